"""Writing a file or a folder completely or not at all, and never over files that this package did not write."""

from __future__ import annotations

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.staging import NEW, OLD, clear_abandoned, staging_folder

_SYSTEM_FILES = frozenset({".DS_Store", "Thumbs.db", "desktop.ini", ".directory"})
_APPLE_DOUBLE = b"\x00\x05\x16\x07"  # how the files ._NAME begin, in which macOS keeps a file's attributes
_REPORT_MARK = b'<meta name="generator" content="dispatchmodels'

Owned = Callable[[Path], bool]


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a path to write to. It takes the place of `path` if the block ends without an error."""
    with _os_error_as_case_error(path):
        target = path.resolve()
        if target.exists() and not target.is_file():
            raise CaseError(f"{path}: cannot be written, as it is {'a folder' if target.is_dir() else 'not a file'}")
        target.parent.mkdir(parents=True, exist_ok=True)
        with staging_folder(target) as staging:
            draft = staging / f"{NEW}{target.suffix}"
            yield draft
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)


@contextmanager
def whole_folder(path: Path, *, marker: str, owned: Owned) -> Iterator[Path]:
    """Yield an empty folder to fill. It takes the place of `path` if the block ends without an error.

    An existing folder is replaced only under the terms of `check_replaceable`.
    """
    with _os_error_as_case_error(path):
        check_replaceable(path, marker=marker, owned=owned)
        target = path.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        with staging_folder(target) as staging:
            draft = staging / NEW
            draft.mkdir()
            yield draft
            check_replaceable(path, marker=marker, owned=owned)
            _keep_system_files(target, draft)
            _swap(draft, target, staging / OLD)


def check_replaceable(path: Path, *, marker: str, owned: Owned) -> None:
    """Refuse a folder unless it is absent, or empty, or has the file `marker` and only files that are `owned`.

    `owned` is given each file's path relative to the folder.
    """
    with _os_error_as_case_error(path):
        clear_abandoned(path.resolve().parent)
        if not path.exists():
            return
        if not path.is_dir():
            raise CaseError(f"{path}: cannot be written as a folder, as it is a file")
        clear_abandoned(path)
        ours = (path / marker).is_file()
        for entry in path.rglob("*"):
            if is_system_file(entry) or (ours and entry.is_dir() and not entry.is_symlink()):
                continue
            if not ours or not owned(entry.relative_to(path)):
                raise CaseError(
                    f"{path}: the folder holds something else ({entry.relative_to(path)}), so it is left as it is; "
                    "choose a new or empty folder"
                )


def is_system_file(path: Path) -> bool:
    """Return whether an operating system or its file browser made this file, such as .DS_Store or ._loads.csv."""
    if path.name.startswith("._"):
        return _head(path).startswith(_APPLE_DOUBLE)
    return path.name in _SYSTEM_FILES and path.is_file()


def is_own_report(path: Path) -> bool:
    """Return whether a file is an HTML report that this package wrote."""
    return _REPORT_MARK in _head(path)


def _head(path: Path) -> bytes:
    """Return the first bytes of a file, or no bytes if it cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4096)
    return b""


def _keep_system_files(target: Path, draft: Path) -> None:
    """Copy the old folder's system files and empty folders into the new one, so that the swap does not delete them."""
    for entry in target.rglob("*"):
        copy = draft / entry.relative_to(target)
        if not copy.exists() and (is_system_file(entry) or (entry.is_dir() and not any(entry.iterdir()))):
            copy.parent.mkdir(parents=True, exist_ok=True)
            if entry.is_dir():
                copy.mkdir()
            else:
                shutil.copyfile(entry, copy)


def _swap(draft: Path, target: Path, old: Path) -> None:
    """Put the new folder in the target's place, and move the earlier content to `old`. Undo both on a failure."""
    if not target.exists():
        draft.rename(target)
        return
    if target == Path.cwd():  # move the files, or the user's shell would be left in a deleted folder
        old.mkdir()
        moves = [(entry, old / entry.name) for entry in target.iterdir()]
        moves += [(entry, target / entry.name) for entry in draft.iterdir()]
    else:
        shutil.copymode(target, draft)
        moves = [(target, old), (draft, target)]
    try:
        for source, destination in moves:
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(moves):
            if destination.exists() and not source.exists():
                destination.rename(source)
        raise


@contextmanager
def _os_error_as_case_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        hint = " (is it open in another program?)" if isinstance(error, PermissionError) and path.exists() else ""
        raise CaseError(f"{path}: cannot be written: {error.strerror or error}{hint}") from None
