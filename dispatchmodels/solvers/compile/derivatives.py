"""Evaluate Functions with their Jacobians and Hessians, in the fixed sparsity patterns that solvers ask for."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from dispatchmodels import deadline
from dispatchmodels.solvers.compile.functions import Functions, Matrix, Terms, row_of_entries
from dispatchmodels.solvers.compile.stopwatch import timed

Entries = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # row, column, source, weight


class Pattern:
    """A sparsity pattern, sorted by row and column. `gather` maps a vector of the terms' derivatives to its entries."""

    def __init__(self, parts: list[Entries], shape: tuple[int, int], sources: int) -> None:
        empty = np.zeros(0, np.int64)
        row, column, source, weight = (np.concatenate([empty, *(part[i] for part in parts)]) for i in range(4))
        keys = row * shape[1] + column
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-1))
        self.rows, self.columns = np.divmod(keys[starts], max(shape[1], 1))
        self.shape = shape
        entries = (weight[order].astype(float), source[order], np.r_[starts, len(keys)])
        self.gather = Matrix(entries, shape=(len(starts), sources))

    def matrix(self, values: np.ndarray) -> Matrix:
        pointers = np.searchsorted(self.rows, np.arange(self.shape[0] + 1))
        return Matrix((values, self.columns, pointers), shape=self.shape)


