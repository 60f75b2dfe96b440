"""The size of a problem, and how closely a solution meets its optimality conditions."""

from __future__ import annotations

import numpy as np

from dispatchmodels.solvers.compile.functions import Functions, Matrix
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.scaling import FAR, completed_sizes

_ZERO = 1e-7  # a value below this share of its column's size counts as zero


def size_of(problem: Problem) -> dict[str, int]:
    """Return the numbers of variables and constraints, and of nonzeros in the constraints' Jacobian."""
    return {
        "variables": len(problem.lower),
        "integers": int(problem.integer.sum()),
        "constraints": len(problem.row_lower) - 1,
        "equations": int((problem.row_lower == problem.row_upper)[1:].sum()),
        "nonzeros": _nonzeros(problem.functions),
    }


def _nonzeros(functions: Functions) -> int:
    pattern = functions.matrix
    for terms in functions.terms:
        slots = terms.slots
        by_term = Matrix(
            (np.ones(slots.nnz), slots.indices, slots.indptr[:: terms.width]), (terms.count, slots.shape[1])
        )
        pattern = _ones(pattern) + _ones(terms.weights) @ by_term
    return int(np.count_nonzero(pattern.data[pattern.indptr[1] :]))


def _ones(matrix: Matrix) -> Matrix:
    return Matrix(((matrix.data != 0).astype(float), matrix.indices, matrix.indptr), matrix.shape)


def residuals(problem: Problem, solution: Solution) -> dict[str, float]:
    """Return the largest errors in the optimality conditions, on the scaled problem. Without duals, two are NaN.

    The multipliers of the bounds are the reduced costs. Each multiplier belongs to the limit that its sign points to.
    If there is no such limit, it is a dual residual; otherwise it counts times its distance from that limit.
    """
    x, (row_size, column_size) = solution.x, completed_sizes(problem)
    size, values = np.r_[row_size[1:], column_size], np.r_[problem.functions(x)[1:], x]
    above_lower = (values - np.r_[problem.row_lower[1:], problem.lower]) / size
    below_upper = (np.r_[problem.row_upper[1:], problem.upper] - values) / size
    primal = _largest(-above_lower, -below_upper, np.abs(x - np.round(x))[problem.integer])
    if solution.duals is None:
        return {"primal": primal, "dual": np.nan, "complementarity": np.nan}

    reduced_costs = np.where(_is_discrete(problem, x, column_size), 0.0, problem.reduced_costs(x, solution.duals))
    multipliers = np.r_[solution.duals[1:], reduced_costs] * size / row_size[0]
    multipliers[~np.isfinite(multipliers)] = 0.0  # an infinite slope, as that of sqrt at 0, has no multiplier
    distance = np.abs(np.where(multipliers > 0, above_lower, below_upper))
    has_limit = distance <= FAR
    return {
        "primal": primal,
        "dual": _largest(np.abs(multipliers[~has_limit])),
        "complementarity": _largest(np.abs(multipliers[has_limit]) * distance[has_limit]),
    }


def _is_discrete(problem: Problem, x: np.ndarray, column_size: np.ndarray) -> np.ndarray:
    """Return a mask of the discrete decisions: the integers, and the idle columns of exclusive pairs."""
    held, paired = problem.integer.copy(), problem.exclusive.ravel()
    held[paired] |= x[paired] <= _ZERO * column_size[paired]
    return held


def _largest(*errors: np.ndarray) -> float:
    return float(max(error.max(initial=0.0) for error in errors)) + 0.0  # never a negative zero
