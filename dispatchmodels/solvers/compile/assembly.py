"""Assemble the walker's lists into Functions, at the current values of the model's parameters."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from dispatchmodels.solvers.compile.functions import Functions, Matrix, Terms
from dispatchmodels.solvers.compile.shapes import Shape
from dispatchmodels.solvers.compile.walker import CONSTANT, Group, Walker


class Assembly:
    """Builds Functions from a Walker's lists, and caches them until rows are added or a parameter changes."""

    def __init__(self, walker: Walker) -> None:
        self._walker = walker
        self._arrays: dict[int, np.ndarray] = {}
        self._cached_shape: Any = None
        self._factors = np.ones(1)
        self._all_rows: Functions | None = None
        self._combined: tuple[Matrix, Functions] | None = None  # the weights that pick the rows, and those rows
        self._constant_entries: tuple[np.ndarray, ...] = ()  # their rows, numbers and factors
        self._coefficient_factors = np.zeros(0, int)

    def copy(self) -> Assembly:
        """Return a copy whose cache is not affected by later changes to this assembly."""
        other = copy(self)
        other._arrays = dict(self._arrays)
        return other

    def functions(self, rows: list[int]) -> Functions:
        """Return the given rows of the walker, with their Dot nodes multiplied out."""
        self._update_factors(self._walker.factors.values())
        all_rows = self.all_rows()
        if len(rows) == self._walker.rows and not self._walker.dots:
            return all_rows
        if self._combined is None:
            weights = self._combination(rows)
            self._combined = weights, all_rows.combined(weights)
        weights, combined = self._combined
        return replace(combined, offset=weights @ all_rows.offset)

    def all_rows(self) -> Functions:
        """Return all the walker's rows: constraints without their Dot nodes, affine arguments, and shared vectors."""
        walker = self._walker
        shape = walker.rows, len(walker.variables)
        if self._all_rows is None or self._cached_shape != shape:
            row, column, number, factor = self.array(walker.entries).reshape(-1, 4).T
            row, column, factor = row.astype(int), column.astype(int), factor.astype(int)
            linear = column != CONSTANT
            values = number[linear] * self._factors[factor[linear]]
            matrix = Matrix((values, (row[linear], column[linear])), shape=shape)
            matrix.eliminate_zeros()
            self._constant_entries = row[~linear], number[~linear], factor[~linear]
            self._coefficient_factors = np.flatnonzero(np.bincount(factor[linear]))
            offset = self._offset()
            groups = (self._terms(term_shape, group, matrix, offset) for term_shape, group in walker.groups.items())
            self._all_rows = Functions(matrix, offset, tuple(terms for terms in groups if terms))
            self._cached_shape, self._combined = shape, None
        return self._all_rows

    def _update_factors(self, factors: np.ndarray) -> None:
        """Store the factors' current values, and drop the cached rows if the values have changed.

        If the model is linear and only its constant terms have changed, the cached matrix is kept.
        """
        earlier, self._factors = self._factors, factors
        if np.array_equal(factors, earlier):
            return
        used = self._coefficient_factors
        is_current = self._cached_shape == (self._walker.rows, len(self._walker.variables))
        if self._all_rows and is_current and not self._walker.groups and np.array_equal(factors[used], earlier[used]):
            self._all_rows = replace(self._all_rows, offset=self._offset())
        else:
            self._all_rows = None

    def _offset(self) -> np.ndarray:
        row, number, factor = self._constant_entries
        return np.bincount(row, number * self._factors[factor], self._walker.rows).astype(float)

    def _terms(self, shape: Shape, group: Group, matrix: Matrix, offset: np.ndarray) -> Terms | None:
        """Return the nonlinear terms of one shape at the current factors, or None if all their weights are 0."""
        row, number, factor = self.array(group.entries).reshape(-1, 3).T
        count, columns = len(row), matrix.shape[1]
        values = number * self._factors[factor.astype(int)]
        if not values.any():
            return None
        weights = Matrix((values, (row.astype(int), np.arange(count))), shape=(len(offset), count))
        source = self.array(group.slots).astype(int)
        if (source >= 0).all():
            slots = Matrix((np.ones(len(source)), source, np.arange(len(source) + 1)), shape=(len(source), columns))
            shift = np.zeros(len(source))
        else:
            source = np.where(source >= 0, source, columns + ~source)
            slots = sparse.vstack([sparse.eye_array(columns, format="csr"), matrix], format="csr")[source]
            shift = np.r_[np.zeros(columns), offset][source]
        constants = self.array(group.constants).copy()
        for position, index in group.mutable_constants:
            constants[position] = self._factors[index]
        constants = np.ascontiguousarray(constants.reshape(count, -1).T)
        return Terms(shape, weights, slots, shift, constants).only(np.flatnonzero(values))

    def _combination(self, rows: list[int]) -> Matrix:
        """Return the matrix that picks these rows, and adds to each the rows that its Dot nodes refer to."""
        walker = self._walker
        shape = len(rows), walker.rows
        picked = Matrix((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), shape=shape)
        if not walker.dots:
            return picked
        lengths = [len(dot.coefficients) for _, _, dot in walker.dots]
        firsts = np.array([walker.vectors[id(dot.vector)][0] + dot.first for _, _, dot in walker.dots])
        ends = np.cumsum([0, *lengths])
        columns = np.arange(ends[-1]) + np.repeat(firsts - ends[:-1], lengths)
        values = np.concatenate([number * dot.coefficients for _, number, dot in walker.dots])
        # Rows and their Dots were walked in order, so the entries are already sorted by row.
        owners = np.searchsorted(rows, [row for row, _, _ in walker.dots])
        pointers = ends[np.searchsorted(owners, np.arange(len(rows) + 1))]
        return picked + Matrix((values, columns, pointers), shape=shape)

    def array(self, values: list[Any]) -> np.ndarray:
        """Return a growing list as an array. Only what was added since the last call is converted."""
        known = self._arrays.get(id(values), np.zeros(0))
        if len(known) < len(values):
            known = self._arrays[id(values)] = np.r_[known, np.array(values[len(known) :], float)]
        return known
