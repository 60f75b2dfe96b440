"""Checks of a PyPSA folder's CSV files for what PyPSA would misread, or would report without the file's name."""

from __future__ import annotations

import csv
import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from dispatchmodels.case.cells import show
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.words import fold

_FLAG_WORDS = ("true", "false", "1", "0", "1.0", "0.0")


def check_csv_files(files: list[Path], attributes: Mapping[str, pd.DataFrame]) -> None:
    """Check the files of a folder. `attributes` has PyPSA's table of attributes for each name such as "generators"."""
    by_stem = {path.stem: path for path in files}
    if "scenarios" in by_stem:
        raise CaseError(f"{by_stem['scenarios']}: the network has scenarios, and a case is one scenario")
    snapshots = [row for _, row in _rows(by_stem["snapshots"])][1:] if "snapshots" in by_stem else None
    names = {stem: _check_table(path, attributes[stem]) for stem, path in by_stem.items() if stem in attributes}
    for stem, path in by_stem.items():
        component, is_series, _ = stem.partition("-")
        if component in attributes and is_series:
            _check_series(path, names.get(component, []), snapshots)


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and cells of each row that is not empty. Refuse a row that is longer than the header."""
    width = 0
    try:
        # The csv module cannot read a very long cell, such as a region's outline, which PyPSA can.
        with path.open(encoding="utf-8-sig", newline="") as file, suppress(csv.Error):
            for row in (reader := csv.reader(file)):
                if len(row) < 2 and not "".join(row).strip():
                    continue
                if not width and len(row) == 1 and any(separator in row[0] for separator in ";\t|"):
                    raise CaseError(f"{path}: PyPSA reads only files whose cells are separated by commas")
                if len(row) > (width := width or len(row)):
                    raise CaseError(
                        f"{path}, line {reader.line_num}: {len(row)} cells, but the header has {width}; "
                        "is there a decimal comma, or a title above the header?"
                    )
                yield reader.line_num, row
    except UnicodeDecodeError:
        raise CaseError(f"{path}: PyPSA reads only UTF-8; save the file as CSV in that encoding") from None


def _check_table(path: Path, attributes: pd.DataFrame) -> list[str]:
    """Check the headers and cells of a table such as generators.csv, and return the names in its first column."""
    rows = _rows(path)
    _, header = next(rows, (0, []))
    if not header:
        raise CaseError(f"{path}: it is empty")
    if "name" in header[1:] and (not header[0] or header[0] in attributes.index):
        raise CaseError(f"{path}: PyPSA takes the first column for the names, so put the column name first")
    _refuse_misspelt(path, header[1:], attributes.index)
    known = {at: attributes.loc[name] for at, name in enumerate(header) if at and name in attributes.index}
    checked = [(at, row["typ"], row["default"]) for at, row in known.items() if row["typ"] in (bool, float)]
    names = []
    for line, row in rows:
        if not row[0]:
            raise CaseError(f"{path}, line {line}: the name is blank; fill it in, or delete the row")
        names.append(row[0])
        for at, kind, default in checked:
            if fault := _cell_fault(row[at] if at < len(row) else "", kind, default):
                raise CaseError(f"{path}, line {line}, column {header[at]}: {fault}")
    return names


def _cell_fault(cell: str, kind: type, default: float) -> str | None:
    """Return why a cell of a yes-or-no or numeric column cannot be used, or None if it can."""
    if kind is bool:  # PyPSA takes any word, even "no", as True, and a blank as False
        is_clear = cell.casefold() in _FLAG_WORDS or not (cell or default)
        return None if is_clear else f"PyPSA would misread {show(cell) if cell else 'a blank'}; write True or False"
    with suppress(ValueError):  # PyPSA replaces words such as n/a with the default
        if not cell or not math.isnan(float(cell)) or math.isnan(default):
            return None
    return f"{show(cell)} is not a number; write one, or leave the cell blank for PyPSA's default"


def _refuse_misspelt(path: Path, headers: list[str], known: Collection[str]) -> None:
    """Refuse a header that differs from a known one only in letter case or spacing, as PyPSA would not use it."""
    exact, by_folded = set(known), {fold(name): name for name in set(known) - set(headers)}
    for header in headers:
        if header not in exact and fold(header) in by_folded:
            raise CaseError(f"{path}: PyPSA would not use the column {header!r}; write {by_folded[fold(header)]!r}")


def _check_series(path: Path, names: list[str], snapshots: list[list[str]] | None) -> None:
    """Check a series' headers against the elements' `names`, and its rows against those of snapshots.csv."""
    rows = _rows(path)
    _, header = next(rows, (0, [""]))
    if header[0] in names and header[0] not in header[1:]:
        raise CaseError(f"{path}: PyPSA takes the first column for the snapshots, but it is headed {header[0]!r}")
    _refuse_misspelt(path, header[1:], names)
    labels = [row[0] for _, row in rows]
    count = 1 if snapshots is None else len(snapshots)
    if len(labels) != count:
        raise CaseError(f"{path} has {len(labels):,} rows, but there are {count:,} snapshots")
    # PyPSA labels a series by the row numbers in the first column of snapshots.csv, or by the snapshots in the next.
    # When it reads the series, it matches the rows by position alone.
    expected = [list(column) for column in zip(*(row[:2] for row in snapshots or ()), strict=False)]
    if not expected or labels in expected:
        return
    if sorted(labels) in map(sorted, expected):
        raise CaseError(f"{path}: its rows are in another order than those of snapshots.csv; sort both alike")
    warn(f"{path}: its first column differs from snapshots.csv, so its rows are taken as the snapshots in order")
