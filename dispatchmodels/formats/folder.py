"""A case as a folder: case.toml, one CSV file per table, and TABLE.COLUMN.csv per series."""

from __future__ import annotations

import json
import tomllib
from pathlib import Path

from ..case import Case
from ..case.schema import SCHEMA
from ..case.tables import Origin, RawTable
from .atomic import whole_folder
from .layout import settings_of, sheets_of
from .safe_csv import read_csv, write_rows

SETTINGS_FILE = "case.toml"


def raw(path: Path) -> RawTable:
    frame = read_csv(path)
    return RawTable(Origin(path.name, range(2, len(frame) + 2)), list(frame), [c.to_numpy() for _, c in frame.items()])


def read_folder(folder: Path) -> Case:
    marker = folder / SETTINGS_FILE
    settings = tomllib.loads(marker.read_text("utf-8")) if marker.exists() else {}
    tables = {path.stem: raw(path) for path in folder.glob("*.csv") if path.stem in SCHEMA}
    series = {path.stem: raw(path) for path in folder.glob("*.*.csv")}
    return Case(**settings, **tables, series=series)


def write_folder(case: Case, folder: Path) -> None:
    with whole_folder(folder, marker=SETTINGS_FILE, owned=is_case_file) as draft:
        lines = [f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in settings_of(case).items()]
        (draft / SETTINGS_FILE).write_text("".join(lines), "utf-8")
        for name, rows in sheets_of(case).items():
            write_rows(rows, draft / f"{name}.csv")


def is_case_file(path: Path) -> bool:
    """Whether a path, relative to a case folder, is one that `write_folder` writes."""
    is_sheet = path.suffix == ".csv" and path.name.partition(".")[0] in SCHEMA
    return len(path.parts) == 1 and (is_sheet or path.name == SETTINGS_FILE)
