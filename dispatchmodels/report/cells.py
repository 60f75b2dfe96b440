"""A table whose cells are already text."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from dispatchmodels.report.text import cell, count, decimals_for, label

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Table:
    """A titled table of text, for the terminal or a report.

    The first `left` columns hold names and are aligned left. In a report, the columns from `folded_from` on are hidden
    until the reader opens them.
    """

    title: str
    header: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)
    left: int = 1
    note: str = ""
    folded_from: int | None = None
    wrap: bool = False  # whether a terminal wraps long names, and does not shorten them


def from_frame(
    title: str, frame: pd.DataFrame, rows: int, *, index: bool = True, decimals: int | None = None, note: str = ""
) -> Table:
    """Return the first `rows` of a frame as a Table. By default each column's decimals suit its largest number."""
    shown = frame.head(rows).reset_index(allow_duplicates=True) if index else frame.head(rows)
    columns = [_cells(values, decimals) for _, values in shown.items()]
    numeric = [kind.kind in "fiu" for kind in shown.dtypes]
    left = max(frame.index.nlevels * index, numeric.index(True) if any(numeric) else len(numeric))
    header = ["" if name == "index" else label(name) for name in shown.columns]
    return Table(
        title, header, list(zip(*columns, strict=True)), left, f"{note} {_rows_left_out(len(frame) - rows)}".strip()
    )


def _cells(values: pd.Series, decimals: int | None) -> list[str]:
    size = values.abs().max() if values.dtype.kind == "f" else 1.0
    return [cell(value, decimals or decimals_for(size / 10)) for value in values.tolist()]


def _rows_left_out(left_out: int) -> str:
    return f"{count(left_out, 'more row')} not shown." if left_out > 0 else ""
