"""The checkpoint of a search: a heading, then one line of JSON for each design that was evaluated.

A search resumes by running again from its seed, and looking its evaluations up here. Saving the population and the
random generator instead would not repeat SciPy's run.
"""

from __future__ import annotations

import json
import math
from os import PathLike
from pathlib import Path
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.siting.choices import Design
from dispatchmodels.errors import CaseError
from dispatchmodels.studies.checkpoints import Heading, json_object, options_that_decide
from dispatchmodels.studies.fingerprint import fingerprint
from dispatchmodels.studies.siting.evaluation import Evaluation, Fitness

_HEADING = Heading(
    kind="dispatchmodels siting checkpoint",
    format=1,
    key="study",
    study="a siting study",
    inputs="case, fitness, part or solver setting",
    place="file",
)


class Checkpoint:
    """The file of a search's evaluations. `inputs` is the fingerprint of everything that decides an evaluation."""

    def __init__(self, path: str | PathLike[str], inputs: str) -> None:
        self._path, self._inputs = Path(path).expanduser(), inputs

    def read(self) -> dict[Design, Evaluation]:
        """Return the stored evaluations, and create the file if there is none. Damaged lines are skipped."""
        if not self._path.is_file() or not self._path.stat().st_size:
            _HEADING.write(self._path, self._inputs)
        try:
            heading, *lines = self._path.read_bytes().splitlines()
        except OSError as error:
            raise CaseError(f"{self._path}: cannot be read: {error.strerror}") from None
        _HEADING.check(json_object(heading), self._inputs, self._path)
        return dict(filter(None, (_entry(json_object(line)) for line in lines)))

    def add(self, design: Design, found: Evaluation) -> None:
        """Append the evaluation of a design to the file."""
        entry: dict[str, Any] = {"buses": design.buses, "sizes": design.sizes, "status": found.status}
        entry |= {"cost": found.cost} if found.cost < math.inf else {}
        entry |= {"chosen": found.sizes} if found.sizes else {}
        entry |= {"message": found.message} if found.message else {}
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(entry))  # the line before may have been cut short
        except OSError as error:
            raise CaseError(f"{self._path}: cannot be written: {error.strerror}") from None


def checkpoint_of(
    path: str | PathLike[str] | None, case: Case, options: SolveOptions, fitness: Fitness | None
) -> Checkpoint | None:
    """Return the checkpoint of a search in this file, or None if no file is named."""
    if path is None:
        return None
    if not isinstance(path, str | PathLike):
        raise CaseError(f"checkpoint is the path of a file, not {path!r}.")
    return Checkpoint(path, fingerprint(case, options_that_decide(options), fitness))


def _entry(entry: dict[str, Any]) -> tuple[Design, Evaluation] | None:
    """Return the design and the evaluation in one line of a checkpoint, or None if the line is damaged."""
    try:
        buses = tuple(map(str, entry["buses"]))
        given, chosen = (tuple(map(float, entry[key])) if entry.get(key) else None for key in ("sizes", "chosen"))
        found = Evaluation(entry["status"], float(entry.get("cost", math.inf)), chosen, None, entry.get("message", ""))
    except (KeyError, TypeError, ValueError):
        return None
    sizes = given or chosen or ()  # a plan has sizes, and no buses
    is_whole = bool(sizes) and len(buses) in (0, len(sizes)) if found.status == "solved" else found.cost == math.inf
    known = found.status in ("solved", "infeasible", "failed") and found.cost > -math.inf
    return (Design(buses, given), found) if is_whole and known else None
