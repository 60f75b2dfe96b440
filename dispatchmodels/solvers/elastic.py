"""Add slack variables to a problem, so that its rows and bounds may be broken at a price."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from dispatchmodels.solvers.compile.functions import Matrix, Terms
from dispatchmodels.solvers.problem import Problem

_SQUARE = ("^", ("x", 0), 2)


def elastic(problem: Problem, prices: np.ndarray) -> Problem:
    """Append a priced slack column for each finite side of each row whose price is not NaN."""
    priced = ~np.isnan(prices)
    priced[0] = False
    short, over = (np.flatnonzero(priced & np.isfinite(side)) for side in (problem.row_lower, problem.row_upper))
    rows, signs = np.r_[short, over], np.r_[-np.ones(len(short)), np.ones(len(over))]
    return with_slacks(problem, rows, signs, np.arange(len(rows)), prices[rows], np.zeros(len(rows), bool))


def with_slacks(
    problem: Problem, rows: np.ndarray, signs: np.ndarray, slacks: np.ndarray, prices: np.ndarray, squared: np.ndarray
) -> Problem:
    """Return the problem with a slack that loosens the upper (sign +1) or lower (−1) bound of each of `rows`.

    `slacks` gives each row the number of its slack, from 0, so rows may share one. They become columns after the
    problem's own. A `squared` row is N²/(2·L) + L/2 ≤ L. It becomes N² ≤ (L + slack)², so that its slack too is in the
    units of N.
    """
    first, count = len(problem.lower), int(slacks.max(initial=-1)) + 1
    limits = np.where(signs > 0, problem.row_upper[rows], problem.row_lower[rows])
    excess = needed_slack(signs * (problem.functions(problem.first_point())[rows] - limits), limits, squared)
    price, size, start = np.zeros((3, count))
    price[slacks], size[slacks] = prices, problem.row_size[rows]
    np.fmax.at(start, slacks, excess)

    shape, plain = (len(problem.row_lower), first + count), ~squared
    places = np.r_[rows[plain], np.zeros(count, int)], first + np.r_[slacks[plain], np.arange(count)]
    relaxed = problem.extended(
        sparse.coo_array((np.r_[-signs[plain], price], places), shape=shape),
        lower=np.zeros(count),
        upper=np.full(count, np.inf),
        integer=np.zeros(count, bool),
        start=start,
        column_size=size,
    )
    return _subtract_squares(relaxed, rows[squared], first + slacks[squared]) if squared.any() else relaxed


def needed_slack(excess: np.ndarray, limits: np.ndarray, squared: np.ndarray) -> np.ndarray:
    """Return the slack that each row needs, given the `excess` of its value over its limit.

    A `squared` row is N²/(2·L) + L/2 ≤ L, and its slack is in the units of N.
    """
    excess = excess.clip(min=0)
    limit = limits[squared]
    excess[squared] = np.sqrt(limit**2 + 2 * limit * excess[squared]) - limit
    return excess


def bounds_as_rows(problem: Problem, columns: np.ndarray, signs: np.ndarray, limits: np.ndarray) -> Problem:
    """Append a row for each of `columns`, which holds it below (sign +1) or above (−1) its limit."""
    count, (rows, width) = len(columns), problem.functions.matrix.shape
    return problem.extended(
        sparse.coo_array((np.ones(count), (rows + np.arange(count), columns)), shape=(rows + count, width)),
        row_lower=np.where(signs < 0, limits, -np.inf),
        row_upper=np.where(signs > 0, limits, np.inf),
        row_size=problem.column_size[columns],
    )


def _subtract_squares(problem: Problem, rows: np.ndarray, columns: np.ndarray) -> Problem:
    """Subtract ((L + slack)² − L²)/(2·L) from each of `rows`. L is its upper limit, and `columns` has its slack."""
    functions, limits, each = problem.functions, problem.row_upper[rows], np.arange(len(rows))
    weights = Matrix((-0.5 / limits, (rows, each)), shape=(len(functions.offset), len(rows)))
    slots = Matrix((np.ones(len(rows)), (each, columns)), shape=(len(rows), len(problem.lower)))
    squares = Terms(_SQUARE, weights, slots, limits, np.zeros((0, len(rows))))
    offset = functions.offset + np.bincount(rows, limits / 2, len(functions.offset))
    return replace(problem, functions=replace(functions, offset=offset, terms=(*functions.terms, squares)))
