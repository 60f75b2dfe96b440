"""A first basis for a large linear program in which a few columns, such as sizes, link all the periods.

While those columns are basic, every simplex step touches the whole problem. While they are fixed, a step is local and
costs a small fraction of that. So Benders' cuts first bring them near their optimum, and only then are they set free.
This only chooses where the simplex method starts: the answer and its proof come from the whole problem.
"""

from __future__ import annotations

from typing import Any

import highspy
import numpy as np

from dispatchmodels.solvers.problem import Problem

_LEAST_ROWS = 1500  # a column that appears in this many rows is a linking one
_MOST_COLUMNS = 12
_ROUNDS_PER_COLUMN = 15
_GAP = 2e-4  # the search ends when the cuts promise to save less than this share of the cost, times the radius
_FIRST_RADIUS, _LEAST_RADIUS = 0.5, 0.03  # of the trust region, as shares of each column's value
_FIRST_GUESSES = (1.0, 4.0, 16.0, 64.0, 256.0, 1024.0)  # values of the scaled columns, tried until one is feasible
_Status = highspy.HighsModelStatus


def _linking_columns(problem: Problem) -> np.ndarray:
    """Return the few columns that are in very many rows, or none if there are more than a few."""
    counts = np.bincount(problem.functions.matrix.indices, minlength=len(problem.lower))
    columns = np.flatnonzero(counts >= _LEAST_ROWS)
    return columns if len(columns) <= _MOST_COLUMNS and (problem.lower[columns] >= 0).all() else columns[:0]


def approach_optimum(highs: Any, problem: Problem) -> None:
    """Bring HiGHS, which holds the problem, to a basis near the optimum. If none is feasible, it gets no basis."""
    if not len(columns := _linking_columns(problem)):
        return
    lower, upper, shows_log = problem.lower[columns], problem.upper[columns], highs.getOptionValue("output_flag")[1]
    highs.setOptionValue("output_flag", False)
    cuts = _Cuts(highs, problem, columns)
    guesses = (np.clip(guess, lower, upper) for guess in _FIRST_GUESSES)
    first = next((x for x in guesses if cuts.add(x) < np.inf or cuts.has_failed), None)
    if first is not None and not cuts.has_failed:
        cuts.add(_descend(cuts, first, lower, upper))
    highs.changeColsBounds(len(columns), columns, lower, upper)
    highs.setOptionValue("output_flag", shows_log)
    if cuts.last_cost == np.inf:
        highs.clearSolver()


def _descend(cuts: _Cuts, best: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return the best values of the linking columns that Benders' cuts find from the feasible start `best`.

    Each step stays in a trust region around the best point, which shrinks after a step that saves nothing.
    """
    least, radius = cuts.last_cost, _FIRST_RADIUS
    for _ in range(_ROUNDS_PER_COLUMN * len(best)):
        step = radius * np.maximum(best, 0.05 * best.max())
        x, estimate = cuts.lowest(np.maximum(lower, best - step), np.minimum(upper, best + step))
        if x is None or cuts.has_failed or least - estimate <= _GAP * abs(least) * radius:
            break
        if (cost := cuts.add(x)) < least:
            best, least = x, cost
        else:
            radius = max(0.7 * radius, _LEAST_RADIUS)
    return best


class _Cuts:
    """Benders' master problem, whose cuts bound the cost as a function of the linking columns."""

    def __init__(self, highs: Any, problem: Problem, columns: np.ndarray) -> None:
        self._highs, self._problem, self._columns = highs, problem, columns
        self._master, self._all = highspy.Highs(), np.arange(len(columns) + 1)
        self._master.setOptionValue("output_flag", False)
        self._master.addVars(len(self._all), np.full(len(self._all), -np.inf), np.full(len(self._all), np.inf))
        self._master.changeColCost(len(columns), 1.0)
        self.last_cost, self.has_failed = np.inf, False

    def add(self, x: np.ndarray) -> float:
        """Solve with the linking columns fixed at x, add the cut, and return the cost. It is ∞ if x is infeasible."""
        highs, self.last_cost = self._highs, np.inf
        highs.changeColsBounds(len(x), self._columns, x, x)
        highs.run()
        status = highs.getModelStatus()
        if status == _Status.kOptimal:
            self.last_cost = highs.getInfo().objective_function_value
            slope = np.array(highs.getSolution().col_dual)[self._columns]
            self._master.addRow(self.last_cost - slope @ x, np.inf, len(self._all), self._all, np.r_[-slope, 1.0])
        elif status != _Status.kInfeasible:
            self.has_failed = True
        elif self._master.getNumRow():  # a first guess may fail in presolve, which leaves no ray
            self._cut_off(x)
        return self.last_cost

    def lowest(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray | None, float]:
        """Return the point in a box that the cuts say is cheapest, and that cost."""
        self._master.changeColsBounds(len(lower), self._all[:-1], lower, upper)
        self._master.run()
        if self._master.getModelStatus() != _Status.kOptimal:
            return None, np.inf
        *x, cost = self._master.getSolution().col_value
        return np.clip(x, lower, upper), cost

    def _cut_off(self, x: np.ndarray) -> None:
        """Add a feasibility cut that excludes x, from the dual ray of the infeasible problem."""
        _, has_ray, ray = self._highs.getDualRay()
        problem, matrix, offset = self._problem, self._problem.functions.matrix[1:], self._problem.functions.offset[1:]
        ray = np.where(np.abs(ray) > 1e-9, ray, 0.0) if has_ray else np.zeros(len(offset))
        weights = matrix.T @ ray
        slope, weights[self._columns] = weights[self._columns], 0.0
        rows, others = ray != 0, np.abs(weights) > 1e-9
        needed = ray[rows] @ (np.where(ray > 0, problem.row_lower[1:], problem.row_upper[1:]) - offset)[rows]
        needed -= weights[others] @ np.where(weights > 0, problem.upper, problem.lower)[others]
        if np.isfinite(needed) and slope @ x < needed:
            self._master.addRow(needed + 1e-6 * abs(needed), np.inf, len(x), self._all[:-1], slope)
        else:
            self.has_failed = True
