"""A table as it was given (RawTable), and as a Case holds it (Table): one read-only array per column."""

from __future__ import annotations

import unicodedata
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import cells
from dispatchmodels.case.currencies import CURRENCIES, currency_in, may_be_same
from dispatchmodels.case.headers import fits, likely_typo_of, match_header, match_headers
from dispatchmodels.case.schema import SCHEMA, Column
from dispatchmodels.case.units import cell_unit, conversion, is_per_unit
from dispatchmodels.errors import CaseError, CaseWarning
from dispatchmodels.words import closest, fold, suggestion

_SUGGESTIONS = 20  # looking for a close name is slow, and a long list of faults needs no more
_FAULTS_KEPT = 10_000


def warn(message: str) -> None:
    """Give a CaseWarning."""
    warnings.warn(message, CaseWarning, stacklevel=2)


@dataclass(frozen=True)
class Origin:
    """The file or table that some rows came from, and their numbers there, for use in messages."""

    source: str
    rows: Sequence[int] | np.ndarray | None = None
    word: str = "row"

    def at(self, position: int | np.integer) -> str:
        """Return the place of the row at this position, such as "loads.csv, row 3"."""
        return f"{self.source}, {self.word} {position + 1 if self.rows is None else self.rows[int(position)]}"


@dataclass
class RawTable:
    """A table as a reader found it, with headers and untyped cells. Only Case knows what the columns mean."""

    origin: Origin
    headers: list[Any]
    columns: list[np.ndarray]
    read_number: cells.NumberReader = cells.plain_number

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def only(self, positions: Sequence[int]) -> RawTable:
        """Return a table of the columns at these positions."""
        headers, columns = [self.headers[at] for at in positions], [self.columns[at] for at in positions]
        return RawTable(self.origin, headers, columns, self.read_number)

    def take(self, rows: np.ndarray) -> RawTable:
        """Return these rows, which keep their numbers in messages."""
        numbers = rows + 1 if self.origin.rows is None else np.asarray(self.origin.rows)[rows]
        origin = Origin(self.origin.source, numbers, self.origin.word)
        return RawTable(origin, self.headers, [column[rows] for column in self.columns], self.read_number)

    @classmethod
    def of(cls, origin: Origin, columns: Mapping[str, Any]) -> RawTable:
        """Return a table made from a mapping of headers to columns."""
        arrays = [value if isinstance(value, np.ndarray) else cells.objects(value) for value in columns.values()]
        return cls(origin, list(columns), arrays)


def raw_table(given: Any, source: str, key: str | None) -> RawTable:
    """Convert a DataFrame, or a dict of columns, to a RawTable.

    The frame's index becomes the column `key`, unless the frame has such a column already.
    """
    if isinstance(given, RawTable):
        return given
    try:
        frame = given if isinstance(given, pd.DataFrame) else pd.DataFrame(given)
    except (ValueError, TypeError) as error:
        raise CaseError(f"{source}: expected a DataFrame, not {type(given).__name__} ({error})") from None
    headers = list(frame.columns)
    columns = [frame_cells(column) for _, column in frame.items()]
    unlabelled = frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame)))
    if key and key not in map(fold, headers) and not (key == "name" and unlabelled):
        headers, columns = [key, *headers], [frame_cells(frame.index), *columns]
    elif key is None and frame.index.name is not None and frame.index.name not in headers:
        headers, columns = [frame.index.name, *headers], [frame_cells(frame.index), *columns]
    return RawTable(Origin(source), headers, columns)


def frame_cells(column: pd.Series | pd.Index) -> np.ndarray:
    """Return the cells of a pandas column as an array: of numbers or flags if it has that type, or else of objects."""
    plain = isinstance(column.dtype, np.dtype) and column.dtype.kind in "bfiu"
    return column.to_numpy() if plain else column.to_numpy(dtype=object)


