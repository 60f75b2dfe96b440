"""Assembling a Case from the sheets of a folder or a workbook."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any
from urllib.parse import unquote

import numpy as np

from dispatchmodels.case import Case, cells
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.schema import (
    FORMAT_VERSION,
    NAMED_TABLES,
    REQUIRED_TABLES,
    SCHEMA,
    SETTINGS,
    TABLE_BY_HEADER,
    missing_tables,
)
from dispatchmodels.case.settings import checked_settings
from dispatchmodels.case.tables import RawTable, warn
from dispatchmodels.case.units import split_header
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.decimals import Decimals
from dispatchmodels.formats.delimited import Sheet
from dispatchmodels.formats.sheet_types import SeriesSheet, SheetType, TableSheet
from dispatchmodels.formats.sheets import set_number_readers, stated_power_units, tabulate
from dispatchmodels.formats.versions import first_format, require_plugins, tables_of
from dispatchmodels.words import closest, fold

SETTING_BY_HEADER = {fold(key): key for key in (*SETTINGS, "format", "plugins")}

Opener = Callable[[SheetType], Sheet]


def key_of(title: str) -> str | None:
    """Return the table or series that a file's stem or a sheet's title names, or None if it names neither.

    For example, `Loads` gives "loads" and `loads_p` gives "loads.p".
    """
    head, dot, tail = title.strip().partition(".")
    table = TABLE_BY_HEADER.get(fold(head))
    if table is not None:
        return f"{table}.{unquote(tail)}" if dot else table
    for table in NAMED_TABLES:
        if match := re.fullmatch(rf"{table}[\s_-]+(.+)", title.strip(), re.IGNORECASE):
            column = match_header(table, match[1])[0]
            if column is not None and column.varies:
                return f"{table}.{match[1]}"
    return None


def is_standard_title(title: str) -> bool:
    """Return whether a title is exactly that of a table in the schema, or of a series of one of its columns."""
    table, dot, column = title.partition(".")
    return table in SCHEMA and (not dot or column in SCHEMA[table].columns)


def refuse_replacing_unread(place: object, titles: Iterable[str], settings: Callable[[], Mapping[str, Any]]) -> None:
    """Refuse to write over a case of format 1 that has a file or sheet named like a table of a later format.

    Such a file is the user's own and was not read with the case, so writing the case again would lose it.
    """
    later = [title for title in titles if (key := key_of(title)) and first_format(key) > 1]
    if later and any(fold(key) == "format" and value in (1, "1") for key, value in settings().items()):
        raise CaseError(
            f"{place}: {later[0]} is not part of the case there, which says format = 1, so it is left as it is; "
            "move it away, or choose a new name"
        )


def read_settings(given: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Check settings as a person typed them: keys may be in any letter case, and numbers may be text."""
    settings: dict[str, Any] = {}
    for header, value in given.items():
        key = SETTING_BY_HEADER.get(fold(header), header)
        if key in settings:
            raise CaseError(f"{source}: {key} is given twice")
        if key in ("format", "base_power", "step_hours") and isinstance(value, str) and value.strip():
            number, bad = cells.numbers(cells.objects([value]), Decimals(None))
            value = value if bad else float(number[0])
        settings[key] = None if isinstance(value, str) and not value.strip() else value
    version = {"format": settings["format"]} if "format" in settings else {}
    checked_settings(version, source)  # first, or a newer format's keys would be reported as unknown
    if (plugins := settings.pop("plugins", None)) is not None:
        require_plugins(plugins, source)
    return checked_settings(settings, source) | version


