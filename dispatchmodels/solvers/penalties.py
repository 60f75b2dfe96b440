"""Solve a problem with penalty prices, which are so high that a solver's tolerance would hide the ordinary costs.

The penalties are first lowered to a cap. That is a relaxation, so if its solution uses none of them, it is optimal.
If it does use one, a continuous problem is solved at the scale of the penalties and then refined. A problem for branch
and bound is solved for the capped cost and for the rest of the cost, and a point that minimises both is optimal.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dispatchmodels.errors import InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.solvers.attempts import UnboundedError
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.refinement import refine
from dispatchmodels.solvers.run import Run, Solve
from dispatchmodels.solvers.scaling import TOKEN_RATIO, sizes

# These three are prices, as multiples of the typical price.
_PENALTY = 30.0  # a higher price counts as a penalty
_CAP = 1e3  # a continuous problem is first solved with its penalties lowered to this
_CAPS_WITH_INTEGERS = (1e3, 1e5)  # with integers, these caps are tried in turn
_SPREAD = 1e3  # the greatest ratio between capped penalties
_UNUSED = 1e-7  # a penalty is unused if its column moves by less than this share of its size


def solve_with_penalties(problem: Problem, run: Run, previous: Solution | None, solve: Solve) -> Solution:
    """Solve a problem so that its penalties, if it has any, do not spoil the accuracy of the rest."""
    row_size, column_size = sizes(problem)
    declared, typical = problem.row_size[0], row_size[0]
    # Only the declared sizes are replaced. The others are inferred better once fixed columns have been removed.
    problem = replace(
        problem,
        row_size=np.where(np.isnan(problem.row_size), np.nan, row_size),
        column_size=np.where(np.isnan(problem.column_size), np.nan, column_size),
    ).with_cost_size(typical)
    if problem.has_integers:
        return _branch_and_bound(_Penalties(problem, typical, column_size), run, solve)
    if declared > typical:
        # Most prices may be token ones, and the declared size right. If it is not, refinement makes up for that.
        coarse = problem.with_cost_size(min(declared, TOKEN_RATIO * typical))
        solution = _solve_continuous(coarse, run, previous, (row_size, column_size), solve)
        if solution.duals is not None or solution.status == "feasible":
            return solution
    return _solve_continuous(problem, run, previous, (row_size, column_size), solve)


def _solve_continuous(
    problem: Problem, run: Run, previous: Solution | None, sizes: tuple[np.ndarray, np.ndarray], solve: Solve
) -> Solution:
    """Solve a problem without integers, and refine the answer until it is accurate at the cost size in `sizes`."""
    scale = problem.row_size[0]
    penalties = _Penalties(problem, scale, sizes[1])
    if not (penalties.relative_price > _CAP).any():
        has_penalty = bool((penalties.relative_price > _PENALTY).any()) or scale > sizes[0][0]
        return refine(problem, run, solve(problem, run, previous), sizes, scale, solve, has_penalty)

    excess, start, warm = penalties.excess(np.minimum(penalties.relative_price, _CAP)), problem.start, None
    with suppress(UnboundedError):  # a penalty may be what bounds the cost
        capped = solve(penalties.reduced_by(excess), run, previous)
        if penalties.are_unused(excess, capped.x):
            capped = penalties.at_full_price(replace(capped, x=np.where(excess != 0, penalties.idle, capped.x)))
            return refine(problem, run, capped, sizes, scale, solve)
        if capped.status == "feasible" or run.loose_tolerance:
            return penalties.at_full_price(capped)
        if capped.duals is None:
            return _branch_and_bound(penalties, run, solve)
        start = capped.x
        if capped.basis is not None:  # without duals, it is only a start
            warm = replace(capped, duals=None)
    scale *= penalties.relative_price.max()
    solution = solve(replace(problem.with_cost_size(scale), start=start), run, warm)
    return refine(problem, run, solution, sizes, scale, solve)


def costs_no_more(problem: Problem, x: np.ndarray, other: np.ndarray, tolerance: float) -> bool:
    """Return whether x is as cheap as `other`. Penalties are compared separately, since they would hide other costs."""
    matrix, cost = problem.functions.matrix, problem.functions(other)[0]
    rise, priced = float(problem.functions(x)[0] - cost), matrix.indices[: matrix.indptr[1]]
    if rise <= np.spacing(abs(cost)) and np.array_equal(x[priced], other[priced]):  # then no penalty differs
        return True
    # With nonlinear constraints, a period that uses a penalty is solved only to the accuracy of that penalty.
    if problem.functions.nonlinear_rows()[1:].any() and rise <= tolerance * abs(cost):
        return True
    row_size, column_size = sizes(problem)
    penalties = _Penalties(problem, row_size[0], column_size)
    for prices in penalties.by_magnitude():
        paid, other_paid = penalties.cost_of(prices, x), penalties.cost_of(prices, other)
        if abs(paid - other_paid) <= tolerance * max(other_paid, (np.abs(prices) * column_size).max()):
            rise -= paid - other_paid
    return rise <= tolerance * max(penalties.ordinary_cost(other), 10 * row_size[0])


class _Penalties:
    """The linear prices of a problem's columns, from which the penalties among them are found.

    `idle` is the bound at which each column costs least. `relative_price` is each price as a multiple of the typical
    one.
    """

    def __init__(self, problem: Problem, cost_size: float, column_size: np.ndarray) -> None:
        self.problem, self.cost_size, self.column_size = problem, cost_size, column_size
        matrix = problem.functions.matrix
        end = matrix.indptr[1]
        self._prices = np.bincount(matrix.indices[:end], matrix.data[:end], matrix.shape[1]).astype(float)
        idle = np.where(self._prices > 0, problem.lower, problem.upper)
        is_movable = np.isfinite(idle) & (problem.lower < problem.upper)
        self.idle = np.where(is_movable, idle, 0.0)
        self.relative_price = np.where(is_movable, np.abs(self._prices) * column_size / cost_size, 0.0)

    def excess(self, capped: np.ndarray) -> np.ndarray:
        """Return the part of each price that is removed when its relative price is lowered to `capped`."""
        return np.sign(self._prices) * (self.relative_price - capped) * self.cost_size / self.column_size

    def reduced_by(self, excess: np.ndarray) -> Problem:
        """Return the problem with its prices lowered by `excess`. It costs the same where those columns are idle."""
        return self.problem.with_cost_added(-excess, excess @ self.idle)

    def cost_of(self, prices: np.ndarray, x: np.ndarray) -> float:
        """Return what x costs at these prices, counted from the idle point."""
        return float(prices @ (x - self.idle))

    def paid(self, x: np.ndarray) -> float:
        """Return the part of the cost of x that comes from penalties on continuous columns."""
        return self.cost_of(np.where(self.relative_price > _PENALTY, self._prices, 0.0) * ~self.problem.integer, x)

    def by_magnitude(self) -> Iterator[np.ndarray]:
        """Yield a cost vector for each group of similar penalty prices, dearest first. Other variables cost 0 in it."""
        left = (self.relative_price > _PENALTY) & ~self.problem.integer
        while left.any():
            group = left & (self.relative_price > self.relative_price[left].max() / _SPREAD)
            left &= ~group
            yield np.where(group, self._prices, 0.0)

    def ordinary_cost(self, x: np.ndarray) -> float:
        """Return the size of the cost of x without its penalties, but at least the problem's cost size."""
        return max(abs(float(self.problem.functions(x)[0]) - self.paid(x)), self.cost_size)

    def are_unused(self, excess: np.ndarray, x: np.ndarray) -> bool:
        """Return whether x leaves idle every column whose price was lowered by `excess`."""
        return bool((np.abs(x - self.idle) <= _UNUSED * self.column_size)[excess != 0].all())

    def at_full_price(self, solution: Solution) -> Solution:
        """Return the solution with its objective worked out at the original prices."""
        return replace(solution, objective=float(self.problem.functions(solution.x)[0]))