@dataclass(frozen=True, eq=False)
class Table:
    """A table of a Case. Its columns are `name` (in named tables), every schema column, and then the user's own."""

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
        """The row of each element, by its name."""
        return {name: row for row, name in enumerate(self.columns["name"].tolist())}

    @cached_property
    def by_header(self) -> dict[str, int]:
        """Map each name, without case and spaces, to its row, or to -1 if two names then look alike."""
        rows: dict[str, int] = {}
        for name, row in self.position.items():
            rows[fold(name)] = -1 if fold(name) in rows or not fold(name) else row
        return rows

    @cached_property
    def _by_spelling(self) -> dict[str, int]:
        return {_usual_spelling(name): row for name, row in self.position.items() if name is not None}

    def find(self, names: Iterable[Any]) -> np.ndarray:
        """Return the row of each name, or -1. Bus 7 is also found as 7.0, and an accent in either Unicode form."""
        names, position = list(names), self.position
        rows = np.array([position.get(name, -1) for name in names], dtype=np.intp)
        for missing in np.flatnonzero(rows < 0):
            if isinstance(names[missing], str):
                rows[missing] = self._by_spelling.get(_usual_spelling(names[missing]), -1)
        return rows

    def take(self, rows: np.ndarray) -> Table:
        """Return a table of these rows, which are given as positions or as a mask."""
        return Table({name: values[rows] for name, values in self.columns.items()}, Origin(self.origin.source))

    def changed(self, /, **columns: np.ndarray) -> Table:
        """Return a table in which these columns are replaced or added."""
        return Table(self.columns | columns, self.origin)

    def at(self, position: int | np.integer, column: str | None = None) -> str:
        """Return the place of a row or a cell for a message, such as "loads.csv, row 3 (town), column p"."""
        name = self.columns["name"][position] if "name" in self.columns else None
        return self.origin.at(position) + (f" ({name})" if name else "") + (f", column {column}" if column else "")


def _usual_spelling(name: str) -> str:
    """Return the form in which two spellings of a name are compared: 7 for 7.0, and with accents composed."""
    return unicodedata.normalize("NFC", _without_decimal_zero(name))


def _without_decimal_zero(name: str) -> str:
    """Return "7" for a name such as "7.0" or "7,00", and any other name as it is."""
    head, _, tail = name.replace(",", ".").partition(".")
    return head if tail in ("0", "00") and head.isdigit() else name


def typed(
    column: Column, given: np.ndarray, read: cells.NumberReader, unit: str | None, settings: Mapping[str, Any]
) -> tuple[np.ndarray, cells.Bad]:
    """Convert cells to a column's type and the case's units, keeping blanks. Also return the cells that do not fit.

    Raise ValueError if the header's `unit` cannot be converted to the column's.
    """
    if column.type == "number":
        return _numbers_in_case_units(column, given, read, unit, settings)
    if column.type == "flag":
        return cells.flags(given)
    values = cells.texts(given)
    if not column.choices:
        return values, []
    choices = {choice.casefold(): choice for choice in column.choices}
    chosen = cells.objects([choices.get((value or "").casefold()) for value in values])
    wrong = np.flatnonzero(~blanks(values) & blanks(chosen))
    return chosen, [(int(i), f"{cells.show(values[i])} is not one of {', '.join(column.choices)}") for i in wrong]


