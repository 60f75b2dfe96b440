"""Build the content of a case from the tables, series and settings that were given."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import horizon
from dispatchmodels.case.content import Content
from dispatchmodels.case.currencies import may_be_same
from dispatchmodels.case.headers import match_headers
from dispatchmodels.case.period_setup import set_periods_and_series
from dispatchmodels.case.schema import (
    BUILT_IN_TABLES,
    SCHEMA,
    SETTINGS,
    Column,
    missing_tables,
)
from dispatchmodels.case.series import series_key
from dispatchmodels.case.settings import checked_settings
from dispatchmodels.case.tables import (
    Faults,
    Origin,
    RawTable,
    blanks,
    build_table,
    empty_table,
    raw_table,
    stated_currencies,
    warn,
)
from dispatchmodels.case.units import split_header
from dispatchmodels.case.unread_columns import warn_of_unit_columns
from dispatchmodels.errors import CaseError

SINGLE_BUS = "bus"


def assemble(given: Mapping[str, Any], faults: Faults, base: Content | None = None) -> Content:
    """Convert the given tables, series and settings to a case's content. With a `base`, they replace those of it.

    Faults that prevent further checks are raised. The others are added to `faults`.
    """
    stated = checked_settings({key: value for key, value in given.items() if key not in SCHEMA and key != "series"})
    if base is None:
        if absent := missing_tables([name for name, table in given.items() if table is not None]):
            raise CaseError(f"the {name} table is missing" for name in absent)
        tables = {name: empty_table(name) for name in BUILT_IN_TABLES}
        content = Content(SETTINGS | stated, tables, pd.Index([0], name="period"))
    else:
        content = base.copy()
        content.settings |= stated
    raws, present = {}, {}
    for name in (name for name in SCHEMA if name in given and name != "periods"):
        if given[name] is None:
            content.tables[name] = empty_table(name)
        else:
            raws[name] = raw_table(given[name], name, "name" if SCHEMA[name].named else None)
    currency = _only_currency(raws, given.get("series"))
    if currency and base is None and given.get("currency") is None and not may_be_same(currency, SETTINGS["currency"]):
        content.settings["currency"] = currency
    for name, raw in raws.items():
        content.tables[name], present[name] = build_table(name, raw, content.settings, faults)
        warn_of_unit_columns(raw, content.settings)
    unnamed = [name for name in raws if SCHEMA[name].named and len(raws[name]) and "name" not in present[name]]
    for name in unnamed:
        faults.missing(name, raws[name], "name")
    if unnamed:
        faults.raise_any()
    set_periods_and_series(content, given, faults, base)
    _place_on_single_bus(content, faults)
    for name, raw in raws.items():
        _require_columns(content, name, raw, present[name], faults)
    return content


def _only_currency(tables: Mapping[str, RawTable], series: Any) -> str | None:
    """Return the currency that headers and cells state, if any. Two different ones are refused."""
    columns: list[tuple[str, Column | None, np.ndarray, str | None]] = []
    for name, raw in tables.items():
        for header, values, (column, unit) in zip(
            raw.headers, raw.columns, match_headers(name, raw.headers), strict=True
        ):
            columns.append((f"{raw.origin.source}, column {header}", column, values, unit))
    for key, frame in series.items() if isinstance(series, Mapping) else ():
        with suppress(ValueError, TypeError):  # a wrong series is reported when it is read
            _, _, column, unit = series_key(key)
            if column and "money" in column.unit:
                raw = horizon.raw_series(frame, f"series {key}")
                for header, values in zip(raw.headers, raw.columns, strict=True):
                    where = f"{raw.origin.source}, column {header}"
                    columns.append((where, column, values, split_header(str(header))[1] or unit))
    places: dict[str, str] = {}
    for where, column, values, unit in columns:
        for currency in stated_currencies(column, values, unit) if column else ():
            places.setdefault(currency, where)
    for first, second in combinations(places, 2):
        if not may_be_same(first, second):
            raise CaseError(
                f"{places[first]} is in {first}, but {places[second]} is in {second}. Money is never converted: "
                "give all costs in one currency"
            )
    return next(iter(places), None)


def _require_columns(content: Content, name: str, raw: RawTable, present: set[str], faults: Faults) -> None:
    """Report the required columns that a table lacks, and give a load with only reactive demand a `p` of 0."""
    table = content.tables[name]
    required = [column.name for column in SCHEMA[name].fields if column.required]
    needed = [column for column in required if (blanks(table[column]) & ~content.covered(name, column)).any()]
    # A missing or misspelt capacity or demand must not pass for "unlimited" or "none".
    for owner, column in (("generators", "p_max"), ("loads", "p")):
        if name == owner and not content.covered(name, column).all():
            needed.append(column)
    for column in needed:
        if column not in present:
            faults.missing(name, raw, column)
    if name == "loads":
        reactive_only = np.isnan(table["p"]) & (table["q"] != 0) & ~content.covered(name, "p")
        for row in np.flatnonzero(reactive_only)[:1] if "p" in present and not faults.messages else ():
            warn(f"{table.at(row, 'p')}: the cell is blank, so this load has only its reactive demand")
        content.tables[name] = table.changed(p=np.where(reactive_only, 0.0, table["p"]))


def _place_on_single_bus(content: Content, faults: Faults) -> None:
    """Create a bus for a case that has none, and put the devices whose bus is blank on a case's only bus."""
    tables = content.tables
    devices = [name for name in tables if getattr(SCHEMA[name].columns.get("bus"), "refers_to", None) == "buses"]
    has_no_buses = not len(tables["buses"])
    if has_no_buses:
        for name in ("branches", "links"):
            if len(tables[name]):
                faults.add(f"{tables[name].origin.source}: {name} need a buses table, and there is none")
                faults.raise_any()
        named = {bus for name in devices for bus in tables[name]["bus"].tolist()} - {None}
        raw = RawTable.of(Origin("buses"), {"name": [named.pop() if len(named) == 1 else SINGLE_BUS]})
        tables["buses"], _ = build_table("buses", raw, content.settings, faults)
    if len(tables["buses"]) == 1:
        for name in devices:
            bus = tables[name]["bus"]
            tables[name] = tables[name].changed(bus=np.where(blanks(bus) | has_no_buses, tables["buses"]["name"], bus))
