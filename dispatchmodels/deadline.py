"""The time limit of the current solve, for the long loops that run before and between the solver's own runs.

with deadline.within(60):
    for item in many:
        deadline.check()  # raises TimeLimitError once 60 seconds have passed
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from dispatchmodels.errors import TimeLimitError


class _Deadline(NamedTuple):
    """The time at which a limit ends, and the length of that limit for messages."""

    ends: float  # by time.perf_counter
    seconds: float


_current: ContextVar[_Deadline | None] = ContextVar("deadline", default=None)


@contextmanager
def within(seconds: float | None, left: float | None = None) -> Iterator[None]:
    """Limit the time of a `with` block. None adds no limit, and an enclosing limit that ends sooner still holds.

    For a limit whose clock started earlier, `left` is the time that remains of it.
    """
    limit = _current.get()
    if seconds is not None:
        inner = _Deadline(time.perf_counter() + (seconds if left is None else left), seconds)
        limit = inner if limit is None else min(limit, inner)
    with _set(limit):
        yield


@contextmanager
def suspended() -> Iterator[None]:
    """Lift the time limit in a `with` block that must finish, such as one that reads an answer found in time."""
    with _set(None):
        yield


def check() -> None:
    """Raise TimeLimitError if the time is up. It is cheap enough to call for every constraint."""
    limit = _current.get()
    if limit is not None and time.perf_counter() > limit.ends:
        raise TimeLimitError(f"The time limit of {limit.seconds:g} s came before any answer that meets every limit.")


@contextmanager
def _set(limit: _Deadline | None) -> Iterator[None]:
    """Make this the current deadline for the length of a `with` block."""
    token = _current.set(limit)
    try:
        yield
    finally:
        _current.reset(token)
