"""Solve the true problem for one choice of its integers, or with them relaxed within some ranges.

The nonlinear rows may be broken at a high price. A choice that has no schedule then still gives a point and duals,
which show where it fails and what would help.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint, Transform
from dispatchmodels.engine.nonconvex.blocks import term_columns
from dispatchmodels.solvers.compile.functions import Functions
from dispatchmodels.solvers.elastic import elastic
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.scaling import TOKEN_RATIO, completed_sizes, sizes
from dispatchmodels.solvers.solve import solve, solve_unrefined
from dispatchmodels.solvers.subproblems import linked_sets
from dispatchmodels.solvers.tightening import Tightening

PENALTY = 90.0  # times the typical price; any higher, and the solver would scale the ordinary costs down
_EXCUSED = 2.0  # times the typical price: the penalty of a row that is excused
_WIDENING = 1e-5  # of a row's size
_BROKEN = 20  # a row that is missed by this many times the tolerance counts as broken


@dataclass(frozen=True, eq=False)
class Trial:
    """The solution for one choice of integers. `broken` marks the rows that it breaks, and `cost` has their penalty."""

    point: SolvedPoint
    broken: np.ndarray
    cost: float

    @property
    def problem(self) -> Problem:
        return self.point.transformed

    @property
    def x(self) -> np.ndarray:
        return self.point.solution.x

    @property
    def integers(self) -> np.ndarray:
        return self.x[self.problem.integer]

    @property
    def is_feasible(self) -> bool:
        return not self.broken.any()


class Trials:
    """Solves one model for many choices of integers. Only the independent parts that have changed are solved anew."""

    def __init__(self, master: ConstraintGeneration, transform: Transform) -> None:
        self._master, self._transform = master, transform
        self._last: tuple[Problem, Solution] | None = None

    def problem(self) -> Problem:
        """Return the problem with the lazy limits that were added so far."""
        return self._transform(self._master.problem())

    def solve(
        self, run: Run, lower: np.ndarray, upper: np.ndarray, penalty: float | None = PENALTY, with_cost: bool = True,
        excused: np.ndarray | None = None,
    ) -> Trial:  # fmt: skip
        """Solve with the integers relaxed between these bounds. With no `penalty`, every row must be met.

        The rows `excused` give way at an ordinary price.
        """

        def solve_tightened(problem: Problem, integer: np.ndarray) -> Solution:
            row_size, column_size = typical_sizes(problem)
            problem = problem if with_cost else problem.without_objective()
            problem = replace(problem, row_size=row_size, column_size=column_size)
            problem = _with_logic_widened(problem, integer) if (lower < upper).any() else problem
            if self._last is not None and len(self._last[1].x) >= len(problem.lower):
                problem = replace(problem, start=self._last[1].x[: len(problem.lower)])  # the slacks start to fit it
            if penalty is not None:
                prices = np.where(problem.functions.nonlinear_rows(), penalty, np.nan)
                prices[[] if excused is None else excused] = _EXCUSED
                problem = elastic(problem, prices * row_size[0] / row_size)
            return self._solve_changes(problem, run)

        point, cost = self._solve(run, lower, upper, solve_tightened)
        problem = point.transformed
        allowed = _BROKEN * max(run.tolerance, 1e-8) * completed_sizes(problem)[0]
        broken = (problem.row_violations(point.solution.x) > allowed) & problem.functions.nonlinear_rows()
        broken[0] = False
        broken &= penalty is not None
        return Trial(point, broken, cost if broken.any() else point.solution.objective)

    def finish(self, trial: Trial, run: Run) -> SolvedPoint:
        """Solve a feasible choice again as any continuous problem is solved, which gives its last digits and prices."""
        solve_round = self._master.solve_round or solve

        def solve_tightened(problem: Problem, _: np.ndarray) -> Solution:
            start = replace(trial.point.solution, duals=None) if len(trial.x) == len(problem.lower) else None
            return solve_round(problem, replace(run, close_start=True, local_only=True), start)

        return self._solve(run, trial.integers, trial.integers, solve_tightened)[0]

    def _solve(
        self, run: Run, lower: np.ndarray, upper: np.ndarray, solve_tightened: Callable[[Problem, np.ndarray], Solution]
    ) -> tuple[SolvedPoint, float]:
        """Solve each round of lazy limits by `solve_tightened`. Return the point, and its cost with any penalty."""
        master, solve_round = self._master, self._master.solve_round
        problems: list[Problem] = []
        answers: list[tuple[SolvedPoint, float]] = []

        def relaxed(original: Problem) -> Problem:
            problems[:] = original, self._transform(original)
            return replace(problems[1].relaxed())  # with no integers or pairs, the master adds no steps of its own

        def solve_within(*_: object) -> Solution:
            original, problem = problems
            tightening = Tightening(_continuous(problem, lower, upper))
            found = solve_tightened(tightening.problem, problem.integer)
            x = found.x[: len(problem.lower)]
            duals = None if found.duals is None else tightening.duals(x, found.duals)
            solution = replace(found, x=x, objective=float(problem.functions(x)[0]), duals=duals, basis=None)
            answers[:] = [(SolvedPoint(master, original, problem, solution), found.objective)]
            return solution

        master.solve_round = solve_within
        try:
            master.solve(run, relaxed)
        finally:
            master.solve_round = solve_round
        return answers[0]

    def _solve_changes(self, problem: Problem, run: Run) -> Solution:
        """Solve the independent parts in which the problem differs from the last one, such as some of the periods."""
        if self._last is None or not _has_same_layout(problem, self._last[0]):
            solution = solve_unrefined(problem, run, None)
        else:
            (rows, columns), last = _unchanged(problem, self._last[0]), self._last[1]
            rest = replace(
                problem,
                lower=np.where(columns, last.x, problem.lower),
                upper=np.where(columns, last.x, problem.upper),
                row_lower=np.where(rows, -np.inf, problem.row_lower),
                row_upper=np.where(rows, np.inf, problem.row_upper),
            )
            start = replace(last, x=rest.first_point(), duals=None, basis=None)
            solution = solve_unrefined(rest, replace(run, close_start=True), start)
            if columns.any():
                assert last.duals is not None
                duals = None if solution.duals is None else np.where(rows, last.duals, solution.duals)
                solution = replace(solution, duals=duals, solver=last.solver)
        if solution.duals is not None and solution.status != "feasible":
            self._last = problem, solution
        return solution


def typical_sizes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the sizes of the rows and the columns. That of the cost ignores token prices, such as that of a move."""
    rows, columns = sizes(problem)
    rows[0] = max(rows[0], np.nan_to_num(min(problem.row_size[0], TOKEN_RATIO * rows[0])))
    return rows, columns