class Evaluator:
    """Evaluates functions and their derivatives. Calls at the same point reuse what was already computed."""

    def __init__(self, functions: Functions) -> None:
        self.functions = functions
        self._x = np.zeros(0)
        self._order = -1
        self._registers: list[list[Any]] = []
        self._values = self._jacobian = np.zeros(0)
        self._has_jacobian = False
        # Each order of derivative has one flat buffer, of which each group of terms has a view [result, term].
        # The buffer ends with a 1, which the coefficients of the linear part multiply.
        self._buffers, self._views, self._starts = [], [], []
        for order in range(3):
            ends = np.cumsum([0, *(len(terms.tape.outputs[order]) * terms.count for terms in functions.terms)])
            buffer = np.ones(ends[-1] + 1)
            spans = zip(functions.terms, ends[:-1], ends[1:], strict=True)
            self._views.append([buffer[start:end].reshape(-1, terms.count) for terms, start, end in spans])
            self._buffers.append(buffer)
            self._starts.append(ends[:-1])

    @cached_property
    def _by_term(self) -> list[Matrix]:
        return [Matrix(terms.weights.T) for terms in self.functions.terms]

    @cached_property
    @timed
    def jacobian_pattern(self) -> Pattern:
        matrix, size = self.functions.matrix, len(self._buffers[1])
        parts = [(row_of_entries(matrix), matrix.indices, np.full(matrix.nnz, size - 1), matrix.data)]
        for terms, by_term, start in zip(self.functions.terms, self._by_term, self._starts[1], strict=True):
            term, slot = np.divmod(np.arange(len(terms.shift)), terms.width)
            row, column, which, weight = _outer_products(by_term, term, terms.slots, np.arange(len(term)))
            parts.append((row, column, start + slot[which] * terms.count + term[which], weight))
        return Pattern(parts, matrix.shape, size)

    @cached_property
    @timed
    def hessian_pattern(self) -> Pattern:
        """The pattern of the Hessian's lower triangle."""
        groups = zip(self.functions.terms, self._starts[2], strict=True)
        parts = [_hessian_entries(terms, start) for terms, start in groups if terms.tape.pairs]
        size = self.functions.matrix.shape[1]
        return Pattern(parts, (size, size), len(self._buffers[2]))

    @timed
    def values(self, x: np.ndarray) -> np.ndarray:
        self._evaluate(x, 0)
        return self._values

    @timed
    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Return the entries of the Jacobian at x, in the order of `jacobian_pattern`."""
        self._evaluate(x, 1)
        if not self._has_jacobian:
            self._jacobian, self._has_jacobian = self.jacobian_pattern.gather @ self._buffers[1], True
        return self._jacobian

    @timed
    def hessian(self, x: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """Return the entries of the Hessian of Σ multipliers · functions."""
        self._evaluate(x, 2)
        with np.errstate(all="ignore"):
            weighted = [view * (self._by_term[k] @ multipliers) for k, view in enumerate(self._views[2])]
        return self.hessian_pattern.gather @ np.concatenate([*(block.ravel() for block in weighted), [0.0]])

    def gradient(self, x: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
        """Return the gradient of Σ multipliers · functions, without forming the Jacobian."""
        self._evaluate(x, 1)
        total = multipliers @ self.functions.matrix
        with np.errstate(all="ignore"):
            for terms, view in zip(self.functions.terms, self._views[1], strict=True):
                total += (view * (multipliers @ terms.weights)).T.ravel() @ terms.slots
        return total

    def _evaluate(self, x: np.ndarray, order: int) -> None:
        """Run the tapes at x, up to this order of derivative."""
        groups = self.functions.terms
        if self._order < 0 or not np.array_equal(x, self._x):
            self._x, self._order, self._has_jacobian = np.array(x, float), -1, False
            self._registers = [terms.load(self._x) for terms in groups]
        while self._order < order:
            self._order += 1
            with np.errstate(all="ignore"):  # NaN tells a solver that a function has no value at x
                for terms, registers, view in zip(groups, self._registers, self._views[self._order], strict=True):
                    terms.tape.run(registers, self._order, view)
            if self._order == 0:
                self._values = self.functions.matrix @ self._x + self.functions.offset
                for terms, view in zip(groups, self._views[0], strict=True):
                    self._values += terms.weights @ view[0]


def jacobian(functions: Functions, x: np.ndarray) -> Matrix:
    """Return the Jacobian of the functions at x, as a sparse matrix."""
    if not functions.terms:
        return functions.matrix
    evaluator = Evaluator(without_linear_part(functions))
    return functions.matrix + evaluator.jacobian_pattern.matrix(evaluator.jacobian(x))


def without_linear_part(functions: Functions) -> Functions:
    return Functions(sparse.csr_array(functions.matrix.shape), np.zeros(len(functions.offset)), functions.terms)


def _hessian_entries(terms: Terms, start: int) -> Entries:
    """Return the entries that these terms add to the Hessian's lower triangle. Their buffer begins at `start`."""
    deadline.check()  # safe here: verifying an answer, which must finish, needs no Hessian
    first, second = (np.repeat(slots, terms.count) for slots in np.array(terms.tape.pairs).T)
    base = np.tile(np.arange(terms.count) * terms.width, len(terms.tape.pairs))
    row, column, which, weight = _outer_products(terms.slots, base + first, terms.slots, base + second)
    # A pair of two slots stands for its mirror image too; a slot paired with itself lists both halves.
    mixed = (first != second)[which]
    weight = np.where(mixed & (row == column), 2 * weight, weight)
    kept = mixed | (row >= column)
    return np.maximum(row, column)[kept], np.minimum(row, column)[kept], start + which[kept], weight[kept]


def _outer_products(a: Matrix, a_rows: np.ndarray, b: Matrix, b_rows: np.ndarray) -> Entries:
    """For each k, multiply every entry in row a_rows[k] of a with every entry in row b_rows[k] of b."""
    a_count, b_count = np.diff(a.indptr)[a_rows], np.diff(b.indptr)[b_rows]
    counts = a_count.astype(np.int64) * b_count
    which = np.repeat(np.arange(len(counts)), counts)
    i, j = a.indptr[a_rows][which], b.indptr[b_rows][which]
    if counts.max(initial=0) > 1:
        within = np.arange(len(which)) - (np.cumsum(counts) - counts)[which]
        i, j = i + within // b_count[which], j + within % b_count[which]
    return a.indices[i], b.indices[j], which, a.data[i] * b.data[j]
