"""MATLAB's values, and the operations on them.

A matrix is a two-dimensional array of floats or booleans, and a cell array is one of objects. Text is a str, and a
struct is a dict.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dispatchmodels.formats.limits import MAX_COMPUTED_CELLS, MAX_NESTING

WHOLE = slice(None)
_ELEMENTWISE: dict[str, Callable[..., np.ndarray]] = {
    **{"+": np.add, "-": np.subtract, ".*": np.multiply, "./": np.divide, ".^": np.power},
    **{"==": np.equal, "~=": np.not_equal, "!=": np.not_equal},
    **{"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
    **{"&": np.logical_and, "&&": np.logical_and, "|": np.logical_or, "||": np.logical_or},
}


class NotUnderstood(Exception):
    """A value cannot be worked out. The file is refused only if the case turns out to need that value."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


class Ragged(NotUnderstood):
    """The rows of a matrix differ in length."""

    def __init__(self, rows: Sequence[np.ndarray], lines: Sequence[int]) -> None:
        widths = np.array([row.shape[1] for row in rows])
        usual = np.bincount(widths).argmax()
        odd = int(np.argmax(widths != usual))
        super().__init__(f"this row has {widths[odd]} values, but others have {usual}", lines[odd])
        self.rows, self.lines = rows, lines
        self.path: str | None = None  # the variable or field, if these rows are all that it was given


class TooLarge(Exception):
    """A MATLAB file exceeds a limit on its size or on the work of reading it, so the whole file is refused."""


@dataclass(frozen=True)
class Unknown:
    """A MATLAB value that the interpreter could not evaluate, with the error that says why."""

    error: NotUnderstood


class Budget:
    """The number of matrix elements that a file's statements may still compute."""

    def __init__(self, extra: int) -> None:
        self.left = MAX_COMPUTED_CELLS + extra

    def spend(self, *shape: float) -> None:
        """Count the elements of a matrix of this shape before it is made, and stop if the budget is used up."""
        cells = 1.0
        for length in shape:
            cells *= max(length, 1)
        self.left -= int(min(cells, 1e18))
        if self.left < 0:
            raise TooLarge(f"the statements compute more than the limit of {MAX_COMPUTED_CELLS:,} values")


def scalar(number: float) -> np.ndarray:
    return np.array([[number]], dtype=float)


def known(value: Any) -> Any:
    """Return a value, or raise NotUnderstood if it is Unknown."""
    if isinstance(value, Unknown):
        raise NotUnderstood(value.error.cause, value.error.line)
    return value


def array(value: Any) -> np.ndarray:
    if not isinstance(known(value), np.ndarray):
        raise NotUnderstood("a matrix is needed here")
    return value


def numeric(value: Any) -> np.ndarray:
    if not isinstance(known(value), np.ndarray) or value.dtype == object:
        raise NotUnderstood("numbers are needed here")
    return value.astype(float, copy=False)


def number(value: Any) -> float:
    if numeric(value).size != 1 or not np.isfinite(value).all():
        raise NotUnderstood("one finite number is needed here")
    return float(value.item())


def is_true(value: Any) -> bool:
    if np.isnan(numeric(value)).any():
        raise NotUnderstood("NaN is neither true nor false")
    return bool(value.size and value.all())


def copied(value: Any, budget: Budget, depth: int = 0) -> Any:
    """Copy a value, as MATLAB does on assignment. The contents of cells never change in place, so they are shared."""
    if depth > MAX_NESTING:
        raise TooLarge(f"the nesting is past the limit of {MAX_NESTING} levels")
    if isinstance(value, dict):
        budget.spend(100, len(value))
        return {field: copied(held, budget, depth + 1) for field, held in value.items()}
    if isinstance(value, np.ndarray):
        budget.spend(value.size)
        return value.copy()
    return value


