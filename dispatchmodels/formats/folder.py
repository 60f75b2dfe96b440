"""A case as a folder: case.toml, one CSV file per table, and TABLE.COLUMN.csv per series."""

from __future__ import annotations

import json
import re
from functools import partial
from pathlib import Path
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.assembly import (
    assemble_case,
    is_standard_title,
    key_of,
    locate_tables,
    read_settings,
    refuse_replacing_unread,
)
from dispatchmodels.formats.atomic import Owned, whole_folder
from dispatchmodels.formats.layout import settings_of, sheets_of
from dispatchmodels.formats.safe_csv import csv_bytes
from dispatchmodels.formats.sheets import open_sheet
from dispatchmodels.formats.text import read_toml

SETTINGS_FILE = "case.toml"
# Windows hides file extensions, so names such as loads.csv.txt are common.
_TABLE_FILE = re.compile(
    r"(?![.~])(?P<title>.+?)(?:\.(?P<ending>csv|tsv|txt|xls[xmb]?|ods))+", re.IGNORECASE | re.DOTALL
)
_SETTINGS_FILE = re.compile(r"case\.toml(\.txt)?", re.IGNORECASE)
# The last line of a case.toml that we wrote lists the files that the next write may remove.
_FILE_LIST = "# Files written by dispatchmodels: "
_WRITTEN_SETTINGS = re.compile(r'format = \d+\nname = ".*"\npower_unit = ".*"\nbase_power = .*\ncurrency = ')


def read_folder(folder: Path) -> Case:
    """Read a case from a folder. Its tables may be text files or workbooks, and case.toml may be absent."""
    files = sorted(path for path in folder.iterdir() if not path.is_dir())
    settings: dict[str, Any] = {"name": folder.resolve().name}
    for path in (path for path in files if _SETTINGS_FILE.fullmatch(path.name)):
        stated = read_toml(path)
        if not stated:
            warn(f"{path} is empty, so the case is read in MW, with all other defaults")
        settings |= read_settings(stated, str(path))
    matches = {str(path): match for path in files if (match := _TABLE_FILE.fullmatch(path.name))}
    is_text = {place: match["ending"].casefold() in ("csv", "tsv") for place, match in matches.items()}
    in_text = {key_of(match["title"]) for place, match in matches.items() if is_text[place]}
    titles = {
        place: match["title"]
        for place, match in matches.items()
        if is_text[place] or key_of(match["title"]) not in {None, *in_text}  # loads.xlsx may be the source of loads.csv
    }
    if not any(map(key_of, titles.values())):
        inside = [*folder.glob("*/generators.csv"), *(p for p in files if p.suffix.casefold() in (".xlsx", ".m"))]
        hint = f"; did you mean {inside[0].parent if inside[0].suffix == '.csv' else inside[0]}?" if inside else ""
        raise CaseError(f"{folder}: not a case, as it has no generators.csv and no loads.csv{hint}")
    places = locate_tables(titles, "file", settings)
    return assemble_case(
        str(folder), {key: partial(open_sheet, Path(place)) for key, place in places.items()}, settings
    )


def case_files(case: Case) -> dict[str, bytes]:
    """Return the content of each file of a case's folder."""
    lines = [f"{key} = {_toml(value)}\n" for key, value in settings_of(case).items()]
    files = {f"{title}.csv": content for title, content in sheets_of(case, csv_bytes).items()}
    return {SETTINGS_FILE: "".join(lines).encode()} | files


def write_folder(case: Case, folder: Path) -> None:
    """Write a case's folder. An earlier case is replaced, unless that would remove a file that we did not write."""
    files = case_files(case)
    files[SETTINGS_FILE] += f"{_FILE_LIST}{json.dumps(list(files))}\n".encode()
    if (folder / SETTINGS_FILE).is_file():
        titles = [path.stem for path in folder.glob("*.csv")]
        refuse_replacing_unread(folder, titles, partial(read_toml, folder / SETTINGS_FILE))
    written = _written_earlier(folder)
    with whole_folder(folder, marker=SETTINGS_FILE, owned=lambda path: str(path) in files or written(path)) as draft:
        for name, content in files.items():
            (draft / name).write_bytes(content)


def _written_earlier(folder: Path) -> Owned:
    """Return a test of whether a file, given relative to the folder, was written with the case that is there now."""

    def settings() -> str:
        try:
            return (folder / SETTINGS_FILE).read_text("utf-8", errors="replace")
        except OSError:
            return ""

    def written(path: Path) -> bool:
        _, has_list, names = (text := settings()).partition(f"\n{_FILE_LIST}")
        if has_list:
            return json.dumps(str(path)) in names.partition("\n")[0]
        # Version 0.1, and the case inside a result, have no list. Only the schema's own files are certainly ours.
        is_table = len(path.parts) == 1 and path.suffix == ".csv" and is_standard_title(path.stem)
        return is_table and bool(_WRITTEN_SETTINGS.match(text))

    return written


def _toml(value: Any) -> str:
    """Return the value of a setting as TOML."""
    if not isinstance(value, str):
        return repr(value)
    return '"' + re.sub(r'["\\\x00-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04x}", value) + '"'
