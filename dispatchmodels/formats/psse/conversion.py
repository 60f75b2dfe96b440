"""The state of a RAW file's conversion: the rows of the case so far, and the warnings about them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from dispatchmodels.case.tables import Origin, RawTable, warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.psse.records import Fields, RawFile, Record
from dispatchmodels.words import some_names

Row = dict[str, Any]


class Conversion:
    """The rows of a case's tables while they are built from a RAW file, each with the line that it comes from."""

    def __init__(self, raw: RawFile, base_power: float) -> None:
        self.raw, self.base_power = raw, base_power
        self.buses: dict[int, Row] = {}  # by number
        self.held_voltages: dict[int, float] = {}  # by bus number, the set point of a unit in service there
        self._record = raw.sections["BUS"][0]
        self._rows: dict[str, list[Row]] = defaultdict(list)
        self._line_numbers: dict[str, list[int]] = defaultdict(list)
        self._name_counts: Counter[tuple[str, str]] = Counter()
        self._remarks: dict[str, list[str]] = defaultdict(list)

    @property
    def where(self) -> str:
        """The file and line of the record that is being converted."""
        return self._record.where

    def each(
        self, records: Sequence[Record], parsed: Sequence[Any] | None = None
    ) -> Iterator[tuple[list[Fields], Any]]:
        """Yield the fields of each record's lines, and powerio's object for that record if `parsed` is given.

        Rows that are added in the meantime are credited to that record's line.
        """
        if parsed is not None and len(parsed) != len(records):
            where = records[0].where if records else self.raw.source
            raise CaseError(f"{where}: the section that begins here has a line that is no record")
        for at, record in enumerate(records):
            self._record = record
            yield [line.fields() for line in record], None if parsed is None else parsed[at]

    def add(self, table: str, name: str, **values: Any) -> Row:
        """Add a row and return it. A name that is already taken gets a number, unless it is a bus's."""
        self._name_counts[table, name] += 1
        if (count := self._name_counts[table, name]) > 1 and table != "buses":
            name = f"{name}-{count}"
            self.remark(name, "these have the buses and the ID of an earlier record, so a number is added to the name")
        row = {"name": name, **values}
        self._rows[table].append(row)
        self._line_numbers[table].append(self._record[0].number)
        return row

    def bus(self, number: float) -> Row:
        """Return the row of the bus with this number, and refuse a number that is not in the bus data."""
        if number not in self.buses:
            raise CaseError(f"{self.where}: bus {number:g} is not in the bus data")
        return self.buses[int(number)]

    def add_shunt(self, number: int, power: complex) -> None:
        """Add a shunt that draws `power.real` MW and gives `power.imag` MVAr at 1 p.u."""
        bus = self.bus(number)
        bus["g_shunt"] += power.real
        bus["b_shunt"] += power.imag

    def remark(self, name: str, text: str) -> None:
        """Record a warning about an element. All elements with the same text share one warning."""
        self._remarks[text].append(name)

    def warn_of_remarks(self) -> None:
        for text, names in self._remarks.items():
            warn(f"{self.raw.source}: {text}: {some_names(names)}")

    def raw_tables(self) -> dict[str, RawTable]:
        """Return the rows as tables for a Case, whose faults will then name the file's lines."""
        tables = {}
        for table in dict.fromkeys(["generators", "loads", *self._rows]):
            rows = self._rows[table]
            headers = dict.fromkeys(header for row in rows for header in row) or {"name": None}
            origin = Origin(self.raw.source, self._line_numbers[table], "line")
            tables[table] = RawTable.of(origin, {header: [row.get(header) for row in rows] for header in headers})
        return tables
