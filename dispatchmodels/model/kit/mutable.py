"""Columns that are mutable Pyomo Params, and the record of what a model assumed about their values.

A part may use a mutable value in an expression, which then follows it. It may also let the value decide which equations
there are, or read it as a plain number. Those uses are recorded here, so that a model is never reused for values that
would have given other equations.
"""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from math import isfinite
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.base.param import IndexedParam, ParamData

from dispatchmodels.case import Case
from dispatchmodels.case.columns import column_names, series_names, with_values
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.errors import CaseError, PartError
from dispatchmodels.model.kit.columns import element_names, lookup_error
from dispatchmodels.words import suggestion

# A blank emergency rating is the rating, so it changes with it.
_FOLLOWERS = {"branches.rating": ["branches.emergency_rating"]}


class _WatchedValue(ParamData):
    """A member of a mutable column while the model is being built. It notes when it is read as a plain number."""

    __slots__ = ()

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        column = self.parent_component()
        if column.owner.watching:
            column.read_as_number.setdefault(self._index, self._value)
        return self._value


class MutableColumn(IndexedParam):
    """A mutable Param that is read like any other column. A blank has no member, and is read as a plain NaN."""

    def fill(self, owner: MutableColumns, case: Case, table: str, column: str) -> None:
        """Make a member for each value that the case gives."""
        self.owner, self.table, self.column = owner, table, column
        self.names, self.periods = element_names(case, table), len(case.column("periods", "hours"))
        self.by_period, self.with_series = self.dim() == 2, set(series_names(case, table, column))
        self.read_as_number: dict[Any, float] = {}
        self.read_without_period: set[Any] = set()
        self.built_with = self.values_in(case)
        self._blanks: dict[Any, float] = {}
        keys = [(name, t) for name in self.names for t in range(self.periods)] if self.by_period else self.names
        kind, reference = _WatchedValue if owner.watching else ParamData, weakref.ref(self)
        for key, value in zip(keys, self.built_with.ravel().tolist(), strict=True):
            if isfinite(value):
                member = self._data[key] = kind.__new__(kind)
                member._component, member._index, member._value = reference, key, value
            else:
                self._blanks[key] = value

    def values_in(self, case: Case) -> np.ndarray:
        """Return a case's values of this column as [element, period], with one period if it cannot vary."""
        if self.by_period:
            return case.array(self.table, self.column).T
        return np.asarray(case.column(self.table, self.column), float)[:, None]

    def current(self) -> np.ndarray:
        """Return the values that the members have now, laid out as by `values_in`."""
        values = np.array(self.built_with, order="C")
        values[np.isfinite(values)] = [member._value for member in self._data.values()]
        return values

    def assign(self, values: np.ndarray) -> None:
        """Give the members new values, laid out as by `values_in`."""
        for member, value in zip(self._data.values(), values[np.isfinite(self.built_with)].tolist(), strict=True):
            member._value = value

    def obstacle(self, values: np.ndarray) -> str | None:
        """Return why the model cannot be reused with these values of the column, or None if it can."""
        label = f"{self.table}.{self.column}"
        if not np.array_equal(np.isfinite(values), np.isfinite(self.built_with)):
            return f"{label} is blank in other places than it was"
        position = {name: row for row, name in enumerate(self.names)} if self.read_as_number else {}
        for key, value in self.read_as_number.items():
            name, t = key if self.by_period else (key, 0)
            if values[position[name], t] != value:
                return f"{label} of {name!r} was read as a plain number"
        for name in self.read_without_period:
            row = values[self.names.index(name)]
            if np.isfinite(row).all() and (row != row[0]).any():
                return f"{label} of {name!r} was read without a period, and now varies in time"
        return None

    def stated(self, default: Any) -> set[Any]:
        """Return the elements that have a value that is not blank. Even a default counts, since it may change."""
        return {key[0] for key in self._data} if self.by_period else set(self._data)

    def __getitem__(self, key: Any) -> Any:
        try:
            return self._data[key]
        except KeyError:
            key = self._own_key(key)
        except TypeError:  # a slice
            return super().__getitem__(key)
        return self._data[key] if key in self._data else self._blanks[key]

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, slice) or (isinstance(key, tuple) and any(isinstance(part, slice) for part in key)):
            super().__setitem__(key, value)
            return
        whole_series = self.by_period and not isinstance(key, tuple) and key in self.names
        for full_key in [(key, t) for t in range(self.periods)] if whole_series else [self._own_key(key)]:
            if full_key not in self._data:
                raise PartError(f"{self.table}.{self.column} is blank at {full_key!r}. Give it a value in the case.")
            self._data[full_key].set_value(pyo.value(value))

    def _own_key(self, key: Any) -> Any:
        """Return the Param's own key for `[name]` or `[name, t]`, or raise a PartError if there is no such value."""
        full_key = key
        if self.by_period and not isinstance(key, tuple) and key not in self.with_series:
            full_key = key, 0
        elif not self.by_period and isinstance(key, tuple) and len(key) == 2 and key[1] in range(self.periods):
            full_key = key[0]
        if full_key not in self._data and full_key not in self._blanks:
            raise lookup_error(f"{self.table}.{self.column}", key, self.names, self.periods)
        if self.by_period and full_key is not key:
            self.read_without_period.add(key)
        return full_key


