"""Ramps: limit each unit's change of output from one period to the next."""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.components import data, static
from dispatchmodels.model.lazy import lazy_constraint, share_beyond
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.point import Point

_MARGIN = 0.3


def ramps(m: Model, case: Case) -> None:
    up, down = data(case, "generators", "ramp_up", "ramp_down")
    (p_initial,) = static(case, "generators", "p_initial")
    hours = case.column("periods", "hours")[:, None]
    follows = np.isin(np.arange(len(hours)), list(m.STEPS))[:, None]
    has_past = follows | np.isfinite(case.column("generators", "p_initial"))

    def before(g: str, t: int) -> Any:
        return m.pg[g, t - 1] if t in m.STEPS else p_initial[g]

    def limit(rate: np.ndarray, sign: int) -> Any:
        def excess(point: Point) -> np.ndarray:
            p = point.values(m.pg)
            past = np.where(follows, np.roll(p, 1, axis=0), case.column("generators", "p_initial"))
            return share_beyond(m, sign * (p - past), rate * hours)

        where = has_past & np.isfinite(rate)
        return lazy_constraint(m, "generators", where, excess, _MARGIN, cheap=True, unit="power")

    @limit(up.array, +1)
    def ramp_up(m, g, t):
        """Rise of output from the period before."""
        return m.pg[g, t] - before(g, t) <= up[g, t] * m.hours[t]

    @limit(down.array, -1)
    def ramp_down(m, g, t):
        """Fall of output from the period before."""
        return before(g, t) - m.pg[g, t] <= down[g, t] * m.hours[t]


PART = Part(ramps)
