"""Solve a non-convex model from several starting points, and keep the best local optimum."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels import progress
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, ListedLimits, SolvedPoint, Transform
from dispatchmodels.engine.nonconvex import solve_model
from dispatchmodels.errors import DispatchError, InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.model.kit import context
from dispatchmodels.solvers.attempts import UnboundedError
from dispatchmodels.solvers.choice import UnsuitableError
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.scaling import FAR, completed_sizes

# How far a variable without two bounds, such as an angle, may move from its usual start, in units of its typical size.
# Wider starts find more optima of small networks, but on large ones they converge slowly or not at all.
_WIDEST = 0.5
_SAME_OBJECTIVE = 1e-6  # relative
_SAME_PROBLEM = 1e-4  # of a row's size
_COLUMNS = ["objective", "status", "rank", "distance", "iterations", "seconds", "message"]


@dataclass(frozen=True, eq=False)
class Start:
    """The outcome of one start: a `solution` or an `error`. It holds no model, so a worker can send it.

    `limits` are the lazy limits that it added.
    """

    solution: Solution | None = None
    error: DispatchError | None = None
    limits: ListedLimits = ()
    attempts: list[dict[str, Any]] = field(default_factory=list)
    seconds: float = 0.0


# Runs the starts with these numbers on workers, and returns their outcomes in order.
RunStarts = Callable[[Sequence[int], Run], Iterable[Start]]


class Multistart:
    """Solves a model from `count` starts. Afterwards, `extras` has the table of the starts."""

    def __init__(
        self, master: ConstraintGeneration, run: Run, soft: Transform, count: int, seed: int,
        on_workers: RunStarts | None,
    ) -> None:  # fmt: skip
        self._master, self._run, self._soft = master, run, soft
        self._count, self._seed, self._on_workers = count, seed, on_workers
        self.extras: dict[str, pd.DataFrame] = {}

    def solve(self) -> SolvedPoint:
        """Return the best point. If every start fails, raise the first one's error."""
        master = self._master
        starts = self._starts(self._count)
        best = min(starts, key=lambda start: start.solution.objective if start.solution else math.inf)
        master.add_listed(best.limits)
        if best.solution is None:
            assert best.error is not None
            if len(starts) > 1:
                best.error.add_note(f"None of the {len(starts)} starts found a schedule.")
            raise best.error
        ranks, problem = _ranks(starts, context(master.m).scale.objective), master.problem()
        solution = replace(best.solution, notes=(*best.solution.notes, *_notes(ranks, self._count)))
        point = SolvedPoint(master, problem, self._soft(problem), solution)
        if self._on_workers:
            _require_same_problem(point)
        self.extras["optima"] = _table(point, starts, ranks)
        return point

    def _starts(self, count: int) -> list[Start]:
        """Run the usual start, and then the random ones unless the first has settled the matter."""
        here = partial(solve_from, self._master, self._run, self._soft, self._seed)
        starts, others = [here(0)], range(1, count)
        if others and not _is_final(starts[0]):
            starts += self._on_workers(others, self._run) if self._on_workers else map(here, others)
        self._run.attempts.extend(attempt for start in starts for attempt in start.attempts)
        return starts


def solve_from(master: ConstraintGeneration, run: Run, soft: Transform, seed: int, number: int) -> Start:
    """Solve from one starting point, and leave the model as it was, so that no start depends on another."""
    if number and run.seconds_left <= 0:
        return Start(error=TimeLimitError("The time limit came before this start."))
    progress.report(start=number + 1)
    start_run = replace(run, attempts=[])
    restore, rows, began = master.checkpoint(), len(master.compiled.row_data), time.perf_counter()

    def transform(problem: Problem) -> Problem:
        return soft(replace(problem, start=_random_point(problem, seed, number)) if number else problem)

    try:
        start = Start(solve_model(master, start_run, transform).solution)
    except (InfeasibleError, SolverError) as error:
        start = Start(error=error)
    finally:
        limits = master.listed_from(rows)
        restore()
    return replace(start, limits=limits, attempts=start_run.attempts, seconds=time.perf_counter() - began)