def operate(operator: str, left: Any, right: Any, budget: Budget) -> np.ndarray:
    a, b = numeric(left), numeric(right)
    if operator == "*" and a.size != 1 and b.size != 1:
        if a.shape[1] != b.shape[0]:
            raise NotUnderstood(f"cannot multiply {_size(a)} by {_size(b)}")
        budget.spend(*a.shape, b.shape[1])
        return a @ b
    if operator in ("*", "/", "^"):
        if (operator != "*" and b.size != 1) or (operator == "^" and a.size != 1):
            raise NotUnderstood(f"the matrix operator {operator} is not understood; is .{operator} meant?")
        operator = "." + operator
    return elementwise(_ELEMENTWISE[operator], a, b, budget)


def elementwise(function: Callable[..., np.ndarray], a: np.ndarray, b: np.ndarray, budget: Budget) -> np.ndarray:
    if any(m != n and 1 not in (m, n) for m, n in zip(a.shape, b.shape, strict=True)):
        raise NotUnderstood(f"the sizes {_size(a)} and {_size(b)} do not match")
    budget.spend(*map(max, a.shape, b.shape))
    return function(a, b)


def stepped(parts: list[float], budget: Budget) -> np.ndarray:
    """Return the row of numbers of MATLAB's range start:stop or start:step:stop."""
    start, step, stop = parts[0], parts[1] if len(parts) == 3 else 1.0, parts[-1]
    count = max(np.floor((stop - start) / step + 1e-10) + 1, 0) if step else 0
    budget.spend(count)
    return start + step * np.arange(int(count), dtype=float)[None, :]


def beside(parts: list[Any], budget: Budget) -> Any:
    """Concatenate values side by side, as MATLAB's [a, b, c] does."""
    if parts and all(isinstance(part, str) for part in parts):
        budget.spend(sum(map(len, parts)))
        return "".join(parts)
    return _joined(parts, 1, budget)


def stacked(rows: list[Any], lines: list[int], budget: Budget) -> Any:
    """Concatenate rows, as MATLAB's [a; b; c] does. Rows of text become a column of cells."""
    if rows and all(isinstance(row, str) for row in rows):
        return rows[0] if len(rows) == 1 else cells([[row] for row in rows])
    plain = all(array(row).shape[0] == 1 and row.size and row.dtype != object for row in rows)
    if plain and len({row.size for row in rows}) > 1:
        raise Ragged(rows, lines)
    return _joined(rows, 0, budget)


def _joined(parts: list[Any], axis: int, budget: Budget) -> np.ndarray:
    parts = [part for part in parts if array(part).size]
    if len({part.shape[1 - axis] for part in parts}) > 1 or len({part.dtype == object for part in parts}) > 1:
        raise NotUnderstood("the parts in these brackets do not fit together")
    budget.spend(sum(part.size for part in parts))
    return np.concatenate(parts, axis=axis) if parts else np.zeros((0, 0))


def cells(rows: list[list[Any]]) -> np.ndarray:
    if len(set(map(len, rows))) > 1:
        raise NotUnderstood("the rows of this cell array differ in length")
    flat = np.fromiter((cell for row in rows for cell in row), dtype=object)
    return flat.reshape(len(rows), len(rows[0]) if rows else 0)


def select(matrix: np.ndarray, indices: list[Any], budget: Budget) -> np.ndarray:
    """Index a matrix, as MATLAB's matrix(rows, columns) or matrix(positions) does."""
    at = _positions(matrix, indices, budget)
    if len(at) == 2:
        return matrix[np.ix_(*at)]
    taken, index = matrix.T.flat[at[0]], indices[0]
    if index is WHOLE:
        return taken[:, None]
    is_vector = 1 in index.shape
    if 1 in matrix.shape and matrix.size > 1 and is_vector:
        return taken[None, :] if matrix.shape[0] == 1 else taken[:, None]
    if index.dtype == bool:
        return taken[None, :] if index.shape[0] == 1 else taken[:, None]
    return taken.reshape(index.shape, order="F")


