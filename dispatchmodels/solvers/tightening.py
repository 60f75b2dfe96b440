"""Turn linear rows into bounds on their columns once the integers are fixed, and recover the rows' duals afterwards.

With a unit off, rows such as q ≤ q_max · on and q ≥ q_min · on leave no room between them. An interior-point method
needs that room, and it is several times faster without the rows and columns of the units that are off.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dispatchmodels.errors import InfeasibleError
from dispatchmodels.solvers.compile.functions import row_of_entries
from dispatchmodels.solvers.problem import Problem

_PASSES = 10
_EQUAL, _BROKEN = 1e-10, 1e-7  # as shares of a row's or a column's size: limits that meet, and limits that cross


class _Bounds(NamedTuple):
    """Bounds on columns, each with the row that implies it. `side` is +1 for an upper bound and −1 for a lower one."""

    row: np.ndarray
    column: np.ndarray
    slope: np.ndarray
    side: np.ndarray
    value: np.ndarray


class Tightening:
    """Bound tightening of a problem. `problem` has the same rows, columns and solutions, but fewer rows have limits.

    The constructor raises InfeasibleError if a linear row cannot be met within the bounds.
    """

    def __init__(self, original: Problem) -> None:
        self._original, self.problem = original, original
        self._passes: list[_Bounds] = []
        self._is_linear = ~original.functions.nonlinear_rows()
        self._is_linear[0] = False
        while len(self._passes) < _PASSES and self._tighten():
            pass

    def duals(self, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """Return the duals of the original rows: a row that became a bound takes that bound's reduced cost."""
        duals, reduced = duals.copy(), np.nan_to_num(self._original.reduced_costs(x, duals))
        for bounds in reversed(self._passes):
            needed = np.where(bounds.side * reduced[bounds.column] < 0, reduced[bounds.column] / bounds.slope, 0.0)
            added, smallest_first = np.zeros(len(duals)), np.argsort(np.abs(needed))
            added[bounds.row[smallest_first]] = needed[smallest_first]  # a row keeps the largest that it needs
            duals += added
            reduced -= added @ self._original.functions.matrix
        return duals

    def _tighten(self) -> bool:
        """Make one pass over the rows. Return whether a bound moved."""
        problem, matrix = self.problem, self.problem.functions.matrix
        is_free, size = problem.lower < problem.upper, np.nan_to_num(problem.row_size, nan=1.0)
        constant = matrix @ np.where(is_free, 0.0, problem.lower) + problem.functions.offset
        floor, ceiling = problem.row_lower - constant, problem.row_upper - constant
        row = row_of_entries(matrix)
        kept = is_free[matrix.indices] & (matrix.data != 0) & self._is_linear[row]
        row, column, slope = row[kept], matrix.indices[kept], matrix.data[kept]

        # Each entry's column at the bound that makes its row least, and at the one that makes it greatest.
        at_least = np.where(slope > 0, problem.lower[column], problem.upper[column])
        at_most = np.where(slope > 0, problem.upper[column], problem.lower[column])
        least, most = (np.bincount(row, slope * at, len(size)) for at in (at_least, at_most))
        if (self._is_linear & ((least > ceiling + _BROKEN * size) | (most < floor - _BROKEN * size))).any():
            raise InfeasibleError("A constraint cannot be met within the bounds of its variables.", proven=True)
        count, margin = np.bincount(row, minlength=len(size)), _EQUAL * size
        held_down, held_up = least >= ceiling - margin, most <= floor + margin
        always_met = (least >= floor - margin) & (most <= ceiling + margin)

        found = []
        for sign, limit, is_held, at in ((1, ceiling, held_down, at_least), (-1, floor, held_up, at_most)):
            acts = (is_held | (count == 1))[row]
            value = np.where(is_held[row], at, limit[row] / slope)
            found.append([part[acts] for part in (row, column, slope, sign * np.sign(slope), value)])
        bounds = _tightest(_Bounds(*map(np.concatenate, zip(*found, strict=True))), problem)
        self._passes.append(bounds)
        self.problem = _with_bounds(
            problem, bounds, self._is_linear & (always_met | held_down | held_up | (count <= 1))
        )
        return bool(len(bounds.row))


def _tightest(bounds: _Bounds, problem: Problem) -> _Bounds:
    """Return the tightest bound for each side of each column, where it is tighter than the column's own."""
    own = np.where(bounds.side > 0, problem.upper[bounds.column], problem.lower[bounds.column])
    tighter = np.flatnonzero(bounds.side * bounds.value < bounds.side * own)
    tighter = tighter[np.argsort((bounds.side * bounds.value)[tighter], kind="stable")]
    first = np.unique((2 * bounds.column + (bounds.side > 0))[tighter], return_index=True)[1]
    return _Bounds(*(part[tighter[first]] for part in bounds))


def _with_bounds(problem: Problem, bounds: _Bounds, dropped: np.ndarray) -> Problem:
    """Return the problem with these bounds, and with no limits on the rows of the mask `dropped`."""
    lower, upper, size = problem.lower.copy(), problem.upper.copy(), np.nan_to_num(problem.column_size, nan=1.0)
    for side, values in ((-1, lower), (1, upper)):
        values[bounds.column[bounds.side == side]] = bounds.value[bounds.side == side]
    if (lower > upper + _BROKEN * size).any():
        raise InfeasibleError("Two constraints leave no value for a variable.", proven=True)
    closed = upper - lower <= _EQUAL * size
    lower[closed] = upper[closed] = np.clip(lower, problem.lower, problem.upper)[closed]
    row_lower, row_upper = np.where(dropped, -np.inf, problem.row_lower), np.where(dropped, np.inf, problem.row_upper)
    return replace(problem, lower=lower, upper=upper, row_lower=row_lower, row_upper=row_upper)
