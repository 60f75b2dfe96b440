"""A table as it was given (RawTable), and as a Case holds it (Table): one read-only array per column."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..errors import CaseError
from . import cells
from .schema import SCHEMA, Column, fold
from .units import conversion, split_header


@dataclass(frozen=True)
class Origin:
    """Where rows came from, for messages."""

    source: str
    rows: Sequence[int] | np.ndarray | None = None
    word: str = "row"

    def at(self, position: int) -> str:
        return f"{self.source}, {self.word} {position + 1 if self.rows is None else self.rows[position]}"


@dataclass
class RawTable:
    """Headers and untyped cells. Readers hand these to Case, which alone knows what the columns mean."""

    origin: Origin
    headers: list[Any]
    columns: list[np.ndarray]
    read_number: cells.NumberReader = cells.plain_number

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @classmethod
    def of(cls, origin: Origin, columns: Mapping[str, Any]) -> RawTable:
        arrays = [value if isinstance(value, np.ndarray) else cells.objects(value) for value in columns.values()]
        return cls(origin, list(columns), arrays)


def raw_table(given: Any, source: str, key: str | None) -> RawTable:
    """A DataFrame, or what makes one, with its index as the column `key` unless it has such a column."""
    if isinstance(given, RawTable):
        return given
    try:
        frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
    except (ValueError, TypeError) as error:
        raise CaseError(f"{source}: expected a DataFrame, not {type(given).__name__} ({error})") from None
    headers = list(frame.columns)
    columns = [frame_cells(column) for _, column in frame.items()]
    unlabelled = isinstance(frame.index, pd.RangeIndex) and frame.index.name is None and frame.index.start == 0
    if key and key not in map(fold, headers) and not (key == "name" and unlabelled):
        headers, columns = [key, *headers], [frame_cells(frame.index), *columns]
    elif key is None and frame.index.name is not None and frame.index.name not in headers:
        headers, columns = [frame.index.name, *headers], [frame_cells(frame.index), *columns]
    return RawTable(Origin(source), headers, columns)


def frame_cells(column: pd.Series | pd.Index) -> np.ndarray:
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "bfiu"
    return column.to_numpy() if plain else column.to_numpy(dtype=object)


@dataclass(frozen=True, eq=False)
class Table:
    """`name` (in named tables), every schema column, then the user's own columns."""

    columns: dict[str, np.ndarray]
    origin: Origin = field(default=Origin(""))

    def __post_init__(self) -> None:
        for values in self.columns.values():
            values.flags.writeable = False

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.columns, Origin(self.origin.source))

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.columns["name"].tolist())}

    @cached_property
    def _by_number(self) -> dict[str, int]:
        return {_whole(name): row for name, row in self.position.items() if name is not None}

    def find(self, names: Iterable[Any]) -> np.ndarray:
        """The row of each name, or -1. Bus 7 is also found as 7.0."""
        names, position = list(names), self.position
        rows = np.array([position.get(name, -1) for name in names], dtype=np.intp)
        for missing in np.flatnonzero(rows < 0):
            if isinstance(names[missing], str):
                rows[missing] = self._by_number.get(_whole(names[missing]), -1)
        return rows

    def take(self, rows: np.ndarray) -> Table:
        return Table({name: values[rows] for name, values in self.columns.items()}, Origin(self.origin.source))

    def changed(self, **columns: np.ndarray) -> Table:
        return Table(self.columns | columns, self.origin)

    def at(self, position: int, column: str | None = None) -> str:
        name = self.columns["name"][position] if "name" in self.columns else None
        return self.origin.at(position) + (f" ({name})" if name else "") + (f", column {column}" if column else "")


def _whole(name: str) -> str:
    head, _, tail = name.replace(",", ".").partition(".")
    return head if tail and not tail.strip("0") and head.isdigit() else name


def suggestion(word: object, known: Iterable[str]) -> str:
    """ "; did you mean ...?" if a known word is close."""
    close = closest(word, known)
    return f"; did you mean {close!r}?" if close else ""


