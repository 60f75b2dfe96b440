"""A batch's folder: batch.json lists the scenarios, and each one's folder appears whole or not at all.

Only the coordinator writes here, and only while it holds the lock. A scenario's own scenario.json is the one record
that it is done, so there is no shared state for a kill to leave half-written.
"""

from __future__ import annotations

import json
import os
import shutil
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from dispatchmodels.errors import CaseError
from dispatchmodels.formats import read_case
from dispatchmodels.formats.atomic import is_own_report
from dispatchmodels.formats.staging import clear_abandoned
from dispatchmodels.results.files import read_table
from dispatchmodels.results.files.manifest import MANIFEST as RESULT_MANIFEST
from dispatchmodels.results.files.manifest import read_manifest as read_result_manifest
from dispatchmodels.studies.batch.adequacy import loss_of_load
from dispatchmodels.studies.batch.names import MANIFEST, REPORT, SUMMARY, is_folder_name
from dispatchmodels.words import unknown_format

FORMAT_VERSION = 2  # format 2 allows packed results, and results with only some tables; format 1 is still read
RECORD = "scenario.json"
_LOCK, _DRAFTS = ".batch.lock", ".batch.drafts"
_OLD = "replaced"  # the folder among the drafts that holds a scenario's old result while it is being replaced
Row = dict[str, Any]  # a scenario's status and figures by column of the summary, as its scenario.json stores them


@dataclass(frozen=True)
class Entry:
    """A scenario's line in batch.json."""

    name: str
    folder: str
    fingerprint: str
    labels: dict[str, Any]


