"""The types of the rules that tables must meet, and the functions that several rules share."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator
from typing import Any

import numpy as np

from dispatchmodels.case.content import Content

Violations = Iterator[tuple[np.ndarray, str, str]]  # a mask of the rows at fault, the column, and the cause
Rules = dict[str, Callable[[Content, str], Violations]]  # by table; each takes the content and the table's name


def listed_names(cell: str, known: Container[Any]) -> list[str]:
    """Return the names in a cell that separates them by `;`. A known name that contains a `;` is one name."""
    names = [cell] if cell in known else [name.strip() for name in cell.split(";")]
    return [name for name in names if name]


def yearly_cost_is_given(content: Content, name: str) -> Violations:
    """Require each row to give `annual_cost`, or else `price`, `interest` and `years`."""
    table = content.tables[name]
    priced = ~np.isnan(table["price"])
    yield np.isnan(table["annual_cost"]) & ~priced, "annual_cost", "give annual_cost, or price, interest and years"
    for column in ("interest", "years"):
        yield np.isnan(table["annual_cost"]) & priced & np.isnan(table[column]), column, f"a price needs {column}"
