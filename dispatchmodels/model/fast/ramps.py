"""Lazy ramp limits."""

from __future__ import annotations

from functools import partial

import numpy as np

from dispatchmodels.model.fast.lazy import Handlers, make_lazy
from dispatchmodels.model.kit import Model, context, sums
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.kit.sums import Sum
from dispatchmodels.model.services import ramps
from dispatchmodels.model.tables.flows import share_beyond
from dispatchmodels.model.tables.point import Point

_MARGIN = 0.3


def _lazy_ramp(direction: str, m: Model, family: Family) -> None:
    """Make the ramp limits of one direction, "up" or "down", lazy."""
    if next(iter(family.keys()), None) is None:
        return
    unit, sign = sums(m, "generators"), 1 if direction == "up" else -1
    reserve, switching = (_SumValues(m, unit[f"{name}_in_ramp_{direction}"]) for name in ("reserve", "switching"))
    follows = np.array([t in m.STEPS for t in m.T])[:, None]
    carried = context(m).carried.get("pg", {})

    def excess(point: Point) -> np.ndarray:
        case, p = m.case, point.values(m.pg)
        previous = np.where(follows, np.roll(p, 1, axis=0), case.column("generators", "p_initial"))
        if carried:
            previous[0] = [carried.get((g,), initial) for g, initial in zip(m.GENERATORS, previous[0], strict=True)]
        ramp = case.array("generators", f"ramp_{direction}") * case.column("periods", "hours")[:, None]
        room = switching.at(point)
        return np.where(room < np.inf, share_beyond(m, sign * (p - previous) + reserve.at(point) - room, ramp), np.nan)

    make_lazy(m, family, "generators", excess, _MARGIN, cheap=True)


class _SumValues:
    """Evaluates a named sum of the generators at a solution, as an array [period, unit]."""

    def __init__(self, m: Model, total: Sum) -> None:
        position = {g: unit for unit, g in enumerate(m.GENERATORS)}
        self._constants, self._terms, places = np.zeros((len(m.T), len(position))), [], []
        for g, t in total:
            if isinstance(term := total[g, t], float | int):
                self._constants[t, position[g]] = term
            else:
                self._terms.append(term)
                places.append((t, position[g]))
        self._places = tuple(np.array(places, int).reshape(-1, 2).T)

    def at(self, point: Point) -> np.ndarray:
        values = self._constants.copy()
        if self._terms:
            values[self._places] = point.vector(self._terms)
        return values


HANDLERS: Handlers = {(ramps.__name__, f"ramp_{way}"): partial(_lazy_ramp, way) for way in ("up", "down")}