def store(matrix: np.ndarray, indices: list[Any], value: np.ndarray, budget: Budget) -> np.ndarray:
    """Assign as MATLAB's matrix(indices) = value does. The matrix may grow, and may be changed in place."""
    if (matrix.dtype == object) != (value.dtype == object) and matrix.size:
        raise NotUnderstood("cells and numbers cannot be mixed")
    if matrix.dtype != value.dtype:
        budget.spend(matrix.size)
        matrix = matrix.astype(object if value.dtype == object else float)
    if matrix.shape == (0, 0) and len(indices) == 2:
        lengths = (value.size, value.size) if sum(index is WHOLE for index in indices) == 1 else value.shape
        lengths = value.shape if min(value.shape) > 1 else lengths
        indices = [np.arange(1.0, n + 1)[None] if i is WHOLE else i for i, n in zip(indices, lengths, strict=True)]
    at = _positions(matrix, indices, budget, grow=True)
    shape = tuple(map(len, at))
    fits = (
        value.size == shape[0] if len(at) == 1 else [n for n in shape if n != 1] == [n for n in value.shape if n != 1]
    )
    if value.size != 1 and not fits and (value.size or 0 not in shape):
        raise NotUnderstood(f"{_size(value)} values do not fit {'×'.join(map(str, shape))} places")
    if 0 in shape:
        return matrix
    needed = [int(positions.max()) + 1 for positions in at]
    if len(at) == 2:
        matrix = _grown(matrix, needed, budget)
        matrix[np.ix_(*at)] = value if value.size == 1 else value.reshape(shape)
        return matrix
    if needed[0] > matrix.size:
        if min(matrix.shape) > 1 or (not matrix.size and max(matrix.shape) > 1):
            raise NotUnderstood(f"position {needed[0]} is outside a {_size(matrix)} matrix")
        matrix = _grown(matrix, [1, needed[0]] if matrix.shape[0] <= 1 else [needed[0], 1], budget)
    matrix.T.flat[at[0]] = value.ravel(order="F")
    return matrix


def delete(matrix: np.ndarray, indices: list[Any], budget: Budget) -> np.ndarray:
    """Delete elements, as MATLAB's matrix(indices) = [] does."""
    at = _positions(matrix, indices, budget)
    budget.spend(matrix.size)
    if len(at) == 1 and 1 in matrix.shape:
        return np.delete(matrix, at[0], axis=int(matrix.shape[0] == 1))
    if len(at) == 2 and (indices[0] is WHOLE or indices[1] is WHOLE):
        axis = int(indices[1] is not WHOLE)
        return np.delete(matrix, at[axis], axis=axis)
    raise NotUnderstood("only whole rows or columns can be deleted")


def _grown(matrix: np.ndarray, needed: list[int], budget: Budget) -> np.ndarray:
    shape = tuple(map(max, matrix.shape, needed))
    if shape == matrix.shape:
        return matrix
    budget.spend(*shape)
    larger = np.full(shape, "" if matrix.dtype == object else 0, dtype=matrix.dtype)
    larger[: matrix.shape[0], : matrix.shape[1]] = matrix
    return larger


def _positions(matrix: np.ndarray, indices: list[Any], budget: Budget, grow: bool = False) -> list[np.ndarray]:
    """Convert MATLAB's indices to positions counted from 0. With `grow`, they may lie beyond the matrix."""
    if len(indices) not in (1, 2):
        raise NotUnderstood("a matrix takes one or two indices")
    found = []
    for index, length in zip(indices, matrix.shape if len(indices) == 2 else (matrix.size,), strict=True):
        if index is WHOLE:
            at = np.arange(1.0, length + 1)
        elif array(index).dtype == bool:
            at = np.flatnonzero(index.ravel(order="F")) + 1.0
        else:
            at = numeric(index).ravel(order="F")
        budget.spend(length if index is WHOLE else index.size)
        wrong = (at != np.floor(at)) | (at < 1) | (at > (1e15 if grow else length))
        if wrong.any():
            raise NotUnderstood(f"{at[wrong][0]:g} is not an index of a {_size(matrix)} matrix")
        found.append(at.astype(np.int64) - 1)
    budget.spend(*map(len, found))
    return found


def _size(matrix: np.ndarray) -> str:
    return "×".join(map(str, matrix.shape))