def _random_point(problem: Problem, seed: int, number: int) -> np.ndarray:
    """Return a point that is uniform between the bounds. The integers are left to the search."""
    random, size = np.random.default_rng([seed, number]), completed_sizes(problem)[1]
    spread, share = random.uniform(0, _WIDEST), random.random(len(size))
    is_bounded, usual = problem.upper - problem.lower <= FAR * size, problem.first_point()
    low = np.where(is_bounded, problem.lower, np.maximum(usual - spread * size, problem.lower))
    high = np.where(is_bounded, problem.upper, np.minimum(usual + spread * size, problem.upper))
    return np.where(problem.integer, problem.start, low + share * (high - low))


def _is_final(start: Start) -> bool:
    """Return whether a start's outcome is proven, so that no other start could end differently."""
    if start.solution is not None:
        return start.solution.status == "optimal"
    is_proven = isinstance(start.error, InfeasibleError) and start.error.proven
    return is_proven or isinstance(start.error, UnsuitableError | UnboundedError)


def _ranks(starts: list[Start], typical: float) -> list[int | None]:
    """Return 1 for the starts that reached the least objective, 2 for the next, and so on, or None for a failure."""
    ranks: list[int | None] = [None] * len(starts)
    rank, level = 0, -math.inf
    for objective, number in sorted(
        (outcome.solution.objective, k) for k, outcome in enumerate(starts) if outcome.solution
    ):
        if objective - level > _SAME_OBJECTIVE * max(abs(objective), 1e-3 * typical):
            rank, level = rank + 1, objective
        ranks[number] = rank
    return ranks


def _notes(ranks: list[int | None], count: int) -> list[str]:
    if len(ranks) == 1:
        return [f"The first of {count} starts gave a proven optimum, so the others were not needed."] * (count > 1)
    others, failed = len(set(ranks) - {None, 1}), ranks.count(None)
    counts = [f"{ranks.count(1)} reached this objective"]
    counts += [f"{count - ranks.count(1) - failed} a worse one"] * bool(others)
    counts += [f"{failed} no schedule"] * bool(failed)
    return [f"Of {count} starts, {', '.join(counts)}. They are listed in `optima`."]


def _require_same_problem(point: SolvedPoint) -> None:
    """Raise SolverError unless a worker's solution is one of the model that was built here."""
    problem, solution = point.transformed, point.solution
    if len(solution.x) == len(problem.lower):
        errors = np.r_[
            abs(problem.functions(solution.x)[0] - solution.objective), problem.row_violations(solution.x)[1:]
        ]
        if (errors <= _SAME_PROBLEM * completed_sizes(problem)[0]).all():
            return
    raise SolverError(
        "A worker built another model than this process did. A part must write the same equations in the same order "
        "each time: it may not draw unseeded random numbers, or loop over a Python set. Or leave out workers."
    )


def _table(best: SolvedPoint, starts: list[Start], ranks: list[int | None]) -> pd.DataFrame:
    """Return the table `optima`, with a row for each start."""
    outputs, sense, rows = best.members(best.master.m.pg)[0], best.master.compiled.sense, []
    for start, rank in zip(starts, ranks, strict=True):
        row: dict[str, Any] = {"rank": rank, "seconds": start.seconds, "message": str(start.error or "")}
        row["iterations"] = sum(attempt["iterations"] for attempt in start.attempts)
        if start.solution is None:
            row["status"] = "time_limit" if isinstance(start.error, TimeLimitError) else "failed"
        else:
            row |= {"objective": sense * start.solution.objective, "status": start.solution.status}
            row["distance"] = np.abs(start.solution.x[outputs] - best.solution.x[outputs]).max(initial=0.0)
        rows.append(row)
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"rank": "Int64"}).rename_axis("start")
