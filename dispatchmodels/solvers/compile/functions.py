"""A vector function of x, stored as a sparse matrix for its linear part and arrays for its nonlinear terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from dispatchmodels.solvers.compile.shapes import Shape
from dispatchmodels.solvers.compile.tape import Tape, tape_of

Matrix: TypeAlias = sparse.csr_array


@dataclass(frozen=True, eq=False)
class Terms:
    """Nonlinear terms that have the same shape, so that NumPy evaluates them together.

    Each has `width` arguments, called slots. Argument s of term k is entry k·width + s of `slots` @ x + `shift`.
    """

    shape: Shape
    weights: Matrix  # [row, term]
    slots: Matrix
    shift: np.ndarray
    constants: np.ndarray  # [constant, term]

    @property
    def count(self) -> int:
        return int(self.weights.shape[1])

    @property
    def width(self) -> int:
        return len(self.shift) // self.count

    @property
    def tape(self) -> Tape:
        return tape_of(self.shape, self.width, len(self.constants))

    def load(self, x: np.ndarray) -> list[np.ndarray]:
        """Return the tape's registers, filled with the terms' arguments at x."""
        arguments = (self.slots @ x + self.shift).reshape(self.count, -1)
        return self.tape.load(np.ascontiguousarray(arguments.T), self.constants)

    def values(self, x: np.ndarray) -> np.ndarray:
        out = np.empty((1, self.count))
        with np.errstate(all="ignore"):
            self.tape.run(self.load(x), 0, out)
        return out[0]

    def only(self, kept: np.ndarray) -> Terms:
        """Return the terms at these positions."""
        if len(kept) == self.count:
            return self
        rows = (kept[:, None] * self.width + np.arange(self.width)).ravel()
        constants = np.ascontiguousarray(self.constants[:, kept])
        return Terms(self.shape, self.weights[:, kept], self.slots[rows], self.shift[rows], constants)


@dataclass(frozen=True, eq=False)
class Functions:
    """The vector function f(x) = `matrix` @ x + `offset` + the weighted sum of the nonlinear `terms`."""

    matrix: Matrix
    offset: np.ndarray
    terms: tuple[Terms, ...] = ()

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self.matrix @ x + self.offset
        for terms in self.terms:
            values += terms.weights @ terms.values(x)
        return values

    def map_rows(self, change: Callable[[Matrix], Matrix], offset: np.ndarray) -> Functions:
        """Apply a linear map to the rows. Terms that no row uses any more are dropped."""
        groups = []
        for terms in self.terms:
            weights = change(terms.weights)
            if weights.nnz:
                used = np.flatnonzero(np.bincount(weights.indices, minlength=terms.count))
                groups.append(replace(terms, weights=weights).only(used))
        return Functions(change(self.matrix), offset, tuple(groups))

    def rows(self, rows: np.ndarray) -> Functions:
        """Return the function that has only these rows."""
        return self.map_rows(lambda matrix: matrix[rows], self.offset[rows])

    def combined(self, weights: Matrix) -> Functions:
        """Return the linear combinations `weights` @ f(x)."""
        return self.map_rows(lambda matrix: weights @ matrix, weights @ self.offset)

    def zeroed(self, rows: list[int] | np.ndarray) -> Functions:
        """Return the function with 0 in place of these rows, given by position or as a mask."""
        kept = np.ones(len(self.offset))
        kept[rows] = 0
        return self.combined(sparse.diags_array(kept, format="csr"))

    def columns(self, columns: np.ndarray, x: np.ndarray) -> Functions:
        """Return the function of these columns alone, with the others held at their values in x."""
        if len(columns) == len(x):
            return self
        held = x.copy()
        held[columns] = 0
        offset, groups = self.matrix @ held + self.offset, []
        for terms in self.terms:
            restricted = replace(terms, slots=terms.slots[:, columns], shift=terms.slots @ held + terms.shift)
            varies = np.diff(restricted.slots.indptr[:: terms.width]) > 0
            if not varies.all():
                offset += terms.weights @ np.where(varies, 0.0, terms.values(held))
            if varies.any():
                groups.append(restricted.only(np.flatnonzero(varies)))
        return Functions(self.matrix[:, columns], offset, tuple(groups))

    def scaled(self, row_size: np.ndarray, column_size: np.ndarray) -> Functions:
        """Return g(y) = f(`column_size` · y) / `row_size`."""
        groups = tuple(
            replace(terms, weights=_scale(terms.weights, 1 / row_size), slots=_scale(terms.slots, None, column_size))
            for terms in self.terms
        )
        return Functions(_scale(self.matrix, 1 / row_size, column_size), self.offset / row_size, groups)

    def extended(self, rows: int, columns: int, entries: sparse.sparray) -> Functions:
        """Return the function with more rows and columns, and with linear `entries` added to the larger matrix."""
        groups = tuple(
            replace(terms, weights=_pad(terms.weights, rows, 0), slots=_pad(terms.slots, 0, columns))
            for terms in self.terms
        )
        matrix = _pad(self.matrix, rows, columns) + Matrix(entries)
        return Functions(matrix, np.r_[self.offset, np.zeros(rows)], groups)

    def nonlinear_rows(self) -> np.ndarray:
        """Return a mask of the rows that have a nonlinear term."""
        mask = np.zeros(len(self.offset), bool)
        for terms in self.terms:
            mask |= np.diff(terms.weights.indptr) > 0
        return mask


def row_of_entries(matrix: Matrix) -> np.ndarray:
    """Return the row of each stored entry of a sparse matrix."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _scale(matrix: Matrix, rows: np.ndarray | None, columns: np.ndarray | None = None) -> Matrix:
    data = matrix.data if rows is None else matrix.data * np.repeat(rows, np.diff(matrix.indptr))
    if columns is not None:
        data = data * columns[matrix.indices]
    return Matrix((data, matrix.indices.copy(), matrix.indptr), shape=matrix.shape)


def _pad(matrix: Matrix, rows: int, columns: int) -> Matrix:
    pointers = np.r_[matrix.indptr, np.full(rows, matrix.indptr[-1])]
    return Matrix((matrix.data, matrix.indices, pointers), shape=(matrix.shape[0] + rows, matrix.shape[1] + columns))
