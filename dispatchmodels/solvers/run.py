"""One study's dealings with solvers: its settings, its clock, and the record of every attempt."""

from __future__ import annotations

import math
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from dispatchmodels import progress
from dispatchmodels.solvers.problem import Problem

TOLERANCE = 1e-8  # on the scaled problem
ROUGH = 0.02
_FEW_INTEGERS = 200  # up to here, closing the gap costs next to nothing
_GRACE_SECONDS, _GRACE_SHARE = 2.0, 0.1


@dataclass(frozen=True)
class Run:
    """Copies made with `replace` share the list of attempts."""

    solver: str = "auto"
    time_limit: float | None = None
    tolerance: float = TOLERANCE
    mip_gap: float | None = None
    verbose: bool = False
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    purpose: str = "solve"
    rough: bool = False  # a nonlinear solver may stop early: the point only shows which limits are near
    careful: bool = False  # after a failure: a solver's own cautious defaults, in place of our faster ones
    began: float = field(default_factory=time.monotonic)
    attempts: list[dict[str, Any]] = field(default_factory=list)

    @property
    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - (time.monotonic() - self.began)

    @property
    def accuracy(self) -> float:
        return max(self.tolerance, ROUGH) if self.rough else self.tolerance

    @property
    def barrier_iterations(self) -> int:
        return 30 if self.rough else 600 if self.careful else 250

    def gap_for(self, integer: np.ndarray) -> float:
        if self.mip_gap is not None:
            return self.mip_gap
        return 1e-7 if integer.sum() <= _FEW_INTEGERS else 1e-4

    def auxiliary(self, purpose: str) -> Run:
        """For a solve that serves the answer without being it: any suitable solver may do it."""
        return replace(self, solver="auto", purpose=purpose, verbose=False)

    def with_grace(self) -> Run:
        """With a little time to finish an answer that was found just at the limit."""
        if self.time_limit is None:
            return self
        return replace(self, time_limit=self.time_limit * (1 + _GRACE_SHARE) + _GRACE_SECONDS)

    def record(self, solver: str, outcome: Outcome, seconds: float) -> None:
        """Like attempts in a row, such as the periods of a day, make one entry."""
        entry = {"solver": solver, "purpose": self.purpose, "status": outcome.status, "message": outcome.message}
        if not self.attempts or any(self.attempts[-1][key] != value for key, value in entry.items()):
            self.attempts.append({**entry, "solves": 0, "seconds": 0.0, "iterations": 0})
        for key, amount in (("solves", 1), ("seconds", seconds), ("iterations", int(outcome.iterations))):
            self.attempts[-1][key] += amount


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a backend says, before anyone believes it. Arrays are laid out as in a Solution.

    `stopped` means an iteration or node limit; `x` is then the last or best point, if there is one.
    """

    status: Literal["optimal", "infeasible", "unbounded", "time_limit", "stopped", "failed"]
    message: str = ""
    x: np.ndarray | None = None
    duals: np.ndarray | None = None
    bound: float | None = None
    basis: tuple[np.ndarray, np.ndarray] | None = None
    iterations: int = 0


@dataclass(frozen=True, eq=False)
class Warm:
    """What is known from solving nearly the same problem."""

    x: np.ndarray | None = None
    duals: np.ndarray | None = None
    basis: tuple[np.ndarray, np.ndarray] | None = None

    def point(self, problem: Problem) -> np.ndarray:
        return problem.first_point() if self.x is None else np.clip(self.x, problem.lower, problem.upper)

    def restricted(self, rows: np.ndarray, columns: np.ndarray) -> Warm:
        return Warm(
            None if self.x is None else self.x[columns],
            None if self.duals is None else self.duals[rows],
            None if self.basis is None else (self.basis[0][columns], self.basis[1][rows]),
        )


class Watch:
    """What a backend calls at each iteration. It shows progress, and says when to stop."""

    def __init__(self, run: Run) -> None:
        self._run, self._shown = run, time.monotonic()
        self.interrupted = self.near_enough = False

    def should_stop(self, iteration: int, error: float = math.inf) -> bool:
        if time.monotonic() - self._shown > 0.2:
            self._shown = time.monotonic()
            progress.report(iteration=iteration)
        self.near_enough = self._run.rough and error < ROUGH
        return self.interrupted or self.near_enough or self._run.seconds_left <= 0


@contextmanager
def watching(run: Run) -> Iterator[Watch]:
    """Hold Ctrl-C back until the solver has returned: raised inside a callback, it would be swallowed."""
    watch = Watch(run)
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, lambda *_: setattr(watch, "interrupted", True))
    try:
        yield watch
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
    if watch.interrupted:
        raise KeyboardInterrupt
