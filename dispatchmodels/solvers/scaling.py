"""Infer typical magnitudes ("sizes") for rows and columns that declare none, so that solvers see numbers near 1."""

from __future__ import annotations

import numpy as np

from dispatchmodels.solvers.compile.derivatives import Evaluator, jacobian
from dispatchmodels.solvers.compile.functions import row_of_entries
from dispatchmodels.solvers.problem import Problem

_PASSES = 3  # each pass infers the sizes of the neighbours of the rows and columns whose sizes are known
_STEEPEST = 100.0  # Ipopt and Uno scale down an objective that has a steeper slope
_INFLATED = 100.0  # a declared cost size this many times the typical one is put down to a penalty price
TOKEN_RATIO = 1e4  # ordinary prices may be this many times the token ones that break ties, such as 0.01 for wind
FAR = 3e3  # a scaled limit beyond this is taken to mean "no limit"
_ROUNDING = 1e-14
_NEGLIGIBLE_SLOPE = 1e-9  # as a share of the largest slope in the same row
_LEAST_SHARE = 1e-3  # a variable's bounds reduce the size that its rows suggest to no less than this share
_SIZE_RANGE = 1e-8, 1e12  # an inferred size is kept within this range


def sizes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the typical magnitudes of the rows and the columns.

    Those of costs follow ordinary prices, not penalties.
    """
    rows, columns = completed_sizes(problem)
    _fit_cost_variables(problem, rows, columns)
    slopes = _cost_slopes(problem, columns)
    # Where terms cancel, as the susceptances do in a branch's loss, their rounding error is no price.
    slopes[slopes < _ROUNDING * min(slopes.max(initial=0.0), _INFLATED * rows[0])] = 0.0
    typical = _median_of_distinct(slopes)
    if problem.has_integers:
        # The integers are chosen on the prices of the columns that they switch. Far lower prices are token ones.
        switched = _median_of_distinct(slopes[_switched_columns(problem, slopes > 0)])
        if typical < switched < np.inf:
            typical = min(switched, TOKEN_RATIO * typical)
        if np.isfinite(switched) and typical > _INFLATED * rows[0]:
            rows[0] = min(typical, TOKEN_RATIO * rows[0])
    if rows[0] > _INFLATED * typical:
        rows[0] = typical
    return rows, columns


def _cost_slopes(problem: Problem, columns: np.ndarray) -> np.ndarray:
    """Return the cost of moving each free continuous column by its own size, and 0 for the other columns."""
    functions = problem.functions
    if any(terms.weights.indptr[1] for terms in functions.terms):
        # A square has no slope at its minimum, so a second point is tried.
        cost, x = Evaluator(functions.rows(np.zeros(1, int))), problem.first_point()
        steps: list[float | np.ndarray] = [0.0, 0.5]
        if any(terms.width > 1 for terms in cost.functions.terms):
            steps.append(0.5 * np.random.default_rng(0).random(len(x)))  # equal steps leave a difference at 0
        slopes = [cost.gradient(np.minimum(x + step * columns, problem.upper), np.ones(1)) for step in steps]
        prices = np.fmax.reduce(np.abs(slopes), initial=0.0)
    else:
        matrix, prices = functions.matrix, np.zeros(len(columns))
        np.fmax.at(prices, matrix.indices[: matrix.indptr[1]], np.abs(matrix.data[: matrix.indptr[1]]))
    return np.where((problem.lower < problem.upper) & ~problem.integer, prices * columns, 0.0)


def _switched_columns(problem: Problem, is_priced: np.ndarray) -> np.ndarray:
    """Return each column that is the only one with a cost in a row with an integer, as p is in p ≤ p_max · on."""
    matrix = problem.functions.matrix
    row, column = row_of_entries(matrix), matrix.indices
    integers, priced = (np.bincount(row, mask[column], matrix.shape[0]) for mask in (problem.integer, is_priced))
    return column[((integers > 0) & (priced == 1))[row] & is_priced[column] & (row > 0)]


def _median_of_distinct(slopes: np.ndarray) -> float:
    """Return the median of the positive slopes. Many columns may share a penalty, but it counts only once."""
    distinct = np.unique(slopes[np.isfinite(slopes) & (slopes > 0)].astype(np.float32))
    return float(distinct[(len(distinct) - 1) // 2]) if len(distinct) else np.inf


def _fit_cost_variables(problem: Problem, rows: np.ndarray, columns: np.ndarray) -> None:
    """Correct, in place, the sizes of variables that stand for a cost, such as that of a piecewise-linear curve.

    Such a variable has a price and no upper bound. If its size makes it far larger than every other term of its rows,
    the size is reduced to match them, and so are the sizes of those rows.
    """
    matrix = problem.functions.matrix
    is_cost = np.zeros(len(columns), bool)
    is_cost[matrix.indices[: matrix.indptr[1]]] = True
    is_cost &= np.isinf(problem.upper) & ~problem.integer
    if not is_cost.any():
        return
    row, column = row_of_entries(matrix), matrix.indices
    terms, of_cost = np.abs(matrix.data) * columns[column], is_cost[column] & (row > 0) & (matrix.data != 0)
    others = np.where(problem.functions.nonlinear_rows(), np.inf, 0.0)
    np.maximum.at(others, row[~of_cost], terms[~of_cost])
    share = np.zeros(len(columns))
    np.maximum.at(share, column[of_cost], others[row[of_cost]] / terms[of_cost])
    inflated = (share > 0) & (share < 1 / _INFLATED)
    columns[inflated] *= share[inflated]
    touched, largest = row[of_cost & inflated[column]], np.zeros(len(rows))
    np.maximum.at(largest, row, np.abs(matrix.data) * columns[column])
    rows[touched] = np.minimum(rows[touched], largest[touched])


def completed_sizes(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Return the declared sizes, with the others inferred: a row's from its largest term, a column's from its rows."""
    rows, columns = problem.row_size.copy(), np.where(problem.integer, 1.0, problem.column_size)
    if not np.isnan(rows).any() and not np.isnan(columns).any():
        return rows, columns
    matrix = jacobian(problem.functions, problem.first_point())
    usable = np.isfinite(matrix.data) & (matrix.data != 0)
    row, column, slope = row_of_entries(matrix)[usable], matrix.indices[usable], np.abs(matrix.data[usable])
    largest_bound = np.maximum(np.abs(problem.lower), np.abs(problem.upper))

    def fill_rows(entries: np.ndarray) -> None:
        largest = np.full(len(rows), np.nan)
        np.fmax.at(largest, row[entries], slope[entries] * columns[column[entries]])
        np.copyto(rows, np.clip(largest, *_SIZE_RANGE), where=np.isnan(rows))

    # The objective says nothing about a variable's size, and a big M nothing about its row's.
    informative = (row > 0) & ~problem.integer[column]
    # Nor does a coefficient that is only a rounding error, such as that of sunshine at dusk.
    steepest = np.zeros(len(rows))
    np.maximum.at(steepest, row[informative], slope[informative])
    informative &= slope > _NEGLIGIBLE_SLOPE * steepest[row]
    for _ in range(_PASSES):
        fitting = np.full(len(columns), np.nan)
        np.fmin.at(fitting, column[informative], rows[row[informative]] / slope[informative])
        # A variable that is held at or near 0 must not pass that size on to those that share its rows.
        within_bounds = np.where(largest_bound == 0, fitting, np.clip(largest_bound, _LEAST_SHARE * fitting, fitting))
        np.copyto(columns, np.clip(within_bounds, *_SIZE_RANGE), where=np.isnan(columns))
        fill_rows(informative)
    # A column that still has no size takes that of its bound, but at most 100: a huge bound often means "no limit".
    np.copyto(
        columns,
        np.where(np.isfinite(largest_bound), np.clip(largest_bound, _SIZE_RANGE[0], 100.0), 1.0),
        where=np.isnan(columns),
    )
    fill_rows(informative)
    fill_rows(row > 0)
    if np.isnan(rows[0]) and (row == 0).any():
        rows[0] = np.median((slope * columns[column])[row == 0])
    return np.nan_to_num(rows, nan=1.0), columns


def shrink_penalty_columns(problem: Problem, cost_size: float, columns: np.ndarray) -> np.ndarray:
    """Return the column sizes, made smaller where the price is a penalty, such as that of shedding.

    A nonlinear solver scales the objective by its steepest slope, and would lose the ordinary costs in its tolerance.
    """
    matrix = problem.functions.matrix
    priced, prices = matrix.indices[: matrix.indptr[1]], np.abs(matrix.data[: matrix.indptr[1]])
    steep = (prices * columns[priced] > _STEEPEST * cost_size) & ~problem.integer[priced]
    columns = columns.copy()
    columns[priced[steep]] = _STEEPEST * cost_size / prices[steep]
    return columns
