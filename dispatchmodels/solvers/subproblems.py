"""Cut a problem into subproblems that share no row, solve each as a problem of its own, and add up their answers."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dispatchmodels.errors import DispatchError
from dispatchmodels.solvers.decomposition import label_components, merged
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.solve import solve


class Answer(NamedTuple):
    """The solution or the error of a subproblem that another process solved, and the log of its solver calls."""

    outcome: Solution | DispatchError
    attempts: list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Subproblem:
    """A problem to solve in another process, in at most `seconds`, and before the time of day `end`."""

    problem: Problem
    run: Run
    previous: Solution | None
    seconds: float
    end: float

    def solve(self) -> Answer:
        seconds = max(min(self.seconds, self.end - time.time()), 1e-9)
        run = replace(self.run, time_limit=seconds if math.isfinite(seconds) else None, began=time.monotonic())
        try:
            return Answer(solve(self.problem, run, self.previous), run.attempts)
        except DispatchError as error:
            return Answer(error, run.attempts)


class SubproblemPool(Protocol):
    """Processes that solve subproblems side by side."""

    def slots(self) -> int:
        """Return how many subproblems are solved at once."""

    def answers(self, subproblems: Iterable[Subproblem]) -> Iterator[tuple[int, Answer]]:
        """Yield each subproblem's position and answer as it ends."""


def linked_sets(problem: Problem, set_of_column: np.ndarray, sets: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return labels for the rows, the columns and some given sets of columns, which are equal where they are linked.

    `set_of_column` is the set of each column, such as its period, or −1 for none. `sets` is their number. A fixed
    column links nothing and gets the label −1, unless it is one of an exclusive pair.
    """
    free = np.union1d(np.flatnonzero(problem.lower != problem.upper), problem.exclusive)
    of_row, of_free, count = label_components(problem.functions.columns(free, problem.first_point()))
    of_column = np.full(len(problem.lower), -1)
    of_column[free] = of_free
    members, pairs = free[set_of_column[free] >= 0], of_column[problem.exclusive]
    edges = np.r_[np.c_[of_column[members], count + set_of_column[members]], pairs]
    graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(count + sets, count + sets))
    joined = connected_components(graph, directed=False)[1]
    return joined[of_row], np.where(of_column >= 0, joined[of_column], -1), joined[count:]


def subproblem(problem: Problem, rows: np.ndarray, columns: np.ndarray, x: np.ndarray) -> Problem:
    """Return the problem of these rows and columns, with the other columns held at x.

    The constant is left out of its cost, so that a relative gap refers to the subproblem's own cost.
    """
    restricted = problem.restricted(rows, columns, x)
    pairs = problem.exclusive[np.isin(problem.exclusive, columns).all(axis=1)]
    functions = replace(restricted.functions, offset=np.r_[0.0, restricted.functions.offset[1:]])
    return replace(restricted, functions=functions, exclusive=np.searchsorted(columns, pairs))


def part_of(solution: Solution, rows: np.ndarray, columns: np.ndarray) -> Solution:
    """Return the part of a solution that belongs to these rows and columns.

    Rows added since it was found are omitted.
    """
    basis = solution.basis and (solution.basis[0][columns], solution.basis[1][rows[rows < len(solution.basis[1])]])
    duals = None if solution.duals is None else solution.duals[rows[rows < len(solution.duals)]]
    return replace(solution, x=solution.x[columns], duals=duals, basis=basis)


def combined(
    problem: Problem, parts: Sequence[Solution], x: np.ndarray, duals: np.ndarray, basis: tuple[np.ndarray, np.ndarray]
) -> Solution:
    """Return the solution of a whole problem from its subproblems' solutions. Their arrays are given already joined."""
    whole = merged(problem, parts, x)
    gaps = [part.objective - part.bound for part in parts if part.bound is not None]
    is_bounded = gaps and all(part.bound is not None or part.status == "optimal" for part in parts)
    size: Counter[str] = Counter()
    for part in parts:
        size.update(part.presolved_size or {})
    return replace(
        whole,
        duals=duals if all(part.duals is not None for part in parts) else None,
        bound=whole.objective - sum(gaps) if is_bounded else None,
        basis=basis if all(part.basis is not None for part in parts) else None,
        loose_tolerance=any(part.loose_tolerance for part in parts),
        presolved_size=dict(size) or None,
    )
