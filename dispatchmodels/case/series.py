"""Columns that vary in time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dispatchmodels.case import cells
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.schema import NAMED_TABLES, SCHEMA, TABLE_BY_HEADER, Column
from dispatchmodels.case.tables import Faults, Origin, RawTable, Table, filled, typed, warn
from dispatchmodels.case.units import is_per_unit, split_header
from dispatchmodels.words import fold, suggestion


@dataclass(frozen=True, eq=False)
class Series:
    """One column's values over time, for some elements of its table."""

    names: tuple[str, ...]
    values: np.ndarray  # [period, element]
    origin: Origin

    def __post_init__(self) -> None:
        self.values.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Series, (self.names, self.values, Origin(self.origin.source))


def series_key(key: Any) -> tuple[str, str, Column | None, str | None]:
    """Return the table, the column's name, its schema and the stated unit of a key such as "loads.p (kW)".

    The schema is None for a user's own column. Raise ValueError if the column cannot be a series.
    """
    head, dot, tail = str(key).partition(".")
    table = TABLE_BY_HEADER.get(fold(head), "")
    if not dot or not tail.strip() or table not in NAMED_TABLES:
        raise ValueError(f"a series is named TABLE.COLUMN, such as loads.p{suggestion(head, NAMED_TABLES)}")
    column, unit = match_header(table, tail)
    if fold(tail) == "name" or (column and not column.varies):
        varying = ", ".join(field.name for field in SCHEMA[table].fields if field.varies) or "none"
        raise ValueError(f"{table}.{tail} cannot vary in time (those of {table} that can: {varying})")
    return table, column.name if column else tail.strip(), column, unit


def element_of(table: Table, header: Any) -> tuple[int, str | None]:
    """Return the row of the element that a header names (-1 for none), and the unit that it states."""
    text = cells.as_text(header) or ""
    for name, unit in ((text, None), split_header(text)):
        row = table.find([name])[0]
        if row >= 0 or (row := table.by_header.get(fold(name), -1)) >= 0:
            return row, unit
    return -1, None


def names_element(table: Table, header: Any) -> bool:
    """Return whether a header names an element of a table."""
    return element_of(table, header)[0] >= 0


def is_remark(raw: RawTable, at: int) -> bool:
    """Return whether a column holds only remarks, with no number or flag. If so, warn that it is left out."""
    values, _ = cells.numbers(raw.columns[at], raw.read_number)
    if not np.isnan(values).all() or any(str(cell).strip()[:1].isdigit() for cell in raw.columns[at]):
        return False
    if not np.isnan(cells.flags(raw.columns[at])[0]).all():
        return False
    warn(f"{raw.origin.source}: the column {cells.show(raw.headers[at])} holds no numbers and is left out")
    return True


def series_column(
    column: Column, raw: RawTable, at: int, unit: str | None, settings: Mapping[str, Any], faults: Faults
) -> np.ndarray:
    """Return one column of a series as floats in the case's units. Blanks and bad cells are faults."""
    header = cells.as_text(raw.headers[at])
    try:
        if is_per_unit(unit) and column.unit in ("power", "reactive", "apparent"):
            raise ValueError("per unit could be of the capacity or of base_power; give the values as power")
        values, bad = typed(column, raw.columns[at], raw.read_number, unit, settings)
    except ValueError as error:
        faults.add(f"{raw.origin.source}, column {header}: {error}")
        return np.full(len(raw), np.nan)
    if column.type != "flag" or column.default is not None:
        gaps = set(np.flatnonzero(np.isnan(values)).tolist()) - {position for position, _ in bad}
        hint = " (inf is no limit)" if column.limit else ""
        bad += [(position, f"a gap in the series: the value is blank{hint}") for position in gaps]
    for position, cause in sorted(bad):
        faults.add(f"{raw.origin.at(position)}, column {header}: {cause}")
    return filled(column, values).astype(float)


def build_series(key: str, raw: RawTable, table: Table, settings: Mapping[str, Any], faults: Faults) -> Series:
    """Convert a series' columns, given without the periods, and sort them in the order of the table's elements."""
    name, _, known, stated = series_key(key)
    found: dict[int, np.ndarray] = {}
    for at, header in enumerate(raw.headers):
        row, unit = element_of(table, header)
        if row < 0 and is_remark(raw, at):
            continue
        if row < 0 or row in found:
            cause = f"is not in {name}{faults.suggestion(header, table.position)}" if row < 0 else "appears twice"
            faults.add(f"{raw.origin.source}: the column {cells.show(cells.as_text(header))} {cause}")
            continue
        found[row] = series_column(
            known or Column("", ""), raw, at, (unit or stated) if known else None, settings, faults
        )
    if not found and raw.origin.rows is not None and not faults.messages:
        faults.add(f"{raw.origin.source}: no column is named after one of the {name}")
    rows = sorted(found)
    values = np.column_stack([found[row] for row in rows]) if rows else np.empty((len(raw), 0))
    return Series(tuple(table["name"][rows]), values, raw.origin)
