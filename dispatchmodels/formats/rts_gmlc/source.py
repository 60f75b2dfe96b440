"""Reading the tables in RTS-GMLC's folder `SourceData`, and finding the files that its pointers name."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from dispatchmodels.case import cells
from dispatchmodels.case.tables import Origin, RawTable
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.folder_kinds import SOURCE_DATA, entry_of
from dispatchmodels.formats.sheets import read_table
from dispatchmodels.words import fold

_SERIES = "timeseries_data_files"
_NO_VALUE = ("na", "n/a", "nan")
_FAULTS_SHOWN = 20


class SourceTable:
    """One CSV file, whose columns are found in any letter case and spacing."""

    def __init__(self, raw: RawTable) -> None:
        self.raw, self.origin = raw, raw.origin
        self._positions: dict[str, list[int]] = {}
        for position, header in enumerate(raw.headers):
            self._positions.setdefault(fold(header), []).append(position)
        self._with_unit = {fold(str(header).rpartition("(")[0]): header for header in raw.headers}

    def __len__(self) -> int:
        return len(self.raw)

    def __contains__(self, header: str) -> bool:
        return fold(header) in self._positions

    def _cells(self, header: str, required: bool) -> np.ndarray:
        positions = self._positions.get(fold(header), [])
        if len(positions) > 1:
            raise CaseError(f"{self.origin.source}: the column {cells.show(header)} appears twice")
        if not positions and (other := self._with_unit.get(fold(header))):
            raise CaseError(
                f"{self.origin.source}: units are not converted, so rename {cells.show(other)} to {header!r}"
            )
        if not positions and required and len(self):
            raise CaseError(f"{self.origin.source}: the column {cells.show(header)} is missing")
        return self.raw.columns[positions[0]] if positions else cells.objects([""] * len(self))

    def text(self, header: str, required: bool = True) -> np.ndarray:
        """Return a column as text. A blank is "", and a number that a spreadsheet wrote as 101.0 is 101."""
        words = cells.objects([plain_name(cell) for cell in self._cells(header, required)])
        if required:
            self.refuse(words == "", header, "a value is required, but the cell is blank")
        return words

    def number(self, header: str, default: float | None = None) -> np.ndarray:
        """Return a column of numbers. Without a default, the column and each of its cells are required."""
        given = self._cells(header, required=default is None)
        if given.dtype == object:
            given = cells.objects(["" if str(cell).casefold() in _NO_VALUE else cell for cell in given])
        values, bad = cells.numbers(given, self.raw.read_number)
        if bad:
            raise CaseError(f"{self.origin.at(row)}, column {header}: {cause}" for row, cause in bad[:_FAULTS_SHOWN])
        self.refuse(np.isinf(values), header, "the number must be finite")
        if default is None:
            self.refuse(np.isnan(values), header, "a number is required, but the cell has none")
        return values if default is None else np.where(np.isnan(values), default, values)

    def lists(self, header: str) -> list[list[str]]:
        """Return a column whose cells are lists, written as (a, b, c)."""
        texts = self.text(header, required=False)
        return [[plain_name(word) for word in re.split("[,;]", text.strip("()")) if word.strip()] for text in texts]

    def refuse(self, wrong: np.ndarray, header: str, cause: str) -> None:
        """Raise a CaseError for the rows that are `wrong`, if there are any."""
        if wrong.any():
            rows = np.flatnonzero(wrong)[:_FAULTS_SHOWN]
            raise CaseError(f"{self.origin.at(row)}, column {header}: {cause}" for row in rows)

    def as_table(self, columns: Mapping[str, Any], rows: np.ndarray | None = None) -> RawTable:
        """Return some rows of these columns as a table of a case. Its faults will name this file and its rows."""
        rows = np.arange(len(self)) if rows is None else rows
        numbers = np.asarray(self.origin.rows if self.origin.rows is not None else [], int)[rows]
        whole = {name: np.broadcast_to(values, len(self))[rows] for name, values in columns.items()}
        return RawTable.of(Origin(self.origin.source, numbers), whole)


def plain_name(cell: Any) -> str:
    """Return a name as text. A whole number that a spreadsheet wrote as 101.0 or 1.01E+02 becomes 101."""
    text = cells.as_text(cell) or ""
    if re.fullmatch(r"\d{1,9}[.,]\d{1,15}(E\+\d\d)?", text) and (number := float(text.replace(",", "."))).is_integer():
        return str(int(number))
    return text


def column_of(table: RawTable, name: str) -> np.ndarray:
    """Return a column of a table that `as_table` made."""
    return table.columns[table.headers.index(name)]


class SourceData:
    """The tables of the folder, each read when it is first used. A file that is absent is an empty table."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def table(self, name: str, *known: str) -> SourceTable:
        """Read a file. The `known` headers help to find its header row."""
        path = entry_of(self.folder, name)
        return SourceTable(read_table(path, known) if path.is_file() else RawTable(Origin(str(path)), [], []))

    @cached_property
    def bus(self) -> SourceTable:
        return self.table("bus.csv", "Bus ID", "Bus Name", "MW Load", "Area")

    @cached_property
    def gen(self) -> SourceTable:
        return self.table("gen.csv", "GEN UID", "Bus ID", "Fuel", "PMax MW")

    @cached_property
    def storage(self) -> SourceTable:
        return self.table("storage.csv", "GEN UID", "Storage", "Max Volume GWh")

    @cached_property
    def simulations(self) -> SourceTable:
        return self.table("simulation_objects.csv", "Simulation_Parameters", "DAY_AHEAD", "REAL_TIME")

    def setting(self, name: str, simulation: str) -> SourceTable | None:
        """Return the row of simulation_objects.csv with this name, if it has a value for the simulation."""
        table = self.simulations
        named = np.array([fold(word) == fold(name) for word in table.text("Simulation_Parameters")], bool)
        given = table.text(simulation, required=False)
        rows = np.flatnonzero(named & (given != ""))
        if not len(rows):
            return None
        table.refuse(named & (named.cumsum() > 1), "Simulation_Parameters", f"{name} is given twice")
        return SourceTable(table.as_table({simulation: given}, rows))

    def pointed_to(self, pointer: str, where: str) -> Path:
        """Return the file that a pointer names, which need not exist. Refuse one outside the data's own folder."""
        source = self.folder.resolve()
        inside = [source.parent] if fold(source.name) == fold(SOURCE_DATA) else [source, source.parent / _SERIES]
        path, is_absolute = source, bool(re.match(r"[/\\]|\w:", pointer))
        try:
            for part in () if is_absolute else re.split(r"[/\\]+", pointer):
                path = path.parent if part == ".." else entry_of(path, part)
            path = path.resolve()  # a link may lead out too
        except (OSError, RuntimeError, ValueError):
            raise CaseError(f"{where}: {cells.show(pointer)} is not the path of a file") from None
        if is_absolute or not any(path.is_relative_to(folder) for folder in inside):
            raise CaseError(
                f"{where}: {cells.show(pointer)} leads out of the data's folder, so it is not read. "
                f"Put the file in {inside[0]}, and give its path from {source.name}"
            )
        return path
