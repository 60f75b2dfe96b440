"""Prepare a Problem for a backend: remove fixed columns and empty or free rows, and scale the rest."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dispatchmodels.errors import InfeasibleError
from dispatchmodels.solvers.compile.functions import Functions
from dispatchmodels.solvers.measures import size_of
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import WarmStart
from dispatchmodels.solvers.scaling import FAR, completed_sizes, shrink_penalty_columns

BASIC = 1  # HiGHS's code for a row or column in the basis
_ROUNDING = 1e-9


class Presolve:
    """The reduced and scaled form of a problem, and the conversions between it and the original.

    `problem` is the reduced problem. `rows` and `columns` are the original positions that it keeps, and `x` holds the
    values of the columns that it drops. The constructor raises InfeasibleError if the limits plainly conflict.
    """

    def __init__(self, original: Problem, tolerance: float) -> None:
        lower = np.where(original.integer, np.ceil(original.lower - _ROUNDING), original.lower)
        upper = np.where(original.integer, np.floor(original.upper + _ROUNDING), original.upper)
        for low, high in ((lower, upper), (original.row_lower, original.row_upper)):
            crossed = (low > high) & ~np.isclose(low, high, _ROUNDING, _ROUNDING) | (low == np.inf) | (high == -np.inf)
            if crossed.any():
                raise InfeasibleError("A lower limit lies above its upper limit.", proven=True)
        self.x = np.clip(
            np.where(original.integer, np.round(original.first_point()), original.first_point()), lower, upper
        )
        self._row_count = len(original.row_lower)

        limited = np.isfinite(original.row_lower) | np.isfinite(original.row_upper)
        limited[0] = True
        self.rows = np.flatnonzero(limited)
        self.columns = np.flatnonzero((lower < upper) & _used_columns(original.functions))
        problem = replace(original, lower=lower, upper=upper).restricted(self.rows, self.columns, self.x)

        empty = ~_used_rows(problem.functions)
        empty[0] = False
        if empty.any():
            size = np.nan_to_num(problem.row_size, nan=1.0)
            if (problem.row_violations(self.x[self.columns]) > 10 * tolerance * size)[empty].any():
                raise InfeasibleError("A constraint that no variable can move is broken.", proven=True)
            self.rows = self.rows[~empty]
            problem = problem.restricted(np.flatnonzero(~empty), np.arange(len(self.columns)), self.x[self.columns])

        rows, columns = completed_sizes(problem)
        columns = shrink_penalty_columns(problem, rows[0], columns)
        self._row_size, self._column_size = rows, columns
        self.problem = Problem(
            problem.functions.scaled(rows, columns),
            *(problem.row_lower / rows, problem.row_upper / rows, problem.lower / columns, problem.upper / columns),
            *(problem.integer, problem.start / columns, np.ones(len(rows)), np.ones(len(columns))),
        )
        self._lower, self._upper = problem.lower, problem.upper

    def unscaled(self, original: Problem) -> Problem:
        """Return the reduced problem in the original units, with the scale factors as its row and column sizes."""
        reduced = original.restricted(self.rows, self.columns, self.x)
        return replace(
            reduced, lower=self._lower, upper=self._upper, row_size=self._row_size, column_size=self._column_size
        )

    def without_huge_limits(self, original: Problem) -> Problem | None:
        """Return the original problem without its huge limits, or None if it has none."""
        scaled, limits = self.problem, {}
        for name, sign in (("lower", -1), ("upper", 1), ("row_lower", -1), ("row_upper", 1)):
            kept, offset = (self.rows, scaled.functions.offset) if name.startswith("row") else (self.columns, 0.0)
            room = sign * (getattr(scaled, name) - offset)
            far = (room > FAR) & np.isfinite(room)
            if name.startswith("row"):
                far &= scaled.row_lower < scaled.row_upper
            if far.any():
                limits[name] = getattr(original, name).copy()
                limits[name][kept[far]] = sign * np.inf
        return replace(original, **limits) if limits else None

    def warm_start(self, previous: Solution | None) -> WarmStart:
        """Convert an earlier solution to the reduced problem. Rows added since then start slack."""
        if previous is None or len(previous.x) != len(self.x):
            return WarmStart()
        duals, basis = previous.duals, previous.basis
        if duals is not None:
            duals = _padded(duals, self._row_count, 0)[self.rows] * self._row_size / self._row_size[0]
        if basis is not None:
            basis = basis[0][self.columns], _padded(basis[1], self._row_count, BASIC)[self.rows]
        return WarmStart(previous.x[self.columns] / self._column_size, duals, basis)

    def postsolve(self, solution: Solution) -> Solution:
        """Convert a solution of the reduced problem to the original one."""
        x, size = self.x.copy(), self._row_size[0]
        x[self.columns] = np.clip(solution.x * self._column_size, self._lower, self._upper)
        duals = basis = None
        if solution.duals is not None:
            duals = np.zeros(self._row_count)
            duals[self.rows] = solution.duals * size / self._row_size
        if solution.basis is not None:
            basis = np.zeros(len(x), int), np.full(self._row_count, BASIC)
            basis[0][self.columns], basis[1][self.rows] = solution.basis
        bound = None if solution.bound is None else solution.bound * size
        solution = replace(solution, presolved_size=size_of(self.problem))
        return replace(solution, x=x, objective=solution.objective * size, duals=duals, bound=bound, basis=basis)


def _padded(values: np.ndarray, length: int, filler: int) -> np.ndarray:
    return np.r_[values[:length], np.full(max(length - len(values), 0), filler)]


def _used_columns(functions: Functions) -> np.ndarray:
    used = np.zeros(functions.matrix.shape[1], dtype=np.bool_)
    for matrix in (functions.matrix, *(terms.slots for terms in functions.terms)):
        used[matrix.indices] = True
    return used


def _used_rows(functions: Functions) -> np.ndarray:
    return (np.diff(functions.matrix.indptr) > 0) | functions.nonlinear_rows()
