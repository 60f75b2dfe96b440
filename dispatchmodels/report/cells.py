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
    """The first `left` columns are names; the others are numbers. Those from `folded_from` on are shown on request."""

    title: str
    header: Sequence[str]
    rows: list[Sequence[str]] = field(default_factory=list)
    left: int = 1
    note: str = ""
    folded_from: int | None = None


def from_frame(
    title: str, frame: pd.DataFrame, rows: int, *, index: bool = True, decimals: int | None = None, note: str = ""
) -> Table:
    """Any frame's first rows, with as many decimals in each column as its size calls for."""
    shown = frame.head(rows).reset_index(allow_duplicates=True) if index else frame.head(rows)
    columns = [_cells(values, decimals) for _, values in shown.items()]
    numeric = [kind.kind in "fiu" for kind in shown.dtypes]
    left = max(frame.index.nlevels * index, numeric.index(True) if any(numeric) else len(numeric))
    header = ["" if name == "index" else label(name) for name in shown.columns]
    return Table(title, header, list(zip(*columns, strict=True)), left, f"{note} {_rest(len(frame) - rows)}".strip())


def _cells(values: pd.Series, decimals: int | None) -> list[str]:
    size = values.abs().max() if values.dtype.kind == "f" else 1.0
    return [cell(value, decimals or decimals_for(size / 10)) for value in values.tolist()]


def _rest(left_out: int) -> str:
    return f"{count(left_out, 'more row')} not shown." if left_out > 0 else ""