def closest(word: object, known: Iterable[str], cutoff: float = 0.75) -> str | None:
    known = [name for name in known if name is not None]
    if len(known) > 2000:
        return None
    folded = {fold(name)[:60]: name for name in known}
    matches = difflib.get_close_matches(fold(word)[:60], folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def match_header(table: str, header: Any) -> tuple[Column | None, str | None]:
    """The schema column that a header names, and the unit that it states."""
    known = SCHEMA[table].by_header
    if column := known.get(fold(header)):
        return column, None
    name, unit = split_header(str(header).strip())
    column = known.get(fold(name))
    return (column, unit) if column else (None, None)


def typed(column: Column, given: np.ndarray, read: cells.NumberReader) -> tuple[np.ndarray, cells.Bad]:
    """Cells in the column's type, with blanks still blank."""
    if column.type == "number":
        return cells.numbers(given, read)
    if column.type == "flag":
        return cells.flags(given)
    values = cells.texts(given)
    if not column.choices:
        return values, []
    choices = {choice.casefold(): choice for choice in column.choices}
    chosen = cells.objects([choices.get((value or "").casefold()) for value in values])
    wrong = np.flatnonzero(~blanks(values) & blanks(chosen))
    return chosen, [(int(i), f"{cells.show(values[i])} is not one of {', '.join(column.choices)}") for i in wrong]


def blanks(values: np.ndarray) -> np.ndarray:
    return np.asarray(pd.isna(values))


def filled(column: Column, values: np.ndarray) -> np.ndarray:
    """Blanks as the default. An infinite limit with no default is the same as a blank, and stored as one."""
    if column.default is not None:
        values = np.where(blanks(values), np.array(column.default, dtype=values.dtype), values)
        return values.astype(bool) if column.type == "flag" else values
    if column.limit and not column.derived:
        return np.where(values == (np.inf if column.limit == "upper" else -np.inf), np.nan, values)
    return values


def default_values(column: Column, length: int) -> np.ndarray:
    if column.type == "text":
        return np.full(length, column.default, dtype=object)
    return np.full(length, np.nan if column.default is None else column.default)


def empty_table(name: str) -> Table:
    columns = {"name": cells.objects([])} if SCHEMA[name].named else {}
    return Table(columns | {column.name: default_values(column, 0) for column in SCHEMA[name].fields}, Origin(name))


@dataclass
class Faults:
    """All that is wrong so far, and the cells already blamed, so that one slip is reported once."""

    messages: list[str] = field(default_factory=list)
    blamed: set[tuple[str, str, int | None]] = field(default_factory=set)

    def add(self, message: str) -> None:
        self.messages.append(message)

    def cell(self, name: str, table: Table, column: str, position: int, cause: str) -> None:
        if not {(name, column, int(position)), (name, column, None)} & self.blamed:
            self.blamed.add((name, column, int(position)))
            self.add(f"{table.at(position, column)}: {cause}")

    def missing(self, name: str, raw: RawTable, column: str) -> None:
        self.blamed.add((name, column, None))
        others = [str(header) for header in raw.headers if match_header(name, header)[0] is None]
        close = closest(column, others, cutoff=0.6)
        self.add(f"{raw.origin.source}: the column {column} is missing" + (f"; is it {close!r}?" if close else ""))

    def raise_any(self) -> None:
        if self.messages:
            raise CaseError(self.messages)


def scaled(values: np.ndarray, unit: str, column: Column, settings: Mapping[str, Any]) -> np.ndarray:
    """Values given in a header's unit, in the case's. ValueError if that unit does not fit."""
    if column.type != "number":
        return values
    factor = conversion(unit, column.unit, settings["power_unit"], settings["currency"], settings["base_power"])
    return values * factor if factor >= 1 else values / round(1 / factor, 9)  # 300 kW is exactly 0.3 MW


def build_table(name: str, raw: RawTable, settings: Mapping[str, Any], faults: Faults) -> tuple[Table, set[str]]:
    """The typed table, and the schema columns that were given."""
    schema, source = SCHEMA[name], raw.origin.source
    given: dict[str, np.ndarray] = {}
    extras: dict[str, np.ndarray] = {}
    seen: dict[str, Any] = {}
    bad: list[tuple[str, int, str]] = []
    for header, values in zip(raw.headers, raw.columns, strict=True):
        column, unit = match_header(name, header)
        is_name = schema.named and fold(header) == "name"
        key = "name" if is_name else column.name if column else str(header).strip()
        if key in seen:
            faults.add(f"{source}: the headers {seen[key]!r} and {header!r} both give the column {key}")
            continue
        seen[key] = header
        if is_name:
            given[key] = cells.texts(values)
        elif column is None:
            extras[key] = cells.inferred(values, raw.read_number)
        else:
            values, wrong = typed(column, values, raw.read_number)
            bad += [(key, position, cause) for position, cause in wrong]
            try:
                values = values if unit is None else scaled(values, unit, column, settings)
            except ValueError as error:
                faults.add(f"{source}, column {header}: {error}")
            given[key] = filled(column, values)
    columns = {"name": given.get("name", np.full(len(raw), None, dtype=object))} if schema.named else {}
    for column in schema.fields:
        columns[column.name] = given[column.name] if column.name in given else default_values(column, len(raw))
    table = Table(columns | extras, raw.origin)
    for key, position, cause in bad:
        faults.cell(name, table, key, position, cause)
    return table, set(given)
