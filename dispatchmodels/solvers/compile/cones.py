"""Recognise second-order cones among quadratic constraints.

Two kinds of row are cones: a convex quadratic below a limit, and a sum of squares below the square of a form, or below
the product of two, whose sign the variables' bounds settle.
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
    """`rest` is the objective and the rows that are no cones. Cone k is `sizes[k]` successive `entries` (a, *u).

    It stands for row `rows[k]`, and |u|² − a² is `signs[k]` times the row's value less its limit. The `pointed` ones
    are not convex as functions, so a slack added to their row would leave no cone.
    """

    rest: Quadratic
    rows: np.ndarray
    signs: np.ndarray
    sizes: np.ndarray
    entries: Functions
    pointed: np.ndarray


def conic(problem: Problem) -> Conic | None:
    """None unless the objective is a convex quadratic, and every other row is linear or a cone."""
    if any(degree(terms.shape) > 2 for terms in problem.functions.terms):
        return None
    objective = convex_objective(problem)
    if objective is None:
        return None
    rows = _Rows(problem, stop_at_two_sided=True)
    return None if rows.unrecognised.any() else rows.cones(objective)


def convex_objective(problem: Problem) -> Quadratic | None:
    form = quadratic(problem.functions.rows(np.zeros(1, int)))
    return form if form and form.convex else None


def unrecognised_rows(problem: Problem) -> np.ndarray:
    """The constraints that are neither linear nor a cone, as a mask."""
    mask = _Rows(problem, stop_at_two_sided=False).unrecognised
    for terms in problem.functions.terms:
        if degree(terms.shape) > 2:
            mask[1:] |= np.diff(terms.weights.indptr)[1:] > 0
    return mask


class _Rows:
    """Each curved row as `linear`(x) + Σ weight · form(x)² ≤ 0."""

    def __init__(self, problem: Problem, stop_at_two_sided: bool) -> None:
        self._problem = problem
        has_lower, has_upper = np.isfinite(problem.row_lower), np.isfinite(problem.row_upper)
        self._signs = np.where(has_upper, 1.0, -1.0 * has_lower)
        self._signs[0] = 0
        self._limits = np.where(has_upper, problem.row_upper, np.where(has_lower, problem.row_lower, 0.0))
        self._two_sided = has_lower & has_upper
        self._classify(squares(problem.functions))
        doubtful = self.unrecognised & ~self._two_sided
        if doubtful.any() and not (stop_at_two_sided and (self.unrecognised & self._two_sided).any()):
            self._classify(self._squares.merged(np.flatnonzero(doubtful)))

    def _classify(self, found: Squares) -> None:
        count, turn = len(self._signs), sparse.diags_array(self._signs, format="csr")
        self._squares, self._weights = found, turn @ found.weights
        self._linear = replace(found.affine, offset=found.affine.offset - self._limits).combined(turn)
        for matrix in (self._weights, self._linear.matrix):
            matrix.eliminate_zeros()
        row, negative = row_of_entries(self._weights), self._weights.data < 0
        self._curved, self._flat = np.diff(self._weights.indptr) > 0, np.diff(self._linear.matrix.indptr) == 0
        negatives = np.bincount(row[negative], minlength=count)
        self._side = sign_of(found.forms, self._problem.lower, self._problem.upper)
        signed = np.bincount(row[negative], self._side[self._weights.indices[negative]] != 0, count) == 1
        not_negative = self._linear.offset >= -ROUNDING * np.maximum(np.abs(self._limits), np.abs(found.affine.offset))
        self._pointed = (negatives == 1) & signed & self._flat & not_negative
        self.unrecognised = self._curved & (self._two_sided | ~((negatives == 0) | self._pointed))

    def cones(self, objective: Quadratic) -> Conic:
        weights, linear, (count, width) = self._weights, self._linear, self._linear.matrix.shape
        negative, each = weights.data < 0, np.arange(weights.nnz)
        roots = np.sqrt(np.abs(weights.data)) * np.where(negative, self._side[weights.indices], 1)
        forms = self._squares.forms.combined(Matrix((roots, (each, weights.indices)), (weights.nnz, weights.shape[1])))

        # What is left of a row is a constant c, whose root joins u or a; or an affine l = ((1 + l)/2)² − ((1 − l)/2)².
        under = self._pointed & (linear.offset > 0)
        radius = self._curved & ~self._pointed & self._flat & (linear.offset < 0)
        sloped = np.flatnonzero(self._curved & ~self._pointed & ~radius)
        constants, rest = np.flatnonzero(under | radius), linear.rows(sloped)
        root = Functions(Matrix((len(constants), width)), np.abs(linear.offset[constants]) ** 0.5)
        blocks = [
            (forms, row_of_entries(weights), negative),
            (root, constants, radius[constants]),
            (Functions(-rest.matrix / 2, (1 - rest.offset) / 2), sloped, np.ones(len(sloped), bool)),
            (Functions(rest.matrix / 2, (1 + rest.offset) / 2), sloped, np.zeros(len(sloped), bool)),
        ]
        owners, heads = (np.concatenate([block[k] for block in blocks]) for k in (1, 2))
        entries = stacked([block[0] for block in blocks]).rows(np.lexsort((~heads, owners)))

        affine = stacked(
            [Functions(objective.matrix, objective.offset), self._squares.affine.rows(np.arange(1, count))]
        )
        rows = np.flatnonzero(self._curved)
        sizes = np.bincount(owners, minlength=count)[rows]
        others = Quadratic(affine.matrix, affine.offset, objective.lower_hessian)
        return Conic(others, rows, self._signs[rows], sizes, entries, self._pointed[rows])


def sign_of(forms: Functions, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """+1 for a form that the bounds keep from being negative, −1 for one kept from being positive, else 0."""
    matrix, count = forms.matrix, len(forms.offset)
    ends = matrix.data * lower[matrix.indices], matrix.data * upper[matrix.indices]
    least, most = (forms.offset + np.bincount(row_of_entries(matrix), end(*ends), count) for end in (np.fmin, np.fmax))
    noise = ROUNDING * np.abs(forms.offset)
    return np.where(least >= -noise, 1, np.where(most <= noise, -1, 0))
