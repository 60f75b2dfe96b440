"""Time the phases of a study for `Result.timings`, and name them in the progress display."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

from dispatchmodels import progress

_SHOWN_AS = {"build": "building", "compile": "compiling", "results": "checking"}


@contextmanager
def timed_phase(timings: dict[str, float], name: str) -> Iterator[None]:
    """Show the phase in the progress display, and add the seconds of the `with` block to `timings[name]`."""
    progress.report(phase=_SHOWN_AS.get(name, "solving"))
    began = time.perf_counter()
    yield
    timings[name] = timings.get(name, 0.0) + time.perf_counter() - began
