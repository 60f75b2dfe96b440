"""One column of a case, read by element and period."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from math import isfinite
from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.columns import series_names
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.errors import PartError
from dispatchmodels.words import suggestion


class Elements(list[Any]):
    """A list of some of a table's elements. A constraint on them is reported with a column for every element."""

    def __init__(self, table: str, names: Iterable[Any] = ()) -> None:
        super().__init__(names)
        self.table = table

    def where(self, condition: Callable[[Any], Any]) -> Elements:
        """Return the elements that meet a condition."""
        return Elements(self.table, filter(condition, self))


def element_names(case: Case, table: str) -> list[Any]:
    """Return the names of a table's elements, or the positions of its rows if they have no names."""
    columns = case._columns(table)
    return columns["name"].tolist() if SCHEMA[table].named else list(range(len(next(iter(columns.values())))))


class Column:
    """The values of one column: `column[name, t]`, or `column[name]` for an element without a series."""

    def __init__(self, case: Case, table: str, name: str) -> None:
        self.table, self.name, self._periods = table, name, len(case.column("periods", "hours"))
        names, varying = element_names(case, table), series_names(case, table, name)
        self._series: dict[Any, list[Any]] = {}
        self.is_substituted = False
        if not varying and name in case._columns(table) and not _follows_a_series(case, table, name):
            self._static = dict(zip(names, case.column(table, name).tolist(), strict=True))
            return
        values = case.array(table, name)
        self._static = dict(zip(names, values[0].tolist(), strict=True))
        differs = ~((values == values[0]) | (np.isnan(values) & np.isnan(values[0]))).all(axis=0)
        for position in np.flatnonzero(differs | np.isin(names, varying)).tolist():
            self._series[names[position]] = values[:, position].tolist()
            del self._static[names[position]]

    def __getitem__(self, key: Any) -> Any:
        try:
            if key.__class__ is not tuple:
                return self._static[key]
            name, t = key
            if 0 <= t < self._periods:
                return self._series[name][t] if name in self._series else self._static[name]
        except (KeyError, TypeError, ValueError):
            pass
        raise lookup_error(f"{self.table}.{self.name}", key, [*self._static, *self._series], self._periods)

    def __setitem__(self, key: Any, value: Any) -> None:
        column = f"{self.table}.{self.name}"
        raise PartError(f"{column} cannot be changed on the model. Edit the case, or pass mutable=[{column!r}].")

    def substitute(self, name: str, values: Any) -> None:
        """Put an expression, or a list with one for each period, in place of an element's data.

        The parts that are added afterwards then treat that value as a decision or as a mutable parameter.
        """
        self.is_substituted = True
        self._static.pop(name, None)
        self._series.pop(name, None)
        (self._series if isinstance(values, list) else self._static)[name] = values

    def stated(self, default: Any) -> set[Any]:
        """Return the elements that have a value other than a blank or the default in some period."""

        def is_stated(value: Any) -> bool:
            if value.__class__ is float:
                return isfinite(value) and value != default
            return value is not None and (hasattr(value, "is_numeric_type") or value != default)

        found = {name for name, value in self._static.items() if is_stated(value)}
        return found | {name for name, values in self._series.items() if any(map(is_stated, values))}


def lookup_error(column: str, key: Any, names: list[Any], periods: int) -> PartError:
    """Return the error that says why `key` finds no value in a column."""
    if isinstance(key, tuple) and len(key) != 2:
        return PartError(f"{column} is read as [name, t] or [name], not with {key!r}")
    name = key[0] if isinstance(key, tuple) else key
    if name not in names:
        hint = suggestion(name, map(str, names)) or "."
        return PartError(f"{column} has no element {name!r}{hint} Names are text, and must be in service.")
    if isinstance(key, tuple):
        return PartError(f"{column}: {key[1]!r} is no period; t counts from 0 to {periods - 1}, as in m.T")
    return PartError(f"{column} of {name!r} is a series, so give the period too: [{name!r}, t]")


def _follows_a_series(case: Case, table: str, column: str) -> bool:
    """Return whether this is the emergency rating, and the rating that fills its blanks has a series."""
    return (table, column) == ("branches", "emergency_rating") and bool(series_names(case, table, "rating"))