def read_manifest(path: Path) -> list[Entry]:
    """Return the scenarios that a batch's folder lists, or raise a CaseError if it has no readable list."""
    file = path / MANIFEST
    try:
        manifest = json.loads(file.read_bytes())
        if manifest["format"] > FORMAT_VERSION:
            raise CaseError(f"{file}: {unknown_format(manifest['format'], FORMAT_VERSION, 'batch')}")
        entries = [Entry(e["name"], e["folder"], e["fingerprint"], dict(e["labels"])) for e in manifest["scenarios"]]
    except (FileNotFoundError, NotADirectoryError):
        raise CaseError(f"{path}: this is not the folder of a batch, as it has no {MANIFEST}") from None
    except OSError as error:
        raise CaseError(f"{file}: cannot be read: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise CaseError(f"{file}: this is damaged, or is not a batch's list of scenarios") from None
    if invalid := [entry.folder for entry in entries if not is_folder_name(entry.folder)]:
        raise CaseError(f"{file}: {invalid[0]!r} is not the name of a scenario's folder")
    return entries


def read_row(path: Path, entry: Entry) -> Row | None:
    """Return a scenario's row of the summary, or None if it has not run, has changed, or has lost a file."""
    record = _record(path / entry.folder)
    if record is None or record.get("fingerprint") != entry.fingerprint:
        return None
    try:  # the sizes show what a power cut or a careless copy has left incomplete
        whole = all(os.stat(f"{path}/{entry.folder}/{name}").st_size == size for name, size in record["files"].items())  # noqa: PTH116
    except (OSError, ValueError):
        return None
    return _with_shed_hours(path / entry.folder, record["row"]) if whole else None


def _with_shed_hours(folder: Path, row: Row) -> Row:
    """Return a row with `shed_hours`. The first release did not record them, so they come from the saved result."""
    if "shed_hours" in row or "shed_energy" not in row:
        return row
    if not row["shed_energy"]:
        return row | {"shed_hours": 0.0}
    with suppress(CaseError), warnings.catch_warnings(action="ignore"):
        if (shed := read_table(folder, "loads.shed")) is not None:
            return loss_of_load(read_case(folder / "case"), shed) | row
    return row


def _record(folder: Path) -> dict[str, Any] | None:
    """Return the content of the scenario.json in a scenario's folder, or None if it is missing or damaged."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        return record if isinstance(record["files"], dict) and "status" in record["row"] else None
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None


class Writer:
    """Writes to a batch's folder while `writing` holds the lock. Everything is drafted first, and then renamed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._drafts = path / _DRAFTS

    def begin(self, entries: Sequence[Entry]) -> None:
        """Write the list of scenarios. The folders of scenarios that are no longer listed stay, in case they return."""
        self._refuse_to_overwrite(entries)
        lines = ",\n".join(json.dumps(asdict(entry)) for entry in entries)
        with self.replacing(MANIFEST) as draft, draft.open("wb") as file:
            file.write(f'{{"format": {FORMAT_VERSION}, "scenarios": [\n{lines}\n]}}\n'.encode())
            file.flush()
            os.fsync(file.fileno())
        (self.path / REPORT).unlink(missing_ok=True)

    def _refuse_to_overwrite(self, entries: Sequence[Entry]) -> None:
        """Raise a CaseError if the batch would replace a file or a folder that no batch wrote."""
        started = (self.path / MANIFEST).exists()
        known = {entry.folder for entry in read_manifest(self.path)} if started else set()
        is_ours = {SUMMARY: started, REPORT: started and is_own_report(self.path / REPORT)}
        for entry in entries:
            place = self.path / entry.folder
            is_ours[entry.folder] = place.is_dir() and (
                entry.folder in known or (place / RECORD).is_file() or not any(place.iterdir())
            )
        for name, ours in is_ours.items():
            if not ours and (place := self.path / name).exists():
                raise CaseError(f"{place} is not from a batch, so it is left as it is; choose a new or empty folder")

    @contextmanager
    def replacing(self, name: str) -> Iterator[Path]:
        """Yield a path to write to, which then takes the place of the file `name`."""
        yield self._drafts / name
        (self._drafts / name).replace(self.path / name)

    def save(self, entry: Entry, row: Row, files: Mapping[str, bytes]) -> None:
        """Write a scenario's folder whole, in place of any earlier one. Files that the user put there are kept."""
        new, old, target = self._drafts / "new", self._drafts / _OLD / entry.folder, self.path / entry.folder
        record = {"format": FORMAT_VERSION, "scenario": entry.name, "fingerprint": entry.fingerprint, "row": row}
        record["files"] = {name: len(content) for name, content in files.items()}
        replacing = os.path.lexists(target)
        if replacing:
            _copy_users_files(target, new, files)
        for folder in {"", *(name.rpartition("/")[0] for name in files)}:
            (new / folder).mkdir(parents=True, exist_ok=True)
        for name, content in (*files.items(), (RECORD, json.dumps(record, indent=1).encode())):
            (new / name).write_bytes(content)
        if replacing:
            old.parent.mkdir(exist_ok=True)
            target.rename(old)
        new.rename(target)
        if replacing and old.is_dir() and not old.is_symlink():
            shutil.rmtree(old)
        old.unlink(missing_ok=True)


def _copy_users_files(folder: Path, draft: Path, new_files: Mapping[str, bytes]) -> None:
    """Copy the user's own files from a scenario's folder into the draft that will replace it.

    A file whose name the new result needs is kept as NAME.bak.
    """
    clear_abandoned(folder)
    ours = _written_files(folder)
    for entry in sorted(folder.rglob("*")):
        name = entry.relative_to(folder).as_posix()
        if entry.is_dir() and not entry.is_symlink():
            if not any(entry.iterdir()):
                (draft / name).mkdir(parents=True, exist_ok=True)
        elif name not in ours:
            if name in new_files:
                if entry.is_file() and entry.read_bytes() == new_files[name]:
                    continue
                while name in new_files or os.path.lexists(folder / name):
                    name += ".bak"
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(entry, draft / name, follow_symlinks=False)


def _written_files(folder: Path) -> set[str]:
    """Return the files that a batch wrote in a scenario's folder, as its record or else its result lists them."""
    ours = {RECORD, REPORT} if is_own_report(folder / REPORT) else {RECORD}
    if record := _record(folder):
        return ours | set(record["files"])
    with suppress(CaseError, KeyError, TypeError):
        ours |= {RESULT_MANIFEST, *read_result_manifest(folder)["files"]}
    return ours


def _clear_drafts(path: Path) -> None:
    """Remove a batch's drafts. A scenario's folder that was moved away and not yet replaced is put back first."""
    for old in (path / _DRAFTS / _OLD).glob("*"):
        if not os.path.lexists(path / old.name):
            old.rename(path / old.name)
    shutil.rmtree(path / _DRAFTS, ignore_errors=True)


@contextmanager
def writing(path: Path) -> Iterator[Writer]:
    """Lock a batch's folder for one run, and yield its Writer. The system frees the lock if the process dies."""
    if path.exists() and not path.is_dir():
        raise CaseError(f"{path}: cannot be written as a folder, as it is a file")
    try:
        path.mkdir(parents=True, exist_ok=True)
        with FileLock(path / _LOCK, timeout=0):
            clear_abandoned(path)
            _clear_drafts(path)
            (path / _DRAFTS).mkdir()
            try:
                yield Writer(path)
            finally:
                _clear_drafts(path)
    except Timeout:
        raise CaseError(f"{path}: another run is using this folder; wait for it to end, or choose another") from None
    except OSError as error:
        raise CaseError(
            f"{path}: cannot be written: {error.strerror or error}. Finished scenarios are kept, and the same run "
            "will do the rest once that is mended"
        ) from error