class MutableColumns:
    """The columns of one model that were declared mutable. Each becomes a Param when it is first read."""

    def __init__(self, case: Case, declared: Iterable[Any]) -> None:
        names = [_checked_name(case, name) for name in declared]
        self.names = list(dict.fromkeys([*names, *(other for name in names for other in _FOLLOWERS.get(name, ()))]))
        self.columns: dict[str, MutableColumn] = {}
        self.read_from_case: set[str] = set()  # columns whose plain values went into the equations
        self.conditions: list[tuple[Any, bool]] = []  # comparisons that decided which equations there are
        self.watching = True

    def column(self, m: Any, case: Case, table: str, name: str, elements: Any) -> MutableColumn:
        """Add the Param of a column to the model."""
        known = SCHEMA[table].columns.get(name)
        by_period = SCHEMA[table].named and (known is None or known.varies)
        column = MutableColumn(*((elements, m.T) if by_period else (elements,)), mutable=True, within=pyo.Reals)
        m.builtin.add_component(f"{table}_{name}_data", column)
        column.fill(self, case, table, name)
        self.columns[f"{table}.{name}"] = column
        return column

    def decide(self, condition: Any) -> bool:
        """Evaluate a comparison of mutable values, and record that the model relies on its outcome."""
        with self._unwatched():
            outcome = bool(pyo.value(condition))
        if self.watching:
            self.conditions.append((condition, outcome))
        return outcome

    def stop_watching(self) -> None:
        """Stop recording how values are used. The members become ordinary Params, which are quicker to evaluate."""
        self.watching = False
        for column in self.columns.values():
            for member in column._data.values():
                member.__class__ = ParamData

    def load(self, case: Case, changed: Iterable[str]) -> str | None:
        """Give the Params the values of another case. Return why the model cannot be reused for it, or else None.

        `case` has only its elements in service. `changed` names the mutable columns in which it differs from the case
        that the model was built with.
        """
        if read := sorted(self.read_from_case.intersection(changed)):
            return f"{read[0]} was read from the case, and not through dm.parameters"
        values = {name: column.values_in(case) for name, column in self.columns.items()}
        for name, column in self.columns.items():
            if obstacle := column.obstacle(values[name]):
                return obstacle
        for name, column in self.columns.items():
            column.assign(values[name])
        for condition, outcome in self.conditions:
            if bool(pyo.value(condition)) != outcome:
                return f"its equations rely on {condition} being {str(outcome).lower()}"
        return None

    def case_as_set(self, case: Case) -> Case:
        """Return the case with the values that were set on the Params, or the same case if none was."""
        active, edited = case.active, case
        for column in self.columns.values():
            values, before = column.current(), column.values_in(active)
            rows = np.flatnonzero(((values != before) & np.isfinite(before)).any(axis=1))
            if not len(rows):
                continue
            if not SCHEMA[column.table].named:
                table = active.table(column.table).assign(**{column.column: values[:, 0]})
                edited = edited.replace(**{column.table: table})
                continue
            over_time = np.broadcast_to(values[rows].T, (column.periods, len(rows)))
            frame = pd.DataFrame(over_time, active.periods.index, [column.names[row] for row in rows])
            edited = with_values(edited, column.table, column.column, frame)
        return edited

    @contextmanager
    def _unwatched(self) -> Iterator[None]:
        was, self.watching = self.watching, False
        try:
            yield
        finally:
            self.watching = was


class WatchedCase(Case):
    """The case that parts receive while a model is built. It records which mutable columns they read from it."""

    __slots__ = ("_mutable", "_plain")
    _mutable: MutableColumns
    _plain: Case

    @classmethod
    def of(cls, case: Case, mutable: MutableColumns) -> WatchedCase:
        """Return a view of a case that reports to `mutable`."""
        watched = object.__new__(cls)
        watched._content, watched._cache, watched._plain, watched._mutable = case._content, {}, case, mutable
        return watched

    def __getattribute__(self, name: str) -> Any:
        if name.startswith("with") or name in ("set", "scale", "replace", "select_periods", "series"):
            self._note("")
        return super().__getattribute__(name)

    def column(self, table: str, column: str) -> np.ndarray:
        self._note(f"{table}.{column}", whole_name=True)
        return self._plain.column(table, column)

    def array(self, table: str, column: str) -> np.ndarray:
        self._note(f"{table}.{column}", whole_name=True)
        return self._plain.array(table, column)

    def table(self, table: str) -> pd.DataFrame:
        self._note(f"{table}.")
        return self._plain.table(table)

    def stated(self, table: str) -> dict[str, np.ndarray]:
        self._note(f"{table}.")
        return self._plain.stated(table)

    def _note(self, start: str, whole_name: bool = False) -> None:
        """Record as read the mutable columns whose name begins with `start`, or with `whole_name` equals it."""
        names = self._mutable.names if self._mutable.watching else ()
        self._mutable.read_from_case.update(n for n in names if (n == start if whole_name else n.startswith(start)))


def _checked_name(case: Case, name: Any) -> str:
    """Return an item of `mutable`, or raise a CaseError unless it names a numeric column as TABLE.COLUMN."""
    table, _, column = str(name).partition(".")
    if not isinstance(name, str) or table not in SCHEMA or not column:
        hint = suggestion(table, SCHEMA) or "."
        raise CaseError(f"mutable lists columns as TABLE.COLUMN, such as 'loads.p', not {name!r}{hint}")
    known = column_names(case, table)
    if column not in known:
        raise CaseError(f"mutable: {table} has no column {column!r}{suggestion(column, known) or '.'}")
    if not series_names(case, table, column) and case.column(table, column).dtype == object:
        raise CaseError(f"mutable: {name} is text, and only numbers can be mutable.")
    return name
