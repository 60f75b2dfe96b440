"""Checks of a PyPSA folder's CSV files for what PyPSA would misread, or would report without the file's name."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd

from dispatchmodels.case.cells import show
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError

_FLAG_WORDS = ("true", "false", "1", "0", "1.0", "0.0")


def check_csv_files(files: list[Path], attributes: Mapping[str, pd.DataFrame]) -> None:
    """Check the files of a folder. `attributes` has PyPSA's table of attributes for each name such as "generators"."""
    by_stem = {path.stem: path for path in files}
    if "scenarios" in by_stem:
        raise CaseError(f"{by_stem['scenarios']}: the network has scenarios, and a case is one scenario")
    snapshots = [row for _, row in _rows(by_stem["snapshots"])][1:] if "snapshots" in by_stem else None
    for stem, path in by_stem.items():
        component, is_series, _ = stem.partition("-")
        if component in attributes and is_series:
            _check_series_labels(path, snapshots)
        elif component in attributes:
            _check_flags(path, attributes[component])


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Yield the line number and cells of each row that is not empty. Refuse a row that is longer than the header."""
    width = 0
    try:
        # The csv module cannot read a very long cell, such as a region's outline, which PyPSA can.
        with path.open(encoding="utf-8-sig", newline="") as file, suppress(csv.Error):
            for row in filter(None, reader := csv.reader(file)):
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


def _check_flags(path: Path, attributes: pd.DataFrame) -> None:
    """Refuse a yes-or-no cell that PyPSA would misread: it takes any word, even "no", as True, and a blank as False."""
    defaults = attributes["default"][attributes["type"] == "boolean"]
    rows = _rows(path)
    _, header = next(rows, (0, []))
    flags = {at: name for at, name in enumerate(header) if name in defaults.index}
    for line, row in rows:
        for at, name in flags.items():
            cell = row[at] if at < len(row) else ""
            if cell.casefold() not in _FLAG_WORDS and (cell or defaults[name]):
                found = show(cell) if cell else "a blank"
                raise CaseError(f"{path}, line {line}, column {name}: PyPSA would misread {found}; write True or False")


def _check_series_labels(path: Path, snapshots: list[list[str]] | None) -> None:
    """Check that a series lists the rows of snapshots.csv in order, since PyPSA matches the two by position alone."""
    labels = [row[0] for _, row in _rows(path)][1:]
    count = 1 if snapshots is None else len(snapshots)
    if len(labels) != count:
        raise CaseError(f"{path} has {len(labels):,} rows, but there are {count:,} snapshots")
    # PyPSA labels a series by the row numbers in the first column of snapshots.csv, or by the snapshots in the next.
    expected = [list(column) for column in zip(*(row[:2] for row in snapshots or ()), strict=False)]
    if not expected or labels in expected:
        return
    if sorted(labels) in map(sorted, expected):
        raise CaseError(f"{path}: its rows are in another order than those of snapshots.csv; sort both alike")
    warn(f"{path}: its first column differs from snapshots.csv, so its rows are taken as the snapshots in order")