def locate_tables(titles: Mapping[str, str], noun: str, settings: Mapping[str, Any]) -> dict[str, str]:
    """Return the file or sheet that holds each table or series, and report those that hold neither.

    `titles` has the title of each file or sheet by its path, and `noun` is "file" or "sheet", for messages.
    """
    places: dict[str, str] = {}
    faults = []
    version = settings.get("format", FORMAT_VERSION)
    tables = tables_of(version)
    for place, title in titles.items():
        key = key_of(title)
        if key is not None and first_format(key) > version:  # it may be a file of the user's own
            table = key.partition(".")[0]
            kind, name = ("series", key) if table in tables else ("table", table)
            warn(
                f"{place} is not read, as the case says format = {version:g}, which has no {kind} {name}; "
                f"to use it as that {kind}, change the setting to format = {first_format(key)}"
            )
        elif key is not None and places.setdefault(key, place) != place:
            faults.append(f"{place}: {key} is also in {places[key]}; keep one of them")
    for place, title in titles.items():
        if key_of(title) is not None:
            continue
        head, dot, tail = title.partition(".")
        close = closest(head, tables, cutoff=0.85) or {"lines": "branches", "gen": "generators"}.get(fold(head))
        if close and "format" not in settings and first_format(close) > 1:  # a file of the user's own, in format 1
            warn(f"{place} is not a table or a series of a case, and is not read; did you mean {close + dot + tail}?")
        elif close and close + dot + tail not in places:
            faults.append(f"{place}: there is no such table; name the {noun} {close + dot + tail}, or move it away")
        elif not re.search(r"read ?me|notes?|info|about|sources?|^sheet\d*$", title, re.IGNORECASE):
            warn(f"{place} is not a table or a series of a case, and is not read")
    if faults:
        raise CaseError(faults)
    return places


def assemble_case(source: str, openers: Mapping[str, Opener], settings: Mapping[str, Any]) -> Case:
    """Build a Case from its settings and sheets. `openers` has a function that reads each table's or series' sheet."""
    faults = [f"{source}: the {name} table is missing" for name in missing_tables(openers)]
    found: dict[str, tuple[Sheet, SheetType, RawTable]] = {}
    for key in sorted(openers, key=lambda key: "." in key):  # tables first: a series' headers are their names
        table, dot, _ = key.partition(".")
        sheet_type = SeriesSheet(_names(found[table][2]) if table in found else ()) if dot else TableSheet(table)
        try:
            sheet = openers[key](sheet_type)
            if sheet.rows or key in REQUIRED_TABLES or (dot and sheet.separator):
                found[key] = sheet, sheet_type, tabulate(sheet, sheet_type)
            else:
                warn(f"{sheet.source} is empty")
        except CaseError as error:
            faults += error.faults
    if faults:
        raise CaseError(faults)
    set_number_readers(list(found.values()))
    for key, (sheet, _, raw) in found.items():
        if not len(raw) and key in ("periods", *missing_tables(found.keys() - {key})):
            warn(f"{sheet.source} has a header but no rows")
        _check_plausible(key, sheet, raw, settings.get("power_unit", SETTINGS["power_unit"]))
    tables = {key: raw for key, (_, _, raw) in found.items() if "." not in key and (len(raw) or key != "periods")}
    return Case(**settings, **tables, series={key: raw for key, (_, _, raw) in found.items() if "." in key})


def _names(raw: RawTable) -> list[str]:
    """Return the cells of a table's column `name`, or blanks if it has no such column."""
    named = [column for header, column in zip(raw.headers, raw.columns, strict=True) if fold(header) == "name"]
    return [cells.as_text(cell) or "" for cell in named[0]] if named else [""] * len(raw)


def _check_plausible(key: str, sheet: Sheet, raw: RawTable, power_unit: str) -> None:
    """Report input that would make a valid case, but probably not the one that was meant."""
    mentioned = stated_power_units(sheet, raw)
    if mentioned and fold(power_unit) not in mentioned and not any(split_header(h)[1] for h in [key, *raw.headers]):
        raise CaseError(
            f"{sheet.source}: a title or note gives another unit than the case's {power_unit}; set power_unit, "
            "or put the unit in the headers, as in 'p_max (kW)'"
        )
    if key == "generators" and len(raw.headers) > 1:
        lone = (sum(column != "" for column in raw.columns) == 1) & (cells.objects(_names(raw)) != "")
        if lone.any():
            raise CaseError(
                f"{raw.origin.at(row)}: this row has only a name, which would make a free and unlimited unit; "
                "fill it in, or begin it with # if it is a note"
                for row in np.flatnonzero(lone)
            )
