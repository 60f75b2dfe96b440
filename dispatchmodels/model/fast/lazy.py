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
BROKEN = 1e-7  # as a share of the limit
_NEIGHBOURS = 12  # periods


@dataclass(frozen=True)
class LazyLimit:
    """A family of limits. `near(point, margin)` lists the members within that share of their limit, or beyond it.

    Once any limit is broken, those within `margin` are added too, to save a round. A `cheap` family is added whole
    where a round is dear: in a model with integers.
    """

    family: Family
    near: Callable[[Point, float], Iterable[Key]]
    margin: float = 0.0
    cheap: bool = False
    adds_variables = False  # only the states after an outage do

    @property
    def constraint(self) -> Any:
        return self.family.constraint

    @property
    def links_periods(self) -> bool:
        """Whether a member holds two periods. Only ramp limits do, and only they are cheap."""
        return self.cheap

    def every(self) -> Iterable[Key]:
        return self.family.keys()

    def missing(self, keys: Iterable[Key]) -> list[Key]:
        """Return the keys that have no row yet. A family that was switched off misses none."""
        return [key for key in keys if key not in self.constraint._data] if self.constraint.active else []

    def add(self, keys: Iterable[Key]) -> list[Any]:
        """Make and return the rows that are missing among these."""
        return self.family.add(dict.fromkeys(self.missing(keys)))


def make_lazy(
    m: Model, family: Family, table: str, excess: Callable[[Point], np.ndarray], margin: float, cheap: bool = False
) -> None:
    """Make a family lazy. `excess` gives how far each [period, element] is beyond its limit, as a share of it."""
    if has_substitutes(m, table):
        write_out(m, family)
        return
    names = m.case.names(table)

    def near(point: Point, within: float) -> list[Key]:
        with np.errstate(invalid="ignore"):
            beyond = excess(point)
        wanted = beyond > BROKEN - within
        if cheap and within and point.is_vertex:
            # The simplex method shifts a broken limit to the next period, round after round; and rows cost it little.
            wanted |= ~np.isnan(beyond) & _spread(beyond > BROKEN)
        elements, periods = np.nonzero(wanted.T)
        return [(names[element], t) for element, t in zip(elements.tolist(), periods.tolist(), strict=True)]

    context(m).lazy.append(LazyLimit(family, near, margin, cheap))


def write_out(m: Model, family: Family) -> None:
    """Write every row of a family, as a complete model does."""
    family.add(family.keys())


def has_substitutes(m: Model, table: str) -> bool:
    """Return whether a part has replaced some of a table's data, so that the case no longer tells its values."""
    columns = context(m).parameters[table]._columns.values() if table in context(m).parameters else ()
    return any(getattr(column, "is_substituted", False) for column in columns)


def is_constant(m: Model, table: str, *columns: str) -> bool:
    """Return whether these columns hold the same plain numbers for as long as the model lives."""
    mutable = context(m).mutable.names if context(m).mutable else ()
    return not has_substitutes(m, table) and not any(f"{table}.{column}" in mutable for column in columns)


def _spread(mask: np.ndarray) -> np.ndarray:
    """Return what is true within _NEIGHBOURS periods of a true value."""
    counts = np.cumsum(np.pad(mask, ((_NEIGHBOURS + 1, _NEIGHBOURS), (0, 0))), axis=0)
    return counts[2 * _NEIGHBOURS + 1 :] > counts[: len(mask)]
