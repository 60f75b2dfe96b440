"""The checkpoint of a rolling run: a folder with a heading, and a numbered folder for each window as it was solved.

A window's folder is that of a result without its case, and has the file window.json besides.
"""

from __future__ import annotations

import json
import re
import shutil
from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.windows import HorizonCost, RollingState, SolvedWindow, Window
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.atomic import check_replaceable, whole_file, whole_folder
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.results.files import result_files
from dispatchmodels.results.files.manifest import MANIFEST, checksum
from dispatchmodels.results.files.reading import read_unedited_result
from dispatchmodels.results.files.values import decode, encode
from dispatchmodels.studies.batch.fingerprint import fingerprint

FORMAT = 1
_KIND = "dispatchmodels rolling checkpoint"
_HEADING, _WINDOW = "checkpoint.json", "window.json"
_NUMBERED = re.compile(r"window-(\d{1,9})")


@dataclass(frozen=True)
class Step:
    """A window that stands, with the state that it started from, and any notes on how it came about."""

    window: Window
    before: RollingState
    solved: SolvedWindow
    seconds: float = 0.0
    notes: tuple[str, ...] = ()


class Checkpoint:
    """The windows of one run. `more` is whatever else decides its answer, besides the case, options and windows."""

    def __init__(self, folder: Path, case: Case, options: SolveOptions, windows: list[Window], *more: Any) -> None:
        deciding = replace(options, time_limit=None, verbose=False, diagnose=True, start=None)
        given = {name: value for name, value in vars(deciding).items() if value != getattr(SolveOptions(), name)}
        self._folder, self._case, self._inputs = (
            folder,
            case,
            fingerprint(case, given, [astuple(window) for window in windows], more),
        )
        self._count = 0

    def steps(self) -> Iterator[Step]:
        """Start the checkpoint if there is none, or yield its steps. A damaged one and all after it are dropped."""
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
        files[_WINDOW] = f'{{"checksum": {checksum(text.encode())}, "step":\n{text}\n}}\n'.encode()
        with whole_folder(self._folder / f"window-{self._count + 1}", marker=_WINDOW, owned=lambda _: False) as draft:
            for name, content in files.items():
                (draft / name).parent.mkdir(exist_ok=True)
                (draft / name).write_bytes(content)
        self._count += 1

    def _open(self) -> None:
        path = self._folder / _HEADING
        if not path.is_file():
            check_replaceable(self._folder, marker=_HEADING, owned=lambda _: False)
            with whole_file(path) as draft:
                draft.write_text(json.dumps({"kind": _KIND, "format": FORMAT, "inputs": self._inputs}), "utf-8")
        heading = _heading(self._folder)
        if heading.get("kind") != _KIND or not isinstance(heading.get("format"), int):
            cause = "it is no checkpoint of a rolling run, so it is left as it is; name another folder"
        elif heading["format"] > FORMAT:
            cause = f"it has format {heading['format']}, and this version reads up to {FORMAT}; upgrade dispatchmodels"
        elif heading.get("inputs") != self._inputs:
            cause = "it was made with another case, part, window or solver setting; delete it, or name another folder"
        else:
            return
        raise CaseError(f"{self._folder}: {cause}")

    def _read(self, folder: Path) -> Step:
        stored = json.loads(read_bytes(folder / _WINDOW))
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
    if _heading(folder).get("kind") == _KIND:
        _remove_windows(folder, after=0)
        (folder / _HEADING).unlink()
        if not any(folder.iterdir()):
            folder.rmdir()


def _heading(folder: Path) -> dict[str, Any]:
    try:
        heading = json.loads(read_bytes(folder / _HEADING))
    except (CaseError, ValueError, RecursionError):
        return {}
    return heading if isinstance(heading, dict) else {}


def _remove_windows(folder: Path, after: int) -> None:
    for entry in list(folder.iterdir()):
        if (match := _NUMBERED.fullmatch(entry.name)) and int(match[1]) > after and not entry.is_symlink():
            shutil.rmtree(entry, ignore_errors=True)
