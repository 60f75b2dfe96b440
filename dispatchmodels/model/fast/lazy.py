"""Limits that a study adds only where a solution breaks them. A complete model has them all."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.tables.point import Point

Key = tuple[Any, ...]
Handlers = dict[tuple[str, str], Callable[[Model, Family], None]]  # by the module and the name of a rule
BROKEN = 1e-7  # a limit is broken if it is exceeded by this share
_NEIGHBOURS = 12  # periods


@dataclass(frozen=True)
class LazyLimit:
    """A family of limits whose rows are added only when they are needed.

    `near(point, margin)` lists the keys whose limit is broken, or is within the share `margin` of being broken. Once
    any limit is broken, the rows within `margin` are added too, to save a round. A `cheap` family has small rows, and
    is added whole to a model with integers, where each round is slow.
    """

    family: Family
    near: Callable[[Point, float], Iterable[Key]]
    margin: float = 0.0
    cheap: bool = False
    adds_variables = False  # True only for `LazyStates`, which adds a network for each outage

    @property
    def constraint(self) -> Any:
        return self.family.constraint

    @property
    def links_periods(self) -> bool:
        """Whether a row has variables of two periods. Only ramp limits do, and they are the only cheap ones."""
        return self.cheap

    def every(self) -> Iterable[Key]:
        """Return the keys of all the rows that a complete model would try."""
        return self.family.keys()

    def missing(self, keys: Iterable[Key]) -> list[Key]:
        """Return those of the keys that have no row yet, or none if the constraint is switched off."""
        return [key for key in keys if key not in self.constraint._data] if self.constraint.active else []

    def add(self, keys: Iterable[Key]) -> list[Any]:
        """Make and return the rows of those keys that have none yet."""
        return self.family.add(dict.fromkeys(self.missing(keys)))


def make_lazy(
    m: Model, family: Family, table: str, excess: Callable[[Point], np.ndarray], margin: float, cheap: bool = False
) -> None:
    """Make a family of limits by element and period lazy, unless a part has replaced some of the table's data.

    `excess(point)` gives how far each [period, element] is beyond its limit, as a share of that limit. `margin` and
    `cheap` are as in `LazyLimit`.
    """
    if has_substitutes(m, table):
        write_out(m, family)
        return
    names = m.case.names(table)

    def near(point: Point, within: float) -> list[Key]:
        with np.errstate(invalid="ignore"):
            beyond = excess(point)
        wanted = beyond > BROKEN - within
        if cheap and within and point.is_vertex:
            # The simplex method would move the violation on by one period each round, so add the nearby rows too.
            wanted |= ~np.isnan(beyond) & _spread(beyond > BROKEN)
        elements, periods = np.nonzero(wanted.T)
        return [(names[element], t) for element, t in zip(elements.tolist(), periods.tolist(), strict=True)]

    context(m).lazy.append(LazyLimit(family, near, margin, cheap))


def write_out(m: Model, family: Family) -> None:
    """Write every row of a family, as a complete model does."""
    family.add(family.keys())


def write_on_demand(m: Model, family: Family, keys_in_use: Callable[[], Iterable[Key]]) -> None:
    """Write only the rows of the keys that are in use. They are listed anew each time that the model is compiled."""
    context(m).rows_on_demand.append(lambda: family.add([key for key in keys_in_use() if key not in family.constraint]))


def has_substitutes(m: Model, table: str) -> bool:
    """Return whether a part has replaced some of a table's data, so that the case no longer has the true values."""
    columns = context(m).parameters[table]._columns.values() if table in context(m).parameters else ()
    return any(getattr(column, "is_substituted", False) for column in columns)


def is_constant(m: Model, table: str, *columns: str) -> bool:
    """Return whether these columns hold the same plain numbers for as long as the model lives."""
    mutable = context(m).mutable.names if context(m).mutable else ()
    return not has_substitutes(m, table) and not any(f"{table}.{column}" in mutable for column in columns)


def _spread(mask: np.ndarray) -> np.ndarray:
    """Return a mask [period, element] that is true within _NEIGHBOURS periods of each true value of `mask`."""
    counts = np.cumsum(np.pad(mask, ((_NEIGHBOURS + 1, _NEIGHBOURS), (0, 0))), axis=0)
    return counts[2 * _NEIGHBOURS + 1 :] > counts[: len(mask)]
