"""A case as plain sheets, which may not make a valid Case yet."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from dispatchmodels import registry
from dispatchmodels.app.draft.sheet import Sheet, read_typed
from dispatchmodels.case import Case, cells, horizon
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.schema import POWER_UNITS, REQUIRED_TABLES, SCHEMA, SETTINGS, Column
from dispatchmodels.case.series import series_key
from dispatchmodels.case.settings import checked_settings
from dispatchmodels.case.tables import Origin, RawTable, default_values, empty_table, frame_cells, raw_table
from dispatchmodels.case.units import cell_unit
from dispatchmodels.errors import CaseError, CaseWarning

SETTINGS_SHEET, PERIODS, PERIOD = "settings", "periods", "period"


def settings_columns() -> dict[str, Column]:
    """Return the columns of the sheet of settings, which has one row."""
    columns = (
        Column("name", "The name of the case", type="text"),
        Column("power_unit", "The unit of all power. No number is converted", type="text", choices=(*POWER_UNITS,)),
        Column("currency", "The symbol of all money. No number is converted", type="text"),
        Column("base_power", "The base of the per-unit impedances", unit="apparent"),
        Column("network", "The network that a study uses by default", type="text", choices=(*registry.networks(),)),
    )
    return {column.name: column for column in columns}


def title(key: str) -> str:
    """Return what the screen calls a table, or a series such as "loads.p"."""
    table, dot, column = key.partition(".")
    return table.replace("_", " ").capitalize() + (f" {column} by period" if dot else "")


class Checked(NamedTuple):
    """The outcome of validating a draft: its Case and warnings, or else None and its faults."""

    case: Case | None
    faults: list[str]
    warnings: list[str]


@dataclass(frozen=True, eq=False)
class Draft:
    """A case that is being edited, as sheets whose cells may hold anything.

    `sheets` has the settings, every table, and each series under "table.column" with a column for each element. A draft
    that is `as_read` comes from a file with faults. Its sheets are the file's own, so its headers may state units, and
    each series has its own column of periods.
    """

    sheets: Mapping[str, Sheet]
    step_hours: float | None = None
    as_read: bool = False

    @classmethod
    def of(cls, case: Case) -> Draft:
        """Return the draft of a valid case."""
        sheets = {table: Sheet(case.stated(table)) for table in SCHEMA}
        sheets[PERIODS] = Sheet({PERIOD: frame_cells(case.periods.index), **case.stated(PERIODS)})
        for key, frame in case.series.items():
            sheets[key] = Sheet(dict(zip(frame.columns, frame.to_numpy().T, strict=True)))
        return cls(_settings_sheet({key: getattr(case, key) for key in SETTINGS}) | sheets, case.step_hours)

    @classmethod
    def empty(cls, **settings: Any) -> Draft:
        """Return a draft that has these settings, one period, and no elements."""
        sheets = {table: Sheet(empty_table(table).columns) for table in SCHEMA}
        sheets[PERIODS] = Sheet(
            {PERIOD: np.array([1])} | {c.name: default_values(c, 1) for c in SCHEMA[PERIODS].fields}
        )
        return cls(_settings_sheet(SETTINGS | settings) | sheets)

    @classmethod
    def of_faulty(cls, given: Mapping[str, Any]) -> Draft:
        """Return an `as_read` draft of the keywords that the constructor of Case refused."""
        sheets = {table: Sheet(empty_table(table).columns) for table in SCHEMA if table != PERIODS}
        for table in (table for table in SCHEMA if given.get(table) is not None):
            index = "name" if SCHEMA[table].named else None
            raw = horizon.raw_series(given[table], table) if table == PERIODS else raw_table(given[table], table, index)
            sheets[table] = _sheet_from_file(table, raw)
        for key, frame in (given.get("series") or {}).items():
            sheets[key] = _sheet_from_file(key, horizon.raw_series(frame, key))
        return cls(_settings_sheet({**SETTINGS, **given}) | sheets, given.get("step_hours"), as_read=True)

    def with_sheets(self, sheets: Mapping[str, Sheet]) -> Draft:
        """Return the draft with these sheets. A series that has no elements left is removed."""
        merged = {**self.sheets, **sheets}
        return replace(self, sheets={key: sheet for key, sheet in merged.items() if sheet.columns or "." not in key})

    def setting(self, name: str) -> str:
        return self.sheets[SETTINGS_SHEET].texts(name)[0] or str(SETTINGS[name])

    def series_of(self, table: str) -> list[str]:
        """Return the keys of a table's series."""
        return [key for key in self.sheets if key.startswith(f"{table}.")]

    @cached_property
    def checked(self) -> Checked:
        """The Case that the draft makes, or its faults. It is worked out once."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", CaseWarning)
            try:
                case, faults = self._case(), self._units_without_data()
            except CaseError as error:
                faults = [*error.faults, *self._units_without_data()]
        if faults:
            return Checked(None, faults, [])
        return Checked(case, [], list(dict.fromkeys(str(w.message) for w in caught if w.category is CaseWarning)))

    def forget_check(self) -> None:
        """Drop the cached Case, to save memory while the draft is kept only for undoing."""
        vars(self).pop("checked", None)

    def tables(self) -> dict[str, RawTable]:
        """Return the sheets that are not empty, as input for a Case whose faults name the app's titles and rows."""
        tables = {}
        for key, sheet in self.sheets.items():
            rows = np.arange(len(sheet)) if "." in key else sheet.filled_rows()
            headers, columns = list(sheet.columns), list(sheet.take(rows).columns.values())
            if "." in key and not self.as_read:
                headers, columns = [PERIOD, *headers], [self.sheets[PERIODS].columns[PERIOD], *columns]
            has_own_columns = key in SCHEMA and set(headers) - {"name", PERIOD, *SCHEMA[key].columns}
            if key != SETTINGS_SHEET and (len(rows) or key in REQUIRED_TABLES or has_own_columns):
                tables[key] = RawTable(Origin(title(key), rows + 1), headers, columns, read_typed)
        return tables

    def _units_without_data(self) -> list[str]:
        """Return a fault for each unit that has no number yet, since it would be free and unlimited."""
        units = self.sheets["generators"]
        data = units.without_columns(("name", "bus"))
        varying = {name for key in self.series_of("generators") for name in self.sheets[key].columns}
        bare = np.setdiff1d(units.filled_rows(), data.filled_rows()).tolist()
        names = units.texts("name")
        return [
            f"{title('generators')}, row {row + 1}, column p_max: give this unit a limit or a cost"
            for row in bare
            if names[row] not in varying
        ]

    def _case(self) -> Case:
        settings: dict[str, Any] = {"step_hours": self.step_hours}
        for name, (value,) in self.sheets[SETTINGS_SHEET].columns.items():
            settings |= checked_settings({name: value}, f"{title(SETTINGS_SHEET)}, row 1, column {name}")
        tables = self.tables()
        series = {key: tables.pop(key) for key in list(tables) if "." in key}
        return Case(**settings, **tables, series=series)


