"""Limits that a study adds only where a solution breaks them. A complete model has them all."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dispatchmodels.model.components import empty_constraint, members, put
from dispatchmodels.model.model import Model
from dispatchmodels.model.point import Point

BROKEN = 1e-7  # as a share of the limit
_NEIGHBOURS = 12


@dataclass(frozen=True)
class Lazy:
    """A family of limits. `near(point, margin)` lists the members within that share of their limit, or beyond it.

    Once any limit is broken, those within `margin` are added too, to save a round. A `cheap` family is added whole
    where a round is dear: in a model with integers.
    """

    constraint: Any
    rule: Callable[..., Any]
    every: Callable[[], Iterable[tuple[Any, ...]]]
    near: Callable[[Point, float], Iterable[tuple[Any, ...]]]
    margin: float = 0.0
    cheap: bool = False

    def missing(self, keys: Iterable[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        return [key for key in keys if key not in self.constraint] if self.constraint.active else []

    def add(self, keys: Iterable[tuple[Any, ...]]) -> list[Any]:
        m = self.constraint.model()
        return [put(self.constraint, key, self.rule(m, *key)) for key in dict.fromkeys(self.missing(keys))]


def declare(m: Model, family: Lazy) -> None:
    if m.builtin.state.lean:
        m.builtin.state.lazy.append(family)
    else:
        family.add(family.every())


def lazy_constraint(
    m: Model, table: str, where: np.ndarray, excess: Callable[[Point], np.ndarray], margin: float = 0.0,
    cheap: bool = False, **described: Any,
) -> Callable[[Callable[..., Any]], Any]:  # fmt: skip
    """As `constraint`, but lazy. `excess` is how far each member is beyond its limit, as a share of that limit."""
    names = m.case.names(table)
    where = np.broadcast_to(where, (len(m.T), len(names)))

    def near(point: Point, within: float) -> list[tuple[str, int]]:
        with np.errstate(invalid="ignore"):
            beyond = np.where(where, excess(point), -np.inf)
        wanted = beyond > BROKEN - within
        if cheap and within and point.is_vertex:
            # The simplex method shifts a broken limit to the next period, round after round; and rows cost it little.
            wanted |= where & _spread(beyond > BROKEN)
        return members(names, wanted)

    def add(rule: Callable[..., Any]) -> Any:
        component = empty_constraint(m, table, rule, **{"relaxable": True, **described})
        if where.any():
            declare(m, Lazy(component, rule, lambda: members(names, where), near, margin, cheap))
        return component

    return add


def share_beyond(m: Model, power: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """For `excess`. A limit of 0 has no shares, so a small power stands in; what is simply idle is not near it."""
    share = (power - limit) / np.maximum(np.abs(limit), 0.01 * m.builtin.state.sizes.power)
    return np.where((power == 0) & (limit == 0), -np.inf, share)


def _spread(mask: np.ndarray) -> np.ndarray:
    """True within _NEIGHBOURS periods of a true value."""
    counts = np.cumsum(np.pad(mask, ((_NEIGHBOURS + 1, _NEIGHBOURS), (0, 0))), axis=0)
    return counts[2 * _NEIGHBOURS + 1 :] > counts[: len(mask)]
