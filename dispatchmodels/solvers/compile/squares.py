"""Write quadratic rows as an affine part plus a weighted sum of squares of affine forms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dispatchmodels import deadline
from dispatchmodels.solvers.compile.functions import Functions, Matrix, Terms
from dispatchmodels.solvers.compile.shapes import degree

ROUNDING = 1e-10  # a number below this share of the largest one beside it counts as zero
_DENSE_COLUMNS = 2000  # a row with more columns is not diagonalised as a whole, since that would take too long


@dataclass(frozen=True, eq=False)
class Squares:
    """Quadratic rows, written as `affine`(x) + `weights` @ `forms`(x)². Both `affine` and `forms` are linear."""

    affine: Functions
    weights: Matrix  # [row, form]
    forms: Functions

    def merged(self, rows: np.ndarray) -> Squares:
        """Return the same function, with each of these rows diagonalised as a whole.

        That finds the fewest squares: term by term x² + y² − x·y has a negative square, but as a whole it has none.
        """
        small_rows = [row for row in rows.tolist() if len(self._columns(row)) <= _DENSE_COLUMNS]
        kept = np.ones(len(self.affine.offset))
        kept[small_rows] = 0
        keep = sparse.diags_array(kept, format="csr")
        return _sum(
            [
                Squares(self.affine.combined(keep), keep @ self.weights, self.forms),
                *map(self._diagonalised_row, small_rows),
            ]
        )

    def _columns(self, row: int) -> np.ndarray:
        return np.union1d(self.forms.matrix[self.weights[[row]].indices].indices, self.affine.matrix[[row]].indices)

    def _diagonalised_row(self, row: int) -> Squares:
        """Diagonalise one row by the eigenvectors of its Hessian."""
        deadline.check()
        weights, columns, (height, width) = self.weights[[row]], self._columns(row), self.affine.matrix.shape
        forms, shifts = self.forms.matrix[weights.indices][:, columns], self.forms.offset[weights.indices]
        slope = self.affine.matrix[[row]][:, columns].toarray()[0] + 2 * (weights.data * shifts) @ forms
        constant = self.affine.offset[row] + weights.data @ shifts**2
        values, vectors = np.linalg.eigh((forms.T @ sparse.diags_array(weights.data) @ forms).toarray())
        nonzero = np.abs(values) > ROUNDING * np.abs(values).max(initial=0)
        values, vectors = values[nonzero], vectors[:, nonzero]
        centre = vectors.T @ slope / (2 * values)
        rest = slope - vectors @ (vectors.T @ slope)
        rest[np.abs(rest) <= ROUNDING * np.abs(slope).max(initial=0)] = 0
        if rest.any() or (values > 0).all() or (values < 0).all():  # only a cone needs its centre, which may be far off
            rest, centre = slope, 0 * centre
        vectors[np.abs(vectors) < ROUNDING] = 0

        widen = Matrix((np.ones(len(columns)), (np.arange(len(columns)), columns)), shape=(len(columns), width))
        to_row = Matrix(([1.0], ([row], [0])), shape=(height, 1))
        affine = Functions(Matrix(rest[None]) @ widen, np.array([constant - values @ centre**2])).combined(to_row)
        return Squares(affine, to_row @ Matrix(values[None]), Functions(Matrix(vectors.T) @ widen, centre))


def squares(functions: Functions) -> Squares:
    """Write each row as a sum of squares. Terms that are more than quadratic are left out."""
    height, width = functions.matrix.shape
    no_forms = Functions(Matrix((0, width)), np.zeros(0))
    linear = Squares(Functions(functions.matrix, functions.offset), Matrix((height, 0)), no_forms)
    return _sum([linear, *(_diagonalised_terms(terms) for terms in functions.terms if degree(terms.shape) <= 2)])


def _diagonalised_terms(terms: Terms) -> Squares:
    """Diagonalise each term in its own arguments, so that an affine argument such as a flow stays one form."""
    deadline.check()
    count, width, tape = terms.count, terms.width, terms.tape
    varies = (np.diff(terms.slots.indptr) > 0).reshape(count, width)
    registers = tape.load(np.where(varies, 0.0, terms.shift.reshape(count, width)).T, terms.constants)
    value, gradient, second = (np.empty((len(outputs), count)) for outputs in tape.outputs)
    for order, out in enumerate((value, gradient, second)):
        tape.run(registers, order, out)
    hessian = np.zeros((count, width, width))
    for (i, j), entries in zip(tape.pairs, second, strict=True):
        hessian[:, i, j] = hessian[:, j, i] = entries * (varies[:, i] & varies[:, j])
    values, vectors = np.linalg.eigh(hessian)
    term, which = np.nonzero(np.abs(values) > ROUNDING * np.abs(values).max(axis=1, keepdims=True))

    def of_slots(owners: np.ndarray, coefficients: np.ndarray) -> Functions:
        places = np.repeat(np.arange(len(owners)), width), (owners[:, None] * width + np.arange(width)).ravel()
        mix = Matrix(((coefficients * varies[owners]).ravel(), places), shape=(len(owners), count * width))
        return Functions(terms.slots, terms.shift).combined(mix)

    tangent = of_slots(np.arange(count), gradient.T)
    halves = Matrix((values[term, which] / 2, (term, np.arange(len(term)))), shape=(count, len(term)))
    affine = Functions(tangent.matrix, tangent.offset + value[0]).combined(terms.weights)
    return Squares(affine, terms.weights @ halves, of_slots(term, vectors[term, :, which]))


def _sum(parts: list[Squares]) -> Squares:
    matrix = sum((part.affine.matrix for part in parts[1:]), parts[0].affine.matrix)
    affine = Functions(matrix, np.sum([part.affine.offset for part in parts], axis=0))
    return Squares(
        affine, sparse.hstack([part.weights for part in parts], format="csr"), stacked([part.forms for part in parts])
    )


def stacked(affine: list[Functions]) -> Functions:
    """Return the rows of several linear functions, one below the other."""
    matrix = sparse.vstack([functions.matrix for functions in affine], format="csr")
    return Functions(matrix, np.concatenate([functions.offset for functions in affine]))
