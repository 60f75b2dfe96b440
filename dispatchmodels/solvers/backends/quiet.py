"""Silence for solvers that write to the process's standard output, past Python."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_STDOUT = 1


@contextmanager
def silenced(wanted: bool = True) -> Iterator[None]:
    saved = None
    if wanted:
        with suppress(OSError):  # a windowed program has no standard output
            saved = os.dup(_STDOUT)
    if saved is None:
        yield
        return
    _flush()
    sink = os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(sink, _STDOUT)
        yield
    finally:
        _flush()
        os.dup2(saved, _STDOUT)
        os.close(sink)
        os.close(saved)


def _flush() -> None:
    with suppress(OSError, ValueError, AttributeError):
        sys.stdout.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
