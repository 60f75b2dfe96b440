"""The checkpoint of a rolling run: a folder with a heading, and a numbered folder for each solved window.

A window's folder holds the files of a result without its case, and the file window.json.
"""

from __future__ import annotations

import json
import re
import shutil
from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass
from itertools import count
from pathlib import Path
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.windows import HorizonCost, RollingState, SolvedWindow, Window
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.atomic import check_replaceable, whole_folder
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.results.files import result_files
from dispatchmodels.results.files.manifest import MANIFEST, checksum
from dispatchmodels.results.files.reading import read_unedited_result
from dispatchmodels.results.files.values import decode, encode
from dispatchmodels.studies.checkpoints import Heading, json_object, options_that_decide
from dispatchmodels.studies.fingerprint import fingerprint

_HEADING = Heading(
    kind="dispatchmodels rolling checkpoint",
    format=1,
    key="inputs",
    study="a rolling run",
    inputs="case, part, window or solver setting",
    place="folder",
)
_HEADING_FILE, _WINDOW_FILE = "checkpoint.json", "window.json"
_NUMBERED = re.compile(r"window-(\d{1,9})")


@dataclass(frozen=True)
class Step:
    """A solved window, with the state `before` it, the `seconds` that it took, and any notes on how it was solved."""

    window: Window
    before: RollingState
    solved: SolvedWindow
    seconds: float = 0.0
    notes: tuple[str, ...] = ()


class Checkpoint:
    """The folder in which a rolling run saves its windows. `more` holds any further inputs that decide its answer."""

    def __init__(self, folder: Path, case: Case, options: SolveOptions, windows: list[Window], *more: object) -> None:
        self._folder, self._case = folder, case
        self._inputs = fingerprint(case, options_that_decide(options), [astuple(window) for window in windows], more)
        self._count = 0

    def steps(self) -> Iterator[Step]:
        """Yield the saved steps, or create the checkpoint. A damaged step is deleted, with all those after it."""
        self._open()
        for number in count(1):
            try:
                step = self._read(self._folder / f"window-{number}")
            except (CaseError, KeyError, TypeError, ValueError, RecursionError):
                break
            self._count = number
            yield step
        _remove_windows(self._folder, after=self._count)

    def add(self, step: Step) -> None:
        """Save the next step, whole or not at all."""
        solved = step.solved
        facts = {
            "window": asdict(step.window),
            "before": asdict(step.before),
            "after": asdict(solved.state),
            "horizon_costs": [[*cost, amount] for cost, amount in solved.horizon_costs.items()],
            "gap": solved.gap,
            "shed": solved.shed,
            "seconds": step.seconds,
            "notes": list(step.notes),
        }
        files = result_files(solved.kept, packed=True, with_case=False)
        text = json.dumps(encode(facts | {"result": checksum(files[MANIFEST])}))
        files[_WINDOW_FILE] = f'{{"checksum": {checksum(text.encode())}, "step":\n{text}\n}}\n'.encode()
        with whole_folder(
            self._folder / f"window-{self._count + 1}", marker=_WINDOW_FILE, owned=lambda _: False
        ) as draft:
            for name, content in files.items():
                (draft / name).parent.mkdir(exist_ok=True)
                (draft / name).write_bytes(content)
        self._count += 1

    def _open(self) -> None:
        """Write the heading if the checkpoint is new, and raise a CaseError if it belongs to another run."""
        if not (file := self._folder / _HEADING_FILE).is_file():
            check_replaceable(self._folder, marker=_HEADING_FILE, owned=lambda _: False)
            _HEADING.write(file, self._inputs)
        _HEADING.check(_stored_heading(self._folder), self._inputs, self._folder)

    def _read(self, folder: Path) -> Step:
        """Read the step in a window's folder. Raise an error if its files do not match their checksums."""
        stored = json.loads(read_bytes(folder / _WINDOW_FILE))
        facts = decode(stored["step"])
        is_whole = checksum(json.dumps(stored["step"]).encode()) == stored["checksum"]
        if not is_whole or checksum(read_bytes(folder / MANIFEST)) != facts["result"]:
            raise ValueError("the window's files are damaged")
        window = Window(**facts["window"])
        kept = read_unedited_result(folder, self._case.select_periods(slice(window.start, window.start + window.kept)))
        costs = {HorizonCost(*cost): amount for *cost, amount in facts["horizon_costs"]}
        solved = SolvedWindow(kept, RollingState(**facts["after"]), costs, facts["gap"], facts["shed"])
        return Step(window, RollingState(**facts["before"]), solved, facts["seconds"], tuple(facts["notes"]))


def remove_checkpoint(folder: Path) -> None:
    """Remove a checkpoint's own files, and its folder if nothing else is in it."""
    if _stored_heading(folder).get("kind") == _HEADING.kind:
        _remove_windows(folder, after=0)
        (folder / _HEADING_FILE).unlink()
        if not any(folder.iterdir()):
            folder.rmdir()


def _stored_heading(folder: Path) -> dict[str, Any]:
    """Return the heading in a checkpoint's folder, or an empty dict if it is missing or damaged."""
    try:
        return json_object(read_bytes(folder / _HEADING_FILE))
    except CaseError:
        return {}


def _remove_windows(folder: Path, after: int) -> None:
    """Delete the folders of the windows whose number is above `after`."""
    for entry in list(folder.iterdir()):
        if (match := _NUMBERED.fullmatch(entry.name)) and int(match[1]) > after and not entry.is_symlink():
            shutil.rmtree(entry, ignore_errors=True)
