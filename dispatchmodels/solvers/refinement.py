"""Iterative refinement of a solution whose multipliers span many orders of magnitude.

A solver's error is relative to the largest multiplier. So if one period is priced at a penalty, the dispatch and
prices of the others are inaccurate. Subtracting multiplier · constraint from the cost changes neither the optimum nor
the limits, and leaves a problem with smaller multipliers. That one is solved at a finer scale, and the duals are added.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.solvers.decomposition import label_components
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run, Solve

_KEPT = 100.0  # the greatest multiplier that stays in a refined problem, as a multiple of its cost size
_FROM_CURVATURE = 1e4  # near a voltage collapse, multipliers reach this with no penalty, and refining gains nothing
_STEP = 1e-3  # each round of refinement lowers the largest multiplier by this factor
_DUAL_ERROR = 1e-6  # a solver's duals are wrong by less than this share of the largest multiplier
_ACTIVE = 1e-5  # a limit is active if the scaled distance to it is less than this
_ACCURATE, _TOLERABLE = 1e-7, 1e-3  # errors in the optimality conditions, as shares of the typical price


def refine(
    problem: Problem, run: Run, solution: Solution, sizes: tuple[np.ndarray, np.ndarray], scale: float, solve: Solve,
    has_penalty: bool = True,
) -> Solution:  # fmt: skip
    """Refine a solution that was found with the cost size `scale`, until it is accurate at the cost size in `sizes`.

    If that fails and the ordinary costs may be noticeably wrong, the status becomes "feasible", with a note.
    """
    if solution.duals is None or run.loose_tolerance:
        return solution
    typical = sizes[0][0]
    largest = max(scale, np.abs(solution.duals * sizes[0])[1:].max(initial=0.0))
    ordinary = _KEPT if has_penalty or not problem.functions.nonlinear_rows()[1:].any() else _FROM_CURVATURE
    if largest <= ordinary * typical or _Multipliers(problem, solution, sizes).error() <= _ACCURATE * typical:
        return solution
    run = replace(run.with_grace(), purpose="refine the ordinary costs")
    while True:
        cap = max(_STEP * largest, _KEPT * typical)
        multipliers = _Multipliers(problem, solution, sizes)
        refined = multipliers.solve_again(cap, _DUAL_ERROR * largest, run, solve)
        if refined is None:
            break
        solution, largest = refined, cap
        if cap <= _KEPT * typical:
            return solution
    if largest * run.tolerance <= _TOLERABLE * typical or multipliers.error() <= _TOLERABLE * typical:
        return solution
    note = "A penalty price is so far above the other costs that those were not minimised accurately. Lower it."
    return replace(solution, status="feasible", notes=(*solution.notes, note))


class _Multipliers:
    """The multipliers of a solution, with their limits: first those of the constraints, then those of the columns."""

    def __init__(self, problem: Problem, solution: Solution, sizes: tuple[np.ndarray, np.ndarray]) -> None:
        assert solution.duals is not None
        self._problem, self._solution, self._rows = problem, solution, len(problem.row_lower)
        self._size = np.r_[sizes[0], sizes[1]]
        self._values = np.nan_to_num(np.r_[0.0, solution.duals[1:], problem.reduced_costs(solution.x, solution.duals)])
        lower, upper = np.r_[problem.row_lower, problem.lower], np.r_[problem.row_upper, problem.upper]
        self._limit, self._is_equality = np.where(self._values > 0, lower, upper), lower == upper

    def _distance(self, x: np.ndarray) -> np.ndarray:
        """Return the scaled distance of each row and column from the limit that its multiplier belongs to."""
        return np.abs(np.r_[self._problem.functions(x), x] - self._limit) / self._size

    def error(self) -> float:
        """Return the largest product of a multiplier and the distance to its limit, in money."""
        products = np.abs(self._values) * self._size * np.minimum(self._distance(self._solution.x), 1.0)
        return float(products[~self._is_equality].max(initial=0.0))

    def solve_again(self, cap: float, allowed_change: float, run: Run, solve: Solve) -> Solution | None:
        """Solve with each multiplier's excess over `cap` taken out of the cost. Return None if that fails.

        The curvature of a nonlinear row would bring its large multiplier back. So such a row is frozen: it keeps its
        dual, and its columns keep their values. That can leave the duals of its neighbours undetermined, so the
        nonlinear rows that are linked to it are frozen too, such as the whole network of one period. Any other linked
        row is frozen if its dual changes by more than `allowed_change`, in money.
        """
        problem, solution, rows = self._problem, self._solution, self._rows
        assert solution.duals is not None
        excess = np.sign(self._values) * np.maximum(np.abs(self._values) - cap / self._size, 0.0)
        excess[~self._is_equality & (self._distance(solution.x) > _ACTIVE)] = 0
        nonlinear = problem.functions.nonlinear_rows()
        nonlinear[0] = False
        frozen = nonlinear & (excess[:rows] != 0)
        while True:
            frozen |= self._linked(frozen & nonlinear, nonlinear)
            refined = self._solve_shifted(excess, frozen, cap, run, solve)
            if refined is None or refined.duals is None:
                return None
            has_changed = np.abs(refined.duals - solution.duals) * self._size[:rows] > allowed_change
            undetermined = self._linked(frozen, has_changed) & ~frozen
            if not undetermined.any():
                return refined
            frozen |= undetermined

    def _linked(self, rows: np.ndarray, through: np.ndarray) -> np.ndarray:
        """Return the mask `rows`, with those of the rows `through` that a chain of free columns links to them."""
        if not rows.any():
            return rows
        problem, used = self._problem, rows | through
        used[0] = False
        free = np.flatnonzero(problem.lower < problem.upper)
        component = label_components(problem.functions.zeroed(~used).columns(free, self._solution.x))[0]
        return used & np.isin(component, component[rows])

    def _solve_shifted(
        self, excess: np.ndarray, frozen: np.ndarray, cap: float, run: Run, solve: Solve
    ) -> Solution | None:
        """Solve with the multipliers `excess` taken out of the cost, and the columns of the `frozen` rows held."""
        problem, solution, rows = self._problem, self._solution, self._rows
        assert solution.duals is not None
        held = problem.columns_in(frozen)
        lower, upper = np.where(held, solution.x, problem.lower), np.where(held, solution.x, problem.upper)
        constant = ~problem.rows_with(lower < upper)
        constant[0] = False
        excess = np.where(np.r_[constant, lower == upper], 0.0, excess)

        slopes = problem.functions.matrix.T @ excess[:rows] + excess[rows:]
        shifted = replace(
            problem.with_cost_added(-slopes, slopes @ solution.x).with_cost_size(cap / _KEPT),
            row_lower=np.where(constant, -np.inf, problem.row_lower),
            row_upper=np.where(constant, np.inf, problem.row_upper),
            lower=lower,
            upper=upper,
            start=solution.x,
        )
        try:
            again = solve(shifted, run, None)
        except (InfeasibleError, SolverError):
            return None
        if again.duals is None or (self._distance(again.x)[excess != 0] > _ACTIVE).any():
            return None
        x = np.where(excess[rows:] != 0, self._limit[rows:], again.x)
        x = x if (problem.row_violations(x) <= 10 * run.tolerance * self._size[:rows]).all() else again.x
        duals = np.where(constant, solution.duals, again.duals + excess[:rows])
        basis = None if held.any() else again.basis
        return replace(solution, x=x, objective=float(problem.functions(x)[0]), duals=duals, basis=basis)
