"""Recognise second-order cones among quadratic constraints.

Two kinds of row are cones. One is a convex quadratic with an upper limit. The other is a sum of squares that is at most
the square of an affine form, or the product of two, where the variables' bounds fix the sign of those forms.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from dispatchmodels.solvers.compile.functions import Functions, Matrix, row_of_entries
from dispatchmodels.solvers.compile.quadratic import Quadratic, quadratic
from dispatchmodels.solvers.compile.shapes import degree
from dispatchmodels.solvers.compile.squares import ROUNDING, Squares, squares, stacked

if TYPE_CHECKING:
    from dispatchmodels.solvers.problem import Problem


@dataclass(frozen=True, eq=False)
class Conic:
    """A problem in conic form. `rest` holds the objective and the linear rows.

    Cone k is |u| ≤ a, where (a, *u) are the next `sizes[k]` rows of `entries`. It stands for row `rows[k]` of the
    problem, and |u|² − a² is `signs[k]` times that row's value less its limit. `pointed` marks the cones whose rows are
    not convex functions, such as x² ≤ y·z: with a slack added, such a row is no longer a cone.
    """

    rest: Quadratic
    rows: np.ndarray
    signs: np.ndarray
    sizes: np.ndarray
    entries: Functions
    pointed: np.ndarray


def conic(problem: Problem) -> Conic | None:
    """Return the conic form, or None unless the objective is a convex quadratic and each row is linear or a cone."""
    if any(degree(terms.shape) > 2 for terms in problem.functions.terms):
        return None
    objective = convex_objective(problem)
    if objective is None:
        return None
    rows = _QuadraticRows(problem, stop_at_two_sided=True)
    return None if rows.unrecognised.any() else rows.cones(objective)


def convex_objective(problem: Problem) -> Quadratic | None:
    """Return the objective if it is linear or a convex quadratic, else None."""
    form = quadratic(problem.functions.rows(np.zeros(1, int)))
    return form if form and form.convex else None


def unrecognised_rows(problem: Problem) -> np.ndarray:
    """Return a mask of the constraints that are neither linear nor a cone."""
    mask = _QuadraticRows(problem, stop_at_two_sided=False).unrecognised
    for terms in problem.functions.terms:
        if degree(terms.shape) > 2:
            mask[1:] |= np.diff(terms.weights.indptr)[1:] > 0
    return mask


class _QuadraticRows:
    """Finds which quadratic rows are cones, with each written as linear(x) + Σ weight · form(x)² ≤ 0.

    `unrecognised` marks the rows that are not. With `stop_at_two_sided`, less effort is spent once a quadratic row with
    two limits has shown that the problem is not conic.
    """

    def __init__(self, problem: Problem, stop_at_two_sided: bool) -> None:
        self._problem = problem
        has_lower, has_upper = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
        self._signs = np.where(has_upper, 1.0, -1.0 * has_lower)
        self._signs[0] = 0
        self._limits = np.where(has_upper, problem.row_upper, np.where(has_lower, problem.row_lower, 0.0))
        self._two_sided = has_lower & has_upper
        self._classify(squares(problem.functions))
        undecided = self.unrecognised & ~self._two_sided
        if undecided.any() and not (stop_at_two_sided and (self.unrecognised & self._two_sided).any()):
            self._classify(self._squares.merged(np.flatnonzero(undecided)))

    def _classify(self, found: Squares) -> None:
        """Mark as cones the one-sided rows that have no negative square, or just one whose form has a fixed sign."""
        count, orient = len(self._signs), sparse.diags_array(self._signs, format="csr")
        self._squares, self._weights = found, orient @ found.weights
        self._linear = replace(found.affine, offset=found.affine.offset - self._limits).combined(orient)
        for matrix in (self._weights, self._linear.matrix):
            matrix.eliminate_zeros()
        row, negative = row_of_entries(self._weights), self._weights.data < 0
        self._is_quadratic = np.diff(self._weights.indptr) > 0
        self._no_linear_part = np.diff(self._linear.matrix.indptr) == 0
        negatives = np.bincount(row[negative], minlength=count)
        self._form_sign = sign_of(found.forms, self._problem.lower, self._problem.upper)
        signed = np.bincount(row[negative], self._form_sign[self._weights.indices[negative]] != 0, count) == 1
        not_negative = self._linear.offset >= -ROUNDING * np.maximum(np.abs(self._limits), np.abs(found.affine.offset))
        self._has_negative_square = (negatives == 1) & signed & self._no_linear_part & not_negative
        self.unrecognised = self._is_quadratic & (self._two_sided | ~((negatives == 0) | self._has_negative_square))

    def cones(self, objective: Quadratic) -> Conic:
        """Return the conic form of the problem, all of whose quadratic rows must be cones."""
        weights, linear, (count, width) = self._weights, self._linear, self._linear.matrix.shape
        negative, each = weights.data < 0, np.arange(weights.nnz)
        roots = np.sqrt(np.abs(weights.data)) * np.where(negative, self._form_sign[weights.indices], 1)
        forms = self._squares.forms.combined(Matrix((roots, (each, weights.indices)), (weights.nnz, weights.shape[1])))

        # Besides its squares, a row has a constant or an affine part. The root of a constant joins u or a in |u| ≤ a.
        # An affine part l is written as a difference of squares: l = ((1 + l)/2)² − ((1 − l)/2)².
        constant_in_u = self._has_negative_square & (linear.offset > 0)
        constant_is_a = self._is_quadratic & ~self._has_negative_square & self._no_linear_part & (linear.offset < 0)
        parabolic = np.flatnonzero(self._is_quadratic & ~self._has_negative_square & ~constant_is_a)
        constants, rest = np.flatnonzero(constant_in_u | constant_is_a), linear.rows(parabolic)
        root = Functions(Matrix((len(constants), width)), np.abs(linear.offset[constants]) ** 0.5)
        blocks = [
            (forms, row_of_entries(weights), negative),
            (root, constants, constant_is_a[constants]),
            (Functions(-rest.matrix / 2, (1 - rest.offset) / 2), parabolic, np.ones(len(parabolic), bool)),
            (Functions(rest.matrix / 2, (1 + rest.offset) / 2), parabolic, np.zeros(len(parabolic), bool)),
        ]
        cone_rows, is_a = (np.concatenate([block[k] for block in blocks]) for k in (1, 2))
        entries = stacked([block[0] for block in blocks]).rows(np.lexsort((~is_a, cone_rows)))

        affine = stacked(
            [Functions(objective.matrix, objective.offset), self._squares.affine.rows(np.arange(1, count))]
        )
        rows = np.flatnonzero(self._is_quadratic)
        sizes = np.bincount(cone_rows, minlength=count)[rows]
        others = Quadratic(affine.matrix, affine.offset, objective.lower_hessian)
        return Conic(others, rows, self._signs[rows], sizes, entries, self._has_negative_square[rows])


def sign_of(forms: Functions, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Return +1 for each form that is never negative within the bounds, −1 if never positive, and else 0."""
    matrix, count = forms.matrix, len(forms.offset)
    ends = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    least, most = (forms.offset + np.bincount(row_of_entries(matrix), end(*ends), count) for end in (np.fmin, np.fmax))
    noise = ROUNDING * np.abs(forms.offset)
    return np.where(least >= -noise, 1, np.where(most <= noise, -1, 0))
