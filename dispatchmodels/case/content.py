"""The data that a Case holds: its settings, tables, period labels and series."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.case.series import Series
from dispatchmodels.case.tables import Table, empty_table
from dispatchmodels.errors import CaseError
from dispatchmodels.registry.plugins import missing_device


class _Tables(dict[str, Table]):
    """A case's tables by name. A plug-in's table that was not given is empty, even in a case older than the plug-in."""

    def __missing__(self, name: str) -> Table:
        return empty_table(name)


@dataclass
class Content:
    """The data of a Case. An edit changes a copy, which shares the read-only tables and series that it leaves alone.

    Attributes
    ----------
    labels
        The label of each period: a number, a timestamp or a text.
    series
        The columns that vary in time, by "table.column".
    inactive
        The rows that `Case.active` has taken out, each with the name of its table. An outage or a budget may still
        name these elements, and a reserve product whose offers are all here stays closed to other devices.
    """

    settings: dict[str, Any]
    tables: dict[str, Table]
    labels: pd.Index
    series: dict[str, Series] = field(default_factory=dict)
    inactive: tuple[tuple[str, Table], ...] = ()

    def __post_init__(self) -> None:
        self.tables = _Tables(self.tables)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Refuse to unpickle a case in a process that lacks one of its plug-ins."""
        if missing := [name for name, table in state["tables"].items() if len(table) and name not in SCHEMA]:
            raise CaseError(map(missing_device, missing))
        vars(self).update(state, tables=_Tables({key: rows for key, rows in state["tables"].items() if key in SCHEMA}))

    def copy(self) -> Content:
        """Return a copy whose settings, tables and series can be replaced without changing this content."""
        return Content(dict(self.settings), dict(self.tables), self.labels, dict(self.series), self.inactive)

    def over_time(self, table: str, column: str) -> np.ndarray:
        """Return a column as floats [period, element], taken from its series where it has one."""
        rows, series = self.tables[table], self.series.get(f"{table}.{column}")
        static = np.asarray(rows.columns.get(column, np.full(len(rows), np.nan)), dtype=float)
        values = np.broadcast_to(static, (len(self.labels), len(rows)))
        if series is not None:
            values = values.copy()
            values[:, rows.find(series.names)] = series.values
            values.flags.writeable = False
        return values

    def covered(self, table: str, column: str) -> np.ndarray:
        """Return whether each element of a table takes its value in this column from a series."""
        mask = np.zeros(len(self.tables[table]), dtype=bool)
        if series := self.series.get(f"{table}.{column}"):
            mask[self.tables[table].find(series.names)] = True
        return mask

    def keep_rows(self, table: str, keep: np.ndarray) -> None:
        """Keep only the rows of a table that a mask selects, and only their elements in the table's series."""
        rows = self.tables[table]
        self.tables[table] = rows.take(keep)
        for key, series in [item for item in self.series.items() if item[0].partition(".")[0] == table]:
            kept = np.flatnonzero(keep[rows.find(series.names)])
            if len(kept):
                self.series[key] = Series(tuple(series.names[i] for i in kept), series.values[:, kept], series.origin)
            else:
                del self.series[key]

    def inactive_rows(self, table: str) -> list[Table]:
        """Return the rows that `Case.active` has taken out of a table, as one Table for each time that it did so."""
        return [rows for name, rows in self.inactive if name == table]

    def known_values(self, table: str, column: str) -> set[Any]:
        """Return the values of a column, including those in the rows that `Case.active` has taken out."""
        return {value for rows in (self.tables[table], *self.inactive_rows(table)) for value in rows[column].tolist()}
