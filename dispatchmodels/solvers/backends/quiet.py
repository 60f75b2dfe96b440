"""Silence solvers that write straight to the process's output, bypassing Python."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def silenced(wanted: bool = True) -> Iterator[None]:
    """Discard all that the process writes to standard output and standard error, if `wanted`."""
    if not wanted:
        yield
        return
    _flush()
    saved, sink = {}, os.open(os.devnull, os.O_WRONLY)
    try:
        for stream in (1, 2):
            with suppress(OSError):  # a windowed program has neither
                saved[stream] = os.dup(stream)
                os.dup2(sink, stream)
        yield
    finally:
        _flush()
        for stream, original in saved.items():
            os.dup2(original, stream)
            os.close(original)
        os.close(sink)


def _flush() -> None:
    """Flush the output buffers of Python and of the C library."""
    with suppress(OSError, ValueError, AttributeError):
        sys.stdout.flush()
    with suppress(OSError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)
