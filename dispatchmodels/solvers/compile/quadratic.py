"""Recognise linear and quadratic programs, and give them the matrices that their solvers take."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dispatchmodels.solvers.compile.derivatives import Evaluator, without_linear_part
from dispatchmodels.solvers.compile.functions import Functions, Matrix, Terms, row_of_entries
from dispatchmodels.solvers.compile.shapes import degree

_ROUNDING = 1e-10  # a matrix counts as semidefinite if it misses by less than this share of its largest entry


@dataclass(frozen=True, eq=False)
class Quadratic:
    """The functions as `matrix` @ x + `offset`, plus ½ x'Px in row 0. `lower_hessian` is P's lower triangle."""

    matrix: Matrix
    offset: np.ndarray
    lower_hessian: Matrix

    @cached_property
    def cost(self) -> np.ndarray:
        """The linear coefficients of the objective, as a dense vector."""
        end = self.matrix.indptr[1]
        return np.bincount(self.matrix.indices[:end], self.matrix.data[:end], self.matrix.shape[1]).astype(float)

    @cached_property
    def convex(self) -> bool:
        return is_semidefinite(self.lower_hessian)


def quadratic(functions: Functions) -> Quadratic | None:
    """Return the matrices of an LP or QP, or None unless only the objective is nonlinear, and at most quadratic."""
    size = functions.matrix.shape[1]
    if not functions.terms:
        return Quadratic(functions.matrix, functions.offset, Matrix((size, size)))
    if any(degree(terms.shape) > 2 or _makes_a_constraint_nonlinear(terms) for terms in functions.terms):
        return None
    evaluator, origin = Evaluator(without_linear_part(functions)), np.zeros(size)
    objective_only = np.zeros(len(functions.offset))
    objective_only[0] = 1
    hessian = evaluator.hessian_pattern.matrix(evaluator.hessian(origin, objective_only))
    hessian.eliminate_zeros()
    slopes, matrix = evaluator.jacobian(origin), functions.matrix
    if slopes.any():
        matrix = matrix + evaluator.jacobian_pattern.matrix(slopes)
    return Quadratic(matrix, functions.offset + evaluator.values(origin), hessian)


def _makes_a_constraint_nonlinear(terms: Terms) -> bool:
    """Return whether these terms make any constraint nonlinear. A product with a fixed factor does not."""
    in_constraints = terms.weights.indices[terms.weights.indptr[1] :]
    varies = (np.diff(terms.slots.indptr) > 0).reshape(terms.count, -1)[in_constraints]
    return any((varies[:, i] & varies[:, j]).any() for i, j in terms.tape.pairs)


def is_semidefinite(lower: Matrix) -> bool:
    """Return whether the symmetric matrix with this lower triangle is positive semidefinite."""
    if not lower.nnz:
        return True
    size, diagonal, rows = lower.shape[0], lower.diagonal(), row_of_entries(lower)
    off = np.abs(lower.data) * (rows != lower.indices)
    slack = _ROUNDING * np.abs(lower.data).max()
    if (diagonal + slack >= np.bincount(rows, off, size) + np.bincount(lower.indices, off, size)).all():
        return True
    if (diagonal < -slack).any():
        return False
    shifted = sparse.csc_array(lower + lower.T + sparse.diags_array(slack - diagonal))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return False
    return bool((factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all())
