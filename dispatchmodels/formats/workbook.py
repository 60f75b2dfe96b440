"""A case as one workbook: a sheet `case` of settings, and a sheet for each file of the folder format."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import row_kinds
from dispatchmodels.formats.assembly import (
    SETTING_BY_HEADER,
    Opener,
    assemble_case,
    is_standard_title,
    key_of,
    locate_tables,
    read_settings,
    refuse_replacing_unread,
)
from dispatchmodels.formats.delimited import Sheet
from dispatchmodels.formats.layout import settings_of, sheets_of
from dispatchmodels.formats.worksheets import read_sheets
from dispatchmodels.formats.xlsx import write_sheets
from dispatchmodels.words import fold

_SETTINGS_TITLES = ("case", "case.toml", "settings")


def read_workbook(path: Path) -> Case:
    """Read a case from an .xlsx, .xlsm, .xls or .ods workbook."""

    def stem(title: str) -> str:
        return title[:-4] if title.casefold().endswith(".csv") else title

    sheets = read_sheets(path, lambda title: fold(title) in _SETTINGS_TITLES or key_of(stem(title)) is not None)
    settings: dict[str, Any] = {"name": path.stem}
    titles, by_source = {}, {}
    for title, sheet in sheets.items():
        if sheet is not None and fold(title) in _SETTINGS_TITLES:
            settings |= read_settings(_settings(sheet), sheet.source)
        else:
            titles[f"{path}, sheet {title}"], by_source[f"{path}, sheet {title}"] = stem(title), sheet
    if not any(by_source.values()):
        raise CaseError(f"{path}: not a case, as it has no sheets generators and loads; it has {', '.join(sheets)}")
    places = locate_tables(titles, "sheet", settings)
    return assemble_case(str(path), {key: _opener(by_source[place]) for key, place in places.items()}, settings)


def _opener(sheet: Any) -> Opener:
    """Return an opener for a sheet that has already been read."""
    return lambda _: sheet


def _settings(sheet: Sheet) -> dict[str, Any]:
    """Read the settings sheet: each name with its value beside it, or a row of names above a row of values."""
    found: dict[str, Any] = {}
    for at, row in enumerate(sheet.rows):
        names = [fold(cell) in SETTING_BY_HEADER for cell in row_kinds.filled(row)]
        if not found and all(names[:2]) and len(names) > 1 and at + 1 < len(sheet.rows):
            return {str(name): value for name, value in zip(row, sheet.rows[at + 1], strict=False) if name != ""}
        start = next(position for position, cell in enumerate(row) if cell != "")
        name, value = str(row[start]), [*row, ""][start + 1]
        if value == "" and "=" in name:  # a line of case.toml
            name, _, value = (piece.strip(" \"'") for piece in name.partition("="))
        if fold(value) in ("value", "values") and not found:
            continue
        if name in found:
            raise CaseError(f"{sheet.source}, row {sheet.numbers[at]}: {name} is given twice")
        if value != "" and not row_kinds.is_marked(row):  # a lone cell is a title or a note
            found[name] = value
    if not found:
        warn(f"{sheet.source} has no name with a value beside it, so the case is read in MW, with all other defaults")
    return found


def write_workbook(case: Case, path: Path) -> None:
    """Write a case as an .xlsx file. An earlier case is replaced, unless that would remove a sheet of the user's."""
    sheets = {"case": [("setting", "value"), *settings_of(case).items()]} | sheets_of(case)
    earlier: dict[str, Sheet | None] = {}
    with suppress(CaseError, OSError):  # write_sheets refuses a file that is no workbook
        earlier = read_sheets(path, lambda title: title == "case") if path.is_file() else {}
    if (settings := earlier.get("case")) is not None:
        refuse_replacing_unread(path, earlier, partial(_settings, settings))
    write_sheets(sheets, path, _is_only_a_case)


def _is_only_a_case(titles: list[str], new_titles: list[str]) -> bool:
    """Return whether a workbook that does not list its sheets holds a case and nothing else."""
    return titles[:1] == ["case"] and all(title in new_titles or is_standard_title(title) for title in titles[1:])