def with_later_limits(point: SolvedPoint, transform: Transform) -> SolvedPoint:
    """Return a final answer as a point of the model as it is now, with duals of 0 for lazy limits added since."""
    original, rows, solution = point.master.problem(), len(point.original.row_lower), point.solution
    if not (added := len(original.row_lower) - rows):
        return point
    transformed = transform(original)
    # The new rows go before those of the transform, and their slacks, if they are soft, after all other columns.
    duals = solution.duals
    if duals is not None:
        duals = np.insert(duals, rows, np.zeros(added))
        duals = np.r_[duals, np.zeros(len(transformed.row_lower) - len(duals))]
    x = np.r_[solution.x, np.zeros(len(transformed.lower) - len(solution.x))]
    return SolvedPoint(point.master, original, transformed, replace(solution, x=x, duals=duals, basis=None))


def _unchanged(problem: Problem, last: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return masks of the rows and of the free columns of the independent parts that two problems have in common."""
    columns = (problem.lower != last.lower) | (problem.upper != last.upper)
    columns |= (problem.functions.matrix[[0]] != last.functions.matrix[[0]]).toarray()[0]  # other penalties
    rows = problem.rows_with(columns) | (problem.row_lower != last.row_lower) | (problem.row_upper != last.row_upper)
    is_limited, was_limited = (np.isfinite(each.row_lower) | np.isfinite(each.row_upper) for each in (problem, last))
    rows &= is_limited | was_limited
    rows[0], is_limited[0] = False, True
    costs = term_columns(problem.functions.rows(np.zeros(1, int)))
    columns |= problem.columns_in(rows) | (costs.T @ (costs @ columns) > 0)
    linked = replace(problem, functions=problem.functions.zeroed(~is_limited))
    of_row, of_column, _ = linked_sets(linked, np.full(len(columns), -1), 0)
    changed = np.r_[of_row[rows], of_column[columns], -1]
    return ~np.isin(of_row, changed) & is_limited, ~np.isin(of_column, changed)


def _has_same_layout(problem: Problem, other: Problem) -> bool:
    """Return whether two problems of one model have the same rows and columns, and both or neither have the cost."""

    def layout(functions: Functions) -> tuple[int, ...]:
        return *functions.matrix.shape, functions.matrix.nnz, *(terms.weights.nnz for terms in functions.terms)

    return layout(problem.functions) == layout(other.functions)


def _continuous(problem: Problem, lower: np.ndarray, upper: np.ndarray) -> Problem:
    """Return the continuous problem in which the integers lie between these bounds."""
    low, high = problem.lower.copy(), problem.upper.copy()
    low[problem.integer], high[problem.integer] = lower, upper
    size = np.where(problem.integer, 1.0, problem.column_size)
    return replace(problem, lower=low, upper=high, integer=np.zeros_like(problem.integer), column_size=size)


def _with_logic_widened(problem: Problem, integer: np.ndarray) -> Problem:
    """Slightly widen the inequalities among relaxed integers, which may otherwise leave a barrier no interior."""
    is_logic = ~problem.rows_with(~integer) & (problem.row_lower < problem.row_upper)
    room = _WIDENING * is_logic * np.nan_to_num(problem.row_size, nan=1.0)
    return replace(problem, row_lower=problem.row_lower - room, row_upper=problem.row_upper + room)
