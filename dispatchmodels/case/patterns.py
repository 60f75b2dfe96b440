"""Edits addressed as "table.pattern.column", applied together and validated once at the end."""

from __future__ import annotations

from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import cells, horizon
from dispatchmodels.case.case import Case
from dispatchmodels.case.edits import scaled, validated
from dispatchmodels.case.schema import SCHEMA, TABLE_BY_HEADER, Column
from dispatchmodels.case.series import Series, element_of, series_key
from dispatchmodels.case.tables import Faults, Origin, filled, typed
from dispatchmodels.errors import CaseError
from dispatchmodels.words import fold, suggestion


@dataclass(frozen=True)
class Target:
    """The cells that an edit changes: some rows of one column of a table."""

    table: str
    rows: np.ndarray
    column: str

    @property
    def key(self) -> str:
        return f"{self.table}.{self.column}"

    @property
    def schema(self) -> Column | None:
        """Return the column's schema, or None for a user's own column."""
        return SCHEMA[self.table].columns.get(self.column)

    def without(self, rows: list[int]) -> Target:
        """Return this target without the given rows of its table."""
        return Target(self.table, np.setdiff1d(self.rows, rows).astype(int), self.column)


class Draft:
    """A case being edited. It may be invalid on the way, as when `p_min` is raised before `p_max`."""

    def __init__(self, case: Case) -> None:
        self._content = case._content.copy()
        self._touched: dict[str, None] = {}

    def finish(self) -> Case:
        """Validate the edited tables, and return the new Case."""
        for table in self._touched:
            validated(self._content, table, Faults())
        return Case._of(self._content)

    def find(self, address: str) -> Target:
        """Return the cells that "table.pattern.column" names.

        An exact name wins over a pattern; no match is an error.
        """
        head, _, rest = address.partition(".")
        pattern, _, header = rest.rpartition(".")
        table = TABLE_BY_HEADER.get(fold(head))
        if table is None:
            raise CaseError(f"there is no table {head!r}{suggestion(head, SCHEMA)}")
        if not pattern:
            raise CaseError(f"write TABLE.NAME.COLUMN, such as {table}.*.{header or 'COLUMN'}")
        elements, known = self._content.tables[table], SCHEMA[table].by_header.get(fold(header))
        if not known and (
            header == "name" or not (header in elements.columns or f"{table}.{header}" in self._content.series)
        ):
            hint = suggestion(header, set(elements.columns) - {"name"})
            raise CaseError(f"{table} has no column {header!r} to edit{hint}")
        names = self._row_names(table)
        rows = [row for row, name in enumerate(names) if name == pattern]
        rows = rows or [row for row, name in enumerate(names) if fnmatchcase(name, pattern)]
        if not rows:
            hint = suggestion(pattern, names) if names else ", which is empty"
            raise CaseError(f"{pattern!r} matches nothing in {table}{hint}")
        return Target(table, np.array(rows), known.name if known else header)

    def rows_of_series(self, table: str, frame: Any) -> list[int]:
        """Return the rows of the table's elements that have a column in a frame of periods by elements."""
        headers = horizon.raw_series(frame, table).headers
        return [row for header in headers if (row := element_of(self._content.tables[table], header)[0]) >= 0]

    def _row_names(self, table: str) -> list[str]:
        """Return the name of each row. A table without names uses its first column: the period, unit or term."""
        if table == "periods":
            return [str(label) for label in self._content.labels]
        return self._content.tables[table]["name" if SCHEMA[table].named else SCHEMA[table].fields[0].name].tolist()

    def set(self, target: Target, value: Any) -> None:
        """Set the target to one value, which replaces any series of its elements, or to a list with one per period."""
        if pd.api.types.is_list_like(value):
            if len(value) != len(self._content.labels):
                raise CaseError(f"{len(value)} values for {len(self._content.labels)} periods")
            given = self._typed(target, list(value))
            if given.dtype == object or any(map(cells.is_blank, value)):
                raise CaseError("a list needs a number for every period")
            self.set_over_time(target, given[:, None])
            return
        elements = self._content.tables[target.table]
        values = elements.columns.get(target.column, np.full(len(elements), np.nan))
        values = values.copy() if target.schema else values.astype(object)
        values[target.rows] = self._typed(target, [value])
        self._store(target, values if target.schema else cells.inferred(values))
        if target.key in self._content.series:
            covered = self.covered(target)
            covered[target.rows] = False
            self._store_series(target, self._content.over_time(target.table, target.column), covered)

    def scale(self, target: Target, factor: Any) -> None:
        """Multiply static values and series by a number, or by a list with one number per period."""
        elements = self._content.tables[target.table]
        self._require_numbers(target)
        listed = pd.api.types.is_list_like(factor)
        if not all(map(cells.is_real, factor if listed else [factor])):
            raise CaseError(f"the factor must be a number, not {factor!r:.60}")
        if listed:
            if len(factor) != len(self._content.labels):
                raise CaseError(f"{len(factor)} factors for {len(self._content.labels)} periods")
            self.set_over_time(target, scaled(self.over_time(target), np.array(list(factor))[:, None]))
            return
        by_row = np.ones(len(elements))
        by_row[target.rows] = factor
        if target.key in self._content.series:
            values = scaled(self._content.over_time(target.table, target.column), by_row)
            self._store_series(target, values, self.covered(target))
        if target.column in elements.columns:
            self._store(target, scaled(elements[target.column], by_row))

    def static(self, target: Target) -> np.ndarray:
        """Return the static values of the target's cells."""
        return self._content.tables[target.table][target.column][target.rows]

    def covered(self, target: Target) -> np.ndarray:
        """Return whether a series gives each element of the whole table its value."""
        return self._content.covered(target.table, target.column)

    def over_time(self, target: Target) -> np.ndarray:
        """Return the values that an edit selects, with a row for each period and a column for each element."""
        self._require_numbers(target)
        return self._content.over_time(target.table, target.column)[:, target.rows]

    def set_over_time(self, target: Target, values: np.ndarray) -> None:
        """Make the target follow `values` [period, element]. An element that stays blank gets no series."""
        try:
            series_key(target.key)
        except ValueError as error:
            raise CaseError(str(error)) from None
        whole, covered = self._content.over_time(target.table, target.column).copy(), self.covered(target)
        whole[:, target.rows] = values
        unset = np.isnan(whole).all(axis=0) & pd.isna(self._content.tables[target.table].columns.get(target.column))
        covered[target.rows] |= ~unset[target.rows]
        self._store_series(target, whole, covered)

    def _require_numbers(self, target: Target) -> None:
        """Raise a CaseError unless the target's column holds numbers."""
        stored = self._content.tables[target.table].columns.get(target.column)
        if target.schema.type != "number" if target.schema else stored is not None and stored.dtype.kind not in "fiu":
            raise CaseError(f"{target.key} is not a number")

    def _typed(self, target: Target, given: list[Any]) -> np.ndarray:
        """Convert values to the type of the target's column, or raise a CaseError for the first that does not fit."""
        if target.schema is None:
            return cells.inferred(cells.objects(given))
        values, bad = typed(target.schema, cells.objects(given), cells.plain_number, None, self._content.settings)
        if bad:
            raise CaseError(bad[0][1])
        return filled(target.schema, values)

    def _store(self, target: Target, values: np.ndarray) -> None:
        """Replace the static values of the target's whole column."""
        if target.table == "periods" and target.column == "hours":
            values = np.where(np.isnan(values), self._content.settings["step_hours"], values)
        self._content.tables[target.table] = self._content.tables[target.table].changed(**{target.column: values})
        self._touched[target.table] = None

    def _store_series(self, target: Target, values: np.ndarray, covered: np.ndarray) -> None:
        """Make the `covered` elements of the target's table follow `values` [period, element], and no others."""
        names = tuple(self._content.tables[target.table]["name"][covered])
        self._content.series[target.key] = Series(names, values[:, covered], Origin(target.key))
        if not names:
            del self._content.series[target.key]
        self._touched[target.table] = None
