"""The solver settings and the clock of one study, and the records that pass to and from a backend."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from dispatchmodels import progress
from dispatchmodels.solvers.problem import Problem, Solution

TOLERANCE = 1e-8  # on the scaled problem
LOOSE_TOLERANCE = 0.02
_FEW_INTEGERS = 200  # with no more integers than this, a tight gap takes almost no extra time
_SUMMED = ("solves", "seconds", "iterations", "derivative_seconds")
_GRACE_SECONDS, _GRACE_SHARE = 2.0, 0.1


@dataclass(frozen=True)
class Run:
    """The settings and the clock of one study. Copies made with `replace` share the list of attempts."""

    solver: str = "auto"
    time_limit: float | None = None
    tolerance: float = TOLERANCE
    mip_gap: float | None = None
    verbose: bool = False
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    purpose: str = "solve"
    loose_tolerance: bool = False  # a nonlinear solver may stop early, as the point only predicts the binding limits
    close_start: bool = False  # the warm start is near the optimum, so the barrier parameter may start low
    cautious: bool = False  # after a failure, a solver gets its own default settings and not our faster ones
    local_only: bool = False  # `auto` takes a local solver for a non-convex problem, since only those give duals
    plain: bool = False  # the solver gets the whole problem once, unscaled, with no fallback
    began: float = field(default_factory=time.monotonic)
    attempts: list[dict[str, Any]] = field(default_factory=list)

    @property
    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - (time.monotonic() - self.began)

    @property
    def accuracy(self) -> float:
        """The tolerance that an optimum must meet, which is wider in a loose solve."""
        return max(self.tolerance, LOOSE_TOLERANCE) if self.loose_tolerance else self.tolerance

    @property
    def barrier_iterations(self) -> int:
        """The iteration limit of an interior-point solver."""
        return 30 if self.loose_tolerance else 600 if self.cautious else 250

    def gap_for(self, integer: np.ndarray) -> float:
        """Return the relative MIP gap: the user's, or else the default for this mask of integer columns."""
        if self.mip_gap is not None:
            return self.mip_gap
        return 1e-7 if integer.sum() <= _FEW_INTEGERS else 1e-4

    def auxiliary(self, purpose: str) -> Run:
        """Return the settings for a supporting solve, such as a feasibility test, which any solver may do."""
        return replace(self, solver="auto", purpose=purpose, verbose=False, plain=False)

    def with_grace(self) -> Run:
        """Return these settings with a little more time, to finish an answer that was found at the time limit."""
        if self.time_limit is None:
            return self
        return replace(self, time_limit=self.time_limit * (1 + _GRACE_SHARE) + _GRACE_SECONDS)

    def record(self, solver: str, outcome: Outcome, seconds: float, derivative_seconds: float = 0.0) -> None:
        """Log one call of a solver. Successive calls that ended alike, as for the periods of a day, share one entry."""
        entry = {"solver": solver, "purpose": self.purpose, "status": outcome.status, "message": outcome.message}
        amounts = {"solves": 1, "seconds": seconds, "iterations": int(outcome.iterations)}
        self.record_attempts([entry | amounts | {"derivative_seconds": derivative_seconds}])

    def record_attempts(self, attempts: list[dict[str, Any]]) -> None:
        """Log attempts that are already in the form of the log, such as those of another process."""
        for attempt in attempts:
            entry = {key: value for key, value in attempt.items() if key not in _SUMMED}
            if not self.attempts or any(self.attempts[-1][key] != value for key, value in entry.items()):
                self.attempts.append(entry | dict.fromkeys(_SUMMED, 0))
            for key in _SUMMED:
                self.attempts[-1][key] += attempt[key]


# A function that solves a problem. Its last argument is an earlier solution to start from, or None.
Solve = Callable[[Problem, Run, Solution | None], Solution]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A backend's answer before it is verified. Its arrays are laid out as in a Solution.

    The status `stopped` means that an iteration or node limit was reached. `x` is then the last or best point, if any.
    """

    status: Literal["optimal", "infeasible", "unbounded", "time_limit", "stopped", "failed"]
    message: str = ""
    x: np.ndarray | None = None
    duals: np.ndarray | None = None
    bound: float | None = None
    basis: tuple[np.ndarray, np.ndarray] | None = None
    iterations: int = 0
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class WarmStart:
    """The point, duals and basis from which a solver starts. They come from solving nearly the same problem."""

    x: np.ndarray | None = None
    duals: np.ndarray | None = None
    basis: tuple[np.ndarray, np.ndarray] | None = None

    def point(self, problem: Problem) -> np.ndarray:
        """Return the starting point within the problem's bounds, or the problem's own if there is none."""
        return problem.first_point() if self.x is None else np.clip(self.x, problem.lower, problem.upper)

    def restricted(self, rows: np.ndarray, columns: np.ndarray) -> WarmStart:
        return WarmStart(
            None if self.x is None else self.x[columns],
            None if self.duals is None else self.duals[rows],
            None if self.basis is None else (self.basis[0][columns], self.basis[1][rows]),
        )


class Monitor:
    """Shows progress and tells a backend when to stop. Backends call it at each iteration."""

    def __init__(self, run: Run) -> None:
        self._run, self._shown = run, time.monotonic()
        self.interrupted = self.within_loose_tolerance = False

    def should_stop(self, iteration: int, error: float = math.inf) -> bool:
        """Report progress, and return true after Ctrl-C, at the time limit, or once a loose solve is near enough."""
        if time.monotonic() - self._shown > 0.2:
            self._shown = time.monotonic()
            progress.report(iteration=iteration)
        self.within_loose_tolerance = self._run.loose_tolerance and error < LOOSE_TOLERANCE
        return self.interrupted or self.within_loose_tolerance or self._run.seconds_left <= 0


@contextmanager
def monitoring(run: Run) -> Iterator[Monitor]:
    """Yield a Monitor, and delay Ctrl-C until the solver returns, since a callback would swallow the exception."""
    monitor = Monitor(run)
    handles_ctrl_c = threading.current_thread() is threading.main_thread()
    handles_ctrl_c = handles_ctrl_c and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if handles_ctrl_c:
        signal.signal(signal.SIGINT, lambda *_: setattr(monitor, "interrupted", True))
    try:
        yield monitor
    finally:
        if handles_ctrl_c:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if monitor.interrupted:
        raise KeyboardInterrupt