def _branch_and_bound(penalties: _Penalties, run: Run, solve: Solve) -> Solution:
    """Solve a problem that has penalties with a solver that gives a bound and no duals, trying each cap in turn."""
    relative_price = penalties.relative_price
    for cap in _CAPS_WITH_INTEGERS:
        if not (relative_price > 10 * cap).any():
            break
        # Penalties keep their ratios, which decide among them.
        lowered = np.minimum(relative_price / relative_price[relative_price > cap].min(), _SPREAD) * cap
        excess = penalties.excess(np.where(relative_price > cap, lowered, relative_price))
        try:
            capped = _solve_to_ordinary_gap(penalties.reduced_by(excess), penalties, run, solve)
        except UnboundedError:
            continue
        if capped.status != "optimal" or penalties.are_unused(excess, capped.x):
            return penalties.at_full_price(capped)
        if solution := _confirmed_at_full_price(penalties, excess, capped, run, solve):
            return solution
    return _solve_to_ordinary_gap(penalties.problem, penalties, run, solve)


def _confirmed_at_full_price(
    penalties: _Penalties, excess: np.ndarray, capped: Solution, run: Run, solve: Solve
) -> Solution | None:
    """Return `capped`, the optimum at capped penalties, at its full cost if it is optimal at the full penalties too.

    That holds if it also minimises the `excess` of the prices above the cap. Otherwise return None.
    """
    size = float((np.abs(excess) * penalties.column_size)[excess != 0].min())
    problem = penalties.problem.without_objective().with_cost_added(excess, -excess @ penalties.idle)
    only_excess = _Penalties(replace(problem.with_cost_size(size), start=capped.x), size, penalties.column_size)
    solution = penalties.at_full_price(capped)
    try:
        least = _branch_and_bound(only_excess, replace(run, purpose="minimise the penalties alone"), solve)
    except TimeLimitError:
        least = None
    if least is not None and capped.bound is not None:
        least_bound = least.objective if least.bound is None and least.status == "optimal" else least.bound
        solution = replace(solution, bound=capped.bound + max(least_bound or 0.0, 0.0))
    if least is None or least.status != "optimal":
        note = "The search for the least use of the penalties did not finish, so a cheaper schedule may exist."
        return replace(solution, status="feasible", notes=(*solution.notes, note))
    allowed = run.gap_for(problem.integer) * least.objective + 10 * _UNUSED * size
    return solution if penalties.cost_of(excess, capped.x) <= least.objective + allowed else None


def _solve_to_ordinary_gap(problem: Problem, penalties: _Penalties, run: Run, solve: Solve) -> Solution:
    """Solve a problem. If penalties make up most of its cost, go on until the default gap holds for the rest."""
    solution = solve(problem, run, None)
    if run.mip_gap is not None or solution.status != "optimal" or solution.bound is None:
        return solution
    allowed = run.gap_for(problem.integer) * penalties.ordinary_cost(solution.x)
    needed = allowed / max(abs(solution.objective), penalties.cost_size)
    if needed > run.gap_for(problem.integer) / 10 or solution.objective - solution.bound <= 10 * allowed:
        return solution
    try:
        closer = solve(replace(problem, start=solution.x), replace(run, mip_gap=needed), None)
    except (InfeasibleError, SolverError):
        return solution
    return closer if closer.status == "optimal" else solution