def schema_column(key: str, header: str) -> Column | None:
    """Return the schema's description of a sheet's column, or None if it is a name, a period or the user's own."""
    if key == SETTINGS_SHEET:
        return settings_columns()[header]
    if "." not in key:
        return match_header(key, header)[0] if key in SCHEMA else None
    with suppress(ValueError):
        return None if horizon.period_role(header) == PERIOD else series_key(key)[2] or Column(header)
    return None


def _settings_sheet(settings: Mapping[str, Any]) -> dict[str, Sheet]:
    return {SETTINGS_SHEET: Sheet({name: cells.objects([settings[name]]) for name in settings_columns()})}


def _sheet_from_file(key: str, raw: RawTable) -> Sheet:
    """Return a file's table as a sheet. Its numbers are parsed now, while the file's decimal mark is known."""
    columns: dict[str, np.ndarray] = {}
    for given, values in zip(raw.headers, raw.columns, strict=True):
        header = cells.as_text(given) or ""
        while header in columns:  # a header that is given twice stays a fault
            header += " "
        column = schema_column(key, header)
        if column is not None and column.type == "number" and not ("." in key and horizon.period_role(header)):
            values = cells.objects([_number(cell, raw.read_number) for cell in values])
        elif column is None and "." not in key and header.casefold() not in ("name", PERIOD):
            values = cells.inferred(values, raw.read_number)
        columns[header] = cells.objects([None if cells.is_blank(cell) else cell for cell in values])
    return Sheet(columns)


def _number(cell: Any, read: cells.NumberReader) -> Any:
    """Return a cell as a number, with its unit if it has one. A cell that is not a number is left as it is."""
    if isinstance(cell, cells.Percentage):
        return f"{100 * cell:.15g}%"
    if not isinstance(cell, str):
        return cell
    number, unit = cell_unit(cell)
    try:
        return read(cell.strip()) if unit is None else f"{read(number):.15g} {unit}"
    except ValueError:  # an ambiguous 1.234 is rewritten as 1,234, so that the app also finds it ambiguous
        return cell.replace(".", ",") if "," not in cell and _is_number(cell) else cell


def _is_number(text: str) -> bool:
    return not cells.numbers(cells.objects([text]), read_typed)[1]
