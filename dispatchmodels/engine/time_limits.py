"""The time limits of the stages of a solve. Solvers watch the run's own clock; deadlines cover the work around them."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from dispatchmodels import deadline
from dispatchmodels.errors import TimeLimitError
from dispatchmodels.solvers.run import Run


def with_share_of_time(run: Run, share: float) -> Run:
    """Return the run with a time limit that ends once this share of the remaining time has passed."""
    if run.time_limit is None or math.isinf(run.time_limit):
        return run
    return replace(run, time_limit=run.time_limit - (1 - share) * max(run.seconds_left, 0.0))


def time_limit_in_words(run: Run) -> str:
    """Name the time limit that ended a run. A run without one was stopped by a limit among the solver's options."""
    return "the solver's time limit" if run.time_limit is None else f"the time limit of {run.time_limit:g} s"


def out_of_time(run: Run) -> TimeLimitError:
    """Return the error of a run that reached its time limit without a schedule."""
    return TimeLimitError(f"{time_limit_in_words(run).capitalize()} came before any answer that meets every limit.")


@contextmanager
def while_solving(run: Run) -> Iterator[None]:
    """Set the deadline to the run's time limit plus the grace period in which a late answer is finished.

    It replaces any enclosing deadline, because a diagnosis has a clock of its own.
    """
    with deadline.suspended(), deadline.within(run.time_limit, left=run.with_grace().seconds_left):
        yield


@contextmanager
def while_screening(run: Run) -> Iterator[None]:
    """Set the deadline for testing an answer against the lazy limits: a grace period, even if the solver was late."""
    overrun = max(0.0, -run.seconds_left)
    with deadline.suspended(), deadline.within(run.time_limit, left=run.with_grace().seconds_left + overrun):
        yield
