"""One table on the screen, whose cells may hold anything that was typed."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dispatchmodels.case import cells
from dispatchmodels.case.tables import blanks
from dispatchmodels.formats.decimals import DecimalEvidence, Decimals


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table as arrays by header. An edit returns a new sheet that shares the unchanged arrays, so undo is cheap."""

    columns: Mapping[str, np.ndarray]

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def with_columns(self, columns: Mapping[str, np.ndarray]) -> Sheet:
        return Sheet({**self.columns, **columns})

    def without_columns(self, headers: Collection[str]) -> Sheet:
        return Sheet({header: values for header, values in self.columns.items() if header not in headers})

    def take(self, rows: np.ndarray) -> Sheet:
        return Sheet({header: values[rows] for header, values in self.columns.items()})

    def with_cells(self, header: str, values: Mapping[int, Any]) -> Sheet:
        """Return the sheet with cells of one column set, by row. Blank rows and the column are added if needed."""
        length = max(len(self), max(values, default=-1) + 1)
        columns = {name: _padded(column, length) for name, column in self.columns.items()}
        old = columns.get(header, np.full(length, None))
        stays_numeric = old.dtype.kind == "f" and all(isinstance(v, float | None) for v in values.values())
        columns[header] = new = old.astype(float if stays_numeric else object)
        for row, value in values.items():
            new[row] = np.nan if stays_numeric and value is None else value
        return Sheet(columns)

    def filled_rows(self) -> np.ndarray:
        """Return the positions of the rows that hold anything."""
        return np.flatnonzero(np.any([~blanks(column) for column in self.columns.values()], axis=0))

    def texts(self, header: str) -> list[str | None]:
        """Return a column as text. A column that the sheet lacks is blank."""
        return cells.texts(self.columns[header]).tolist() if header in self.columns else [None] * len(self)


def _padded(column: np.ndarray, length: int) -> np.ndarray:
    if len(column) == length:
        return column
    blank = np.full(length - len(column), np.nan if column.dtype.kind == "f" else None)
    return np.concatenate([column if column.dtype.kind == "f" else column.astype(object), blank])


def shown(cell: Any, is_flag: bool = False) -> str:
    """Return a cell's text. Numbers get 15 digits, which hides the round-off of a change of units."""
    if cells.is_blank(cell):
        return ""
    if isinstance(cell, bool | np.bool) or (is_flag and cell in (0, 1)):
        return "true" if cell else "false"
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def read_typed(text: str) -> float:
    """Read a number with a decimal point or comma. Raise ValueError for one such as 1,234, which could be either."""
    return Decimals(None if "," in text else ".")(text)


def number_reader(texts: Iterable[str]) -> cells.NumberReader:
    """Return the reader for numbers that were pasted together, which may show what their decimal mark is."""
    marks = DecimalEvidence.of([list(texts)]).marks
    return Decimals(next(iter(marks))) if len(marks) == 1 else read_typed
