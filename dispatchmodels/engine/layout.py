"""Where the members of a Pyomo component go in a table of periods by elements."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.model.kit import Model
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.periods import is_set_of_periods


@dataclass(frozen=True, eq=False)
class Layout:
    """The places of a component's members in a table: member k lies in row `row[k]` and column `column[k]`.

    A component that is not indexed by period, or by element, has None for that axis, which then has length 1.
    """

    periods: pd.Index | None
    elements: pd.Index | None
    row: np.ndarray
    column: np.ndarray

    def array(self, values: Any, default: float = 0.0) -> np.ndarray:
        """Return the members' values as [period, element], with `default` where there is no member."""
        shape = [1 if axis is None else len(axis) for axis in (self.periods, self.elements)]
        table = np.full(shape, default)
        table[self.row, self.column] = values
        return table

    def labelled(self, table: np.ndarray) -> Any:
        """Return an array of [period, element] as a DataFrame, a Series or a number, by the axes that it has."""
        if self.periods is not None and self.elements is not None:
            return pd.DataFrame(table, self.periods, self.elements, copy=False)
        index = self.periods if self.elements is None else self.elements
        return float(table[0, 0]) if index is None else pd.Series(table.ravel(), index)

    def places(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the element (as text) and the period of these members; None on an axis that the component lacks."""
        none = np.full(len(members), None)
        period = none if self.periods is None else self.periods.to_numpy(object)[self.row[members]]
        if self.elements is None or not len(members):
            return none, period
        used, position = np.unique(self.column[members], return_inverse=True)
        keys = self.elements.to_numpy(object)[used].tolist()
        names = [", ".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in keys]
        return np.array(names, object)[position], period


class Layouts:
    """Makes and remembers the Layout of each component of one model."""

    def __init__(self, m: Model) -> None:
        self._m = m
        self.periods: pd.Index = m.case.periods.index
        self._names: dict[str, tuple[pd.Index, dict[str, int]]] = {}
        self._known: dict[tuple[int, int, str | None], Layout] = {}

    def checkpoint(self) -> Callable[[], None]:
        """Return a function that forgets the layouts that are made from now on."""
        known = dict(self._known)
        return lambda: setattr(self, "_known", dict(known))

    def names(self, table: str) -> pd.Index:
        if table not in self._names:
            names = self._m.case.names(table)
            self._names[table] = pd.Index(names, name="name", dtype=str), {name: k for k, name in enumerate(names)}
        return self._names[table][0]

    def of(self, component: Any, keys: list[Any]) -> Layout:
        table = description(component).table
        key = id(component), len(keys), table
        if key not in self._known:
            self._known[key] = self._by_table(table, keys) if table else self._by_sets(component, keys)
        return self._known[key]

    def _by_table(self, table: str, keys: list[Any]) -> Layout:
        elements, position = self.names(table), self._names[table][1]
        row, column = np.array([key[1] for key in keys], int), np.array([position[key[0]] for key in keys], int)
        return Layout(self.periods, elements, row, column)

    def _by_sets(self, component: Any, keys: list[Any]) -> Layout:
        zeros = np.zeros(len(keys), int)
        if not component.is_indexed():
            return Layout(None, None, zeros, zeros)
        rests = [key if isinstance(key, tuple) else (key,) for key in keys]
        periods, row = None, zeros
        if found := self._time_axis(component):
            axis, positions = found
            periods = self.periods[positions]
            row = np.searchsorted(positions, [rest[axis] for rest in rests]).astype(int)
            rests = [rest[:axis] + rest[axis + 1 :] for rest in rests]
            if component.dim() == 1:
                return Layout(periods, None, row, zeros)
        position = {rest: k for k, rest in enumerate(dict.fromkeys(rests))}
        if {len(rest) for rest in position} - {1}:
            elements = pd.Index(list(position))
        else:
            elements = pd.Index([rest[0] for rest in position], name="name")
        return Layout(periods, elements, row, np.array([position[rest] for rest in rests], int))

    def _time_axis(self, component: Any) -> tuple[int, list[int]] | None:
        """Return where the period stands in a component's keys, and which periods it has; None if it has none.

        The period comes from the last of the component's index sets that is `m.T` or a subset of it.
        """
        found, axis = None, 0
        for subset in component.index_set().subsets():
            if not isinstance(subset.dimen, int):
                return None
            if is_set_of_periods(self._m, subset):
                found = axis, sorted(subset)
            axis += subset.dimen
        return found
