"""Rewrite a Problem's rows as expressions of another library, for solvers that take expressions."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from dispatchmodels.solvers.compile.functions import Functions, Matrix
from dispatchmodels.solvers.compile.shapes import interpret


def row_terms(
    functions: Functions, x: Sequence[Any], total: Callable[[Any], Any], call: Callable[[str, Any], Any]
) -> Iterator[tuple[Any, list[Any]]]:
    """Yield each row's affine part and weighted nonlinear terms. `total` adds up, and `call` applies a function."""
    weighted = []
    for terms in functions.terms:
        slots = [
            total([*entries, shift] if shift else entries) if entries else shift
            for entries, shift in zip(_products(terms.slots, x), terms.shift.tolist(), strict=True)
        ]
        values = [
            interpret(terms.shape, slots[k * terms.width : (k + 1) * terms.width], constants, call)
            for k, constants in enumerate(terms.constants.T.tolist())
        ]
        weighted.append(_products(terms.weights, values))
    for offset, linear, *nonlinear in zip(
        functions.offset.tolist(), _products(functions.matrix, x), *weighted, strict=True
    ):
        yield total([*linear, offset]), [term for group in nonlinear for term in group]


def _products(matrix: Matrix, items: Sequence[Any]) -> Iterator[list[Any]]:
    """Yield, for each row of a matrix, the list of its coefficients times the `items` of their columns."""
    pointers, columns, data = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    for row in range(matrix.shape[0]):
        yield [data[k] * items[columns[k]] for k in range(pointers[row], pointers[row + 1])]