def _numbers_in_case_units(
    column: Column, given: np.ndarray, read: cells.NumberReader, unit: str | None, settings: Mapping[str, Any]
) -> tuple[np.ndarray, cells.Bad]:
    """Return cells as numbers in the case's units. A cell's own unit (`90%`, `80 kW`) goes before its header's."""

    def converted(values: Any, stated: str) -> Any:
        factor = conversion(stated, column.unit, settings["power_unit"], settings["currency"], settings["base_power"])
        return values * factor if factor >= 1 else values / round(1 / factor, 9)  # 300 kW is exactly 0.3 MW

    def unit_for(shown_unit: str) -> str:
        """Return the unit of a cell. If the cell states only a currency, as in `$7`, the header's unit applies."""
        return unit if unit and "money" in column.unit and shown_unit.casefold() in CURRENCIES else shown_unit

    if is_per_unit(unit) and column.name in ("p_min", "p_max"):
        raise ValueError("per unit could be of the capacity or of base_power; give the values as power")
    if is_per_unit(unit) and column.name == "value":
        raise ValueError("loss coefficients are in the power unit: divide B by base_power, and multiply B00 by it")
    plain, unread = cells.numbers(given, read)
    with np.errstate(over="ignore"):
        values = plain if unit is None else converted(plain, unit)
    bad: cells.Bad = []
    for position, cause in unread:
        number, stated = cell_unit(given[position]) if isinstance(given[position], str) else ("", None)
        if stated is None:
            bad.append((position, cause))
            continue
        try:
            values[position] = converted(read(number), unit_for(stated))
        except ValueError as error:
            bad.append((position, f"{cells.show(given[position])}: {error}"))
    kinds = set(map(type, given.tolist())) if given.dtype == object else set()
    if cells.NumberWithUnit in kinds and column.name:
        ignored = set()
        for position, cell in enumerate(given):
            if isinstance(cell, cells.NumberWithUnit):
                try:
                    stated = unit_for(cell.unit)
                    values[position] = converted(cell if cell.unit.casefold() in CURRENCIES else cell.shown, stated)
                except ValueError:
                    ignored.add(cell.unit)
        for stated in sorted(ignored):
            warn(f"{column.name}: a cell's format shows {stated!r}, which is no unit of this column and is not applied")
    for currency in stated_currencies(column, given, unit):
        if not may_be_same(currency, settings["currency"]):
            warn(
                f"{column.name} is given in {currency}, but the case's currency is {settings['currency']}. Money is "
                "never converted: convert the values, or set currency"
            )
    if cells.Percentage in kinds:
        for position in (at for at, cell in enumerate(given) if isinstance(cell, cells.Percentage)):
            values[position] = plain[position]
            if not fits("%", column):
                bad.append(
                    (position, f"{100 * float(plain[position]):g}% is a percentage, which this column cannot be")
                )
    return values, bad


def stated_currencies(column: Column, given: np.ndarray, unit: str | None) -> list[str]:
    """Return the currencies that the header's unit and the cells of a column of money state."""
    if "money" not in column.unit:
        return []
    units = [unit]
    if given.dtype == object and not cells.are_plain(items := given.tolist()):
        units += [cell.unit for cell in items if isinstance(cell, cells.NumberWithUnit)]
        units += [cell_unit(cell)[1] for cell in items if isinstance(cell, str)]
    return list(dict.fromkeys(currency for label in dict.fromkeys(units) if label and (currency := currency_in(label))))


def blanks(values: np.ndarray) -> np.ndarray:
    """Return whether each value is blank, which is None for text and NaN for a number."""
    return np.asarray(pd.isna(values))


def same_values(first: np.ndarray | None, second: np.ndarray | None) -> bool:
    """Return whether two columns or series have the same values and the same blanks. None stands for a missing one."""
    if first is second:
        return True
    if first is None or second is None or first.shape != second.shape:
        return False
    return bool(((first == second) | (blanks(first) & blanks(second))).all())


def filled(column: Column, values: np.ndarray) -> np.ndarray:
    """Replace blanks with the column's default. An infinite limit that has no default is stored as a blank."""
    if column.default is not None:
        values = np.where(blanks(values), np.array(column.default, dtype=values.dtype), values)
        return values.astype(bool) if column.type == "flag" else values
    if column.limit and not column.derived:
        return np.where(values == (np.inf if column.limit == "upper" else -np.inf), np.nan, values)
    return values


def default_values(column: Column, length: int) -> np.ndarray:
    """Return the values of a column that was not given: its default, or blanks."""
    if column.type == "text":
        return np.full(length, column.default, dtype=object)
    return np.full(length, np.nan if column.default is None else column.default)


def empty_table(name: str) -> Table:
    """Return the table of this name with all its columns and no rows."""
    columns = {"name": cells.objects([])} if SCHEMA[name].named else {}
    return Table(columns | {column.name: default_values(column, 0) for column in SCHEMA[name].fields}, Origin(name))


