"""Temporary folders in which output is prepared, and the clearing of those that a killed run left behind.

A run holds a lock in its staging folder. The operating system frees the lock when the process ends, however it ends,
so a folder whose lock is free belongs to no running process.
"""

from __future__ import annotations

import os
import re
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

NEW, OLD = "new", "old"  # the output that is being prepared, and the earlier output while the two are swapped
_LOCK, _TARGET = "lock", "target"
_PREFIX = ".dispatchmodels-tmp-"
_NAME = re.compile(rf"{re.escape(_PREFIX)}[0-9a-f]{{12}}")
_SECONDS_TO_LOCK = 3600  # far longer than a run needs between making its folder and locking it


@contextmanager
def staging_folder(target: Path, mode: int = 0o777) -> Iterator[Path]:
    """Yield a temporary folder beside `target`, so that a rename can move its content into place."""
    clear_abandoned(target.parent)
    folder = target.parent / f"{_PREFIX}{secrets.token_hex(6)}"
    folder.mkdir(mode)
    try:
        with ExitStack() as locks:
            # Where the file system has no locks, the target stays unrecorded and no other run takes the folder.
            with suppress(OSError, NotImplementedError):
                locks.enter_context(FileLock(folder / _LOCK, timeout=0))
                (folder / _TARGET).write_bytes(os.fsencode(target.name))
            yield folder
    finally:
        if not _is_mid_swap(folder):
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield an empty, private temporary folder. If the process is killed, a later call removes the folder."""
    with staging_folder(Path(tempfile.gettempdir(), "scratch"), mode=0o700) as staging:
        (staging / NEW).mkdir()
        yield staging / NEW


def clear_abandoned(parent: Path) -> None:
    """Remove the staging folders in `parent` whose runs have ended, and put back any output that they had moved."""
    with suppress(OSError), os.scandir(parent) as entries:
        found = [entry for entry in entries if _NAME.fullmatch(entry.name) and entry.is_dir(follow_symlinks=False)]
        for entry in found:
            with suppress(OSError, ValueError, NotImplementedError):  # a lock that is held raises a TimeoutError
                _clear(Path(entry.path))


def _clear(folder: Path) -> None:
    """Remove one staging folder if no process holds its lock. First restore any output that it had moved away."""
    if not (folder / _TARGET).exists():
        if set(folder.iterdir()) <= {folder / _LOCK} and time.time() - folder.stat().st_mtime > _SECONDS_TO_LOCK:
            shutil.rmtree(folder)
        return
    with FileLock(folder / _LOCK, timeout=0):
        if _is_mid_swap(folder):
            target = folder.with_name(os.fsdecode((folder / _TARGET).read_bytes()))
            if os.path.lexists(target):
                return  # the earlier output has no place to return to, so it stays here
            (folder / OLD).rename(target)
    shutil.rmtree(folder)


def _is_mid_swap(folder: Path) -> bool:
    """Return whether the earlier output was moved away, and the new output has not taken its place."""
    return all((folder / name).is_dir() and any((folder / name).iterdir()) for name in (OLD, NEW))
