"""The reserve that devices hold, as the limits on their output see it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dispatchmodels.model.model import Model
from dispatchmodels.model.point import Point


@dataclass(frozen=True)
class Holding:
    """One product's reserve on one kind of `holder`: "running" units, "stopped" units, or "storage"."""

    product: str
    direction: str
    minutes: float  # infinite if the reserve has the whole period to arrive
    holder: str
    variable: Any  # by (element, t)
    where: np.ndarray  # [period, element]: the members that it has


class Held:
    """The sum of some holdings on the elements of one table."""

    def __init__(self, m: Model, table: str, holdings: list[Holding]) -> None:
        self.holdings = holdings
        self.where = np.zeros((len(m.T), len(m.case.names(table))), bool)
        for holding in holdings:
            self.where |= holding.where

    def of(self, name: str, t: int) -> list[Any]:
        return [holding.variable[name, t] for holding in self.holdings if (name, t) in holding.variable]

    def values(self, point: Point) -> np.ndarray:
        return sum((point.values(holding.variable) for holding in self.holdings), np.zeros(self.where.shape))


def holdings_of(m: Model) -> list[Holding]:
    return getattr(m.builtin, "holdings", [])


def held(
    m: Model, *holders: str, direction: str | None = None, product: str | None = None, minutes: float = np.inf
) -> Held:
    """What these holders hold, in one direction or of one product, that must arrive within `minutes`."""
    chosen = [
        holding
        for holding in holdings_of(m)
        if holding.holder in holders and direction in (None, holding.direction) and product in (None, holding.product)
    ]
    table = "storage" if "storage" in holders else "generators"
    return Held(m, table, [holding for holding in chosen if holding.minutes <= minutes])


def spinning(m: Model, direction: str) -> Held:
    return held(m, "running", direction=direction)
