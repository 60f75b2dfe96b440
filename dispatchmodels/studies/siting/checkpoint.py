"""The checkpoint of a search: a heading, then one line of JSON for each design that was evaluated.

A search resumes by running again from its seed, and finding the evaluations here. A saved population and generator
would not repeat SciPy's run.
"""

from __future__ import annotations

import json
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.siting.choices import Design
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.atomic import whole_file
from dispatchmodels.studies.batch.fingerprint import fingerprint
from dispatchmodels.studies.siting.evaluation import Evaluation

FORMAT = 1
_KIND = "dispatchmodels siting checkpoint"


class Checkpoint:
    """`study` is a digest of all that decides an evaluation."""

    def __init__(self, path: str | Path, study: str) -> None:
        self._path, self._study = Path(path).expanduser(), study

    def read(self) -> dict[Design, Evaluation]:
        """Starts the file if there is none. A line that a kill cut short, or that is damaged, is evaluated again."""
        if not self._path.is_file() or not self._path.stat().st_size:
            with whole_file(self._path) as draft:
                draft.write_text(json.dumps({"kind": _KIND, "format": FORMAT, "study": self._study}), "utf-8")
        try:
            heading, *lines = self._path.read_bytes().splitlines()
        except OSError as error:
            raise CaseError(f"{self._path}: cannot be read: {error.strerror}") from None
        self._check(_parsed(heading))
        return dict(filter(None, (_entry(_parsed(line)) for line in lines)))

    def add(self, design: Design, found: Evaluation) -> None:
        entry: dict[str, Any] = {"buses": design.buses, "sizes": design.sizes, "status": found.status}
        entry |= {"cost": found.cost} if found.cost < math.inf else {}
        entry |= {"chosen": found.sizes} if found.sizes else {}
        entry |= {"message": found.message} if found.message else {}
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps(entry))  # the line before may have been cut short
        except OSError as error:
            raise CaseError(f"{self._path}: cannot be written: {error.strerror}") from None

    def _check(self, heading: dict[str, Any]) -> None:
        if heading.get("kind") != _KIND or not isinstance(heading.get("format"), int):
            cause = "it is no checkpoint of a siting study, so it is left as it is; name another file"
        elif heading["format"] > FORMAT:
            cause = f"it has format {heading['format']}, and this version reads up to {FORMAT}; upgrade dispatchmodels"
        elif heading.get("study") != self._study:
            cause = "it was made with another case, fitness, part or solver setting; delete it, or name another file"
        else:
            return
        raise CaseError(f"{self._path}: {cause}")


def checkpoint_of(path: Any, case: Case, options: SolveOptions, fitness: Any) -> Checkpoint | None:
    """Return the checkpoint of a search in this file, or None if no file is named."""
    if path is None:
        return None
    if not isinstance(path, str | Path):
        raise CaseError(f"checkpoint is the path of a file, not {path!r}.")
    deciding = replace(options, time_limit=None, verbose=False, diagnose=True, start=None)
    given = {name: value for name, value in vars(deciding).items() if value != getattr(SolveOptions(), name)}
    return Checkpoint(path, fingerprint(case, given, fitness))


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _entry(entry: dict[str, Any]) -> tuple[Design, Evaluation] | None:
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