@dataclass
class Faults:
    """The faults found so far, and the cells already reported, so that each mistake is reported once."""

    messages: list[str] = field(default_factory=list)
    reported: set[tuple[str, str, int | None]] = field(default_factory=set)

    def add(self, message: str) -> None:
        """Record a fault. If there are very many, raise them at once."""
        self.messages.append(message)
        if len(self.messages) >= _FAULTS_KEPT:
            self.raise_any()

    def suggestion(self, word: object, known: Iterable[str]) -> str:
        """Return the clause "; did you mean ...?", or nothing once many faults have been found."""
        return suggestion(word, known) if len(self.messages) < _SUGGESTIONS else ""

    def cell(self, name: str, table: Table, column: str, position: int | np.integer, cause: str) -> None:
        """Record a fault in one cell of the table `name`, unless that cell or its whole column has one already."""
        if not {(name, column, int(position)), (name, column, None)} & self.reported:
            self.reported.add((name, column, int(position)))
            self.add(f"{table.at(position, column)}: {cause}")

    def missing(self, name: str, raw: RawTable, column: str) -> None:
        """Record that the table `name` lacks a column, and suggest the header that may have been meant for it."""
        self.reported.add((name, column, None))
        others = [str(header) for header in raw.headers if match_header(name, header)[0] is None]
        close = next((h for h in others if likely_typo_of(h, [column])), None) or closest(column, others, cutoff=0.6)
        if column == "name" and not close:  # suggest the first column whose cells all differ, such as GEN UID
            own = (at for at, header in enumerate(raw.headers) if str(header) in others)
            close = next(
                (str(raw.headers[at]) for at in own if len(set(cells.texts(raw.columns[at]))) == len(raw)), None
            )
        self.add(f"{raw.origin.source}: the column {column} is missing" + (f"; is it {close!r}?" if close else ""))

    def raise_any(self) -> None:
        """Raise a CaseError with all the faults, if there are any."""
        if self.messages:
            raise CaseError(self.messages)


def _names(table: str, given: np.ndarray) -> np.ndarray:
    """Return a table's names as text. Bus numbers that a spreadsheet wrote as 7.0 become 7."""
    names = cells.texts(given)
    if table != "buses" or not any(name and _without_decimal_zero(name) != name for name in names):
        return names
    whole = [_without_decimal_zero(name or "") for name in names]
    return cells.objects(whole) if all(map(str.isdigit, whole)) and len(set(whole)) == len(set(names)) else names


def build_table(name: str, raw: RawTable, settings: Mapping[str, Any], faults: Faults) -> tuple[Table, set[str]]:
    """Convert a RawTable to the Table of this name. Also return the names of the schema's columns that it gave."""
    schema, source = SCHEMA[name], raw.origin.source
    given: dict[str, np.ndarray] = {}
    extras: dict[str, np.ndarray] = {}
    seen: dict[str, Any] = {}
    bad: list[tuple[int, str, str]] = []
    for header, values, (column, unit) in zip(raw.headers, raw.columns, match_headers(name, raw.headers), strict=True):
        is_name = schema.named and fold(header) == "name"
        key = "name" if is_name else column.name if column else str(header).strip()
        if key in seen or not key:
            twice = f"the headers {seen.get(key)!r} and {header!r} both give the column {key}"
            faults.add(f"{source}: {twice if key else 'a column has no header'}")
            continue
        seen[key] = header
        if is_name:
            given[key] = _names(name, values)
        elif column is None:
            extras[key] = cells.inferred(values, raw.read_number)
        else:
            try:
                values, wrong = typed(column, values, raw.read_number, unit, settings)
            except ValueError as error:
                faults.add(f"{source}, column {header}: {error}")
                faults.reported.add((name, key, None))
                values, wrong = np.full(len(raw), np.nan), []
            bad += [(position, key, cause) for position, cause in wrong]
            given[key] = filled(column, values)
    columns = {"name": given.get("name", np.full(len(raw), None, dtype=object))} if schema.named else {}
    for column in schema.fields:
        columns[column.name] = given[column.name] if column.name in given else default_values(column, len(raw))
    table = Table(columns | extras, raw.origin)
    for position, key, cause in sorted(bad):
        faults.cell(name, table, key, position, cause)
    return table, set(given)
