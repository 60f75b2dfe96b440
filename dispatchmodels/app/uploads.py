"""Opening uploaded files. They are read as data, and deleted afterwards."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import dispatchmodels as dm
from dispatchmodels.app.draft.draft import Draft
from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError, CaseWarning
from dispatchmodels.formats import READERS
from dispatchmodels.formats.limits import check_unpacked
from dispatchmodels.formats.staging import scratch_folder
from dispatchmodels.report.text import unknown_columns

ENDINGS = (*filter(None, READERS), ".csv", ".tsv", ".toml", ".zip")
_MAX_FILES = 10_000
_PARTS_OF_A_FOLDER = (".csv", ".tsv", ".toml")


class Opened(NamedTuple):
    """A draft, and the warnings that reading it gave."""

    draft: Draft
    remarks: list[str]


def opened(read: Callable[[], Case]) -> Opened:
    """Return the draft of the case that `read` returns. A case with faults in its cells opens with those faults."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CaseWarning)
        try:
            case = read()
            draft, unknown = Draft.of(case), [unknown_columns(case)]
        except CaseError as error:
            draft, unknown = _faulty_draft(error), []
    remarks = [str(warning.message) for warning in caught if warning.category is CaseWarning]
    return Opened(draft, [remark for remark in (*remarks, *unknown) if remark])


def _faulty_draft(error: CaseError) -> Draft:
    """Return the draft of the tables that a Case refused. Raise the error again if no tables could be read."""
    cause: BaseException | None = error
    while cause is not None and getattr(cause, "_given", None) is None:
        cause = cause.__context__
    if not isinstance(cause, CaseError):
        raise error
    draft = Draft.of_faulty(cause._given)
    if draft.checked.case is not None:  # the draft has lost the fault, so opening it would hide that
        raise error
    return draft


def open_uploads(files: Iterable[Any]) -> Opened:
    """Open one case file, the CSV files of a case, or a zip of a folder."""
    with _saved(files) as paths:
        whole = [path for path in paths if path.suffix.casefold() not in _PARTS_OF_A_FOLDER]
        if len(paths) == 1 and paths[0].suffix.casefold() == ".zip":
            place = _unzipped(paths[0])
        elif len(paths) == 1 and whole:
            place = paths[0]
        elif any(path.name not in ("meta.json", "crs.json") for path in whole):  # PyPSA's folders have these two
            raise CaseError(f"{whole[0].name} is a whole case. Upload it alone, or only the CSV files of one case.")
        else:
            place = paths[0].parent
        draft, remarks = opened(lambda: dm.read_case(place))
        return Opened(draft, [_without_folder(remark, paths[0].parent) for remark in remarks])


def with_load_file(case: Case, file: Any, **keywords: Any) -> Opened:
    """Return the draft of a case whose loads follow an uploaded load profile."""
    with _saved([file]) as (path,):
        draft, remarks = opened(lambda: case.with_load_profile(dm.read_profile(path, **keywords)))
        return Opened(draft, [_without_folder(remark, path.parent) for remark in remarks])


@contextmanager
def _saved(files: Iterable[Any]) -> Iterator[list[Path]]:
    """Save uploads in a scratch folder and yield their paths. That folder's name is removed from any error."""
    with scratch_folder() as scratch:
        folder, paths = scratch / "uploaded", []
        folder.mkdir()
        for file in files:
            paths.append(folder / PureWindowsPath(file.name).name)
            paths[-1].write_bytes(file.getvalue())
        try:
            yield paths
        except CaseError as error:
            raise CaseError(_without_folder(fault, folder) for fault in error.faults) from None


def _without_folder(message: str, folder: Path) -> str:
    return re.sub(re.escape(str(folder)) + r"([\\/])?", lambda found: "" if found[1] else "the upload", message)


def _unzipped(path: Path) -> Path:
    """Unpack a zip beside itself, and return the innermost folder that holds all of it."""
    folder = path.with_suffix("")
    try:
        with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
            members = [member for member in archive.infolist() if not member.filename.startswith("__MACOSX")]
            check_unpacked(path, sum(member.file_size for member in members))
            if len(members) > _MAX_FILES:
                raise CaseError(f"{path}: it holds more than the limit of {_MAX_FILES:,} files")
            folder.mkdir()
            archive.extractall(folder, members)  # this drops drives and "..", and makes no links
    except (zipfile.BadZipFile, OSError, RuntimeError, NotImplementedError, EOFError, zlib.error) as error:
        raise CaseError(f"{path}: it cannot be unpacked: {error}") from None
    while len(inside := [entry for entry in folder.iterdir() if not entry.name.startswith(".")]) == 1:
        if not inside[0].is_dir():
            return inside[0] if inside[0].suffix.casefold() in READERS else folder
        folder = inside[0]
    return folder
