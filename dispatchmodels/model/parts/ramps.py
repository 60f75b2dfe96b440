"""Ramps: limit each unit's change of output from one period to the next, while it stays on."""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.components import Data, data, static, total
from dispatchmodels.model.lazy import lazy_constraint, share_beyond
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.holdings import Held, spinning
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.parts.status import is_known, running, status_of
from dispatchmodels.model.point import Point

_MARGIN = 0.3


def ramps(m: Model, case: Case) -> None:
    status, output, initial = status_of(m), m.builtin.p_output, case.column("generators", "p_initial")
    up, down, low, high = data(case, "generators", "ramp_up", "ramp_down", "p_min", "p_max")
    (p_initial,) = static(case, "generators", "p_initial")
    hours, follows = status.hours[:, None], status.follows[:, None]
    stays_on = status.upper & np.where(follows, status.upper_before, np.isfinite(initial) & (status.was_on == 1))
    raised, lowered = _in_the_period(m, "up"), _in_the_period(m, "down")

    # The range of the output before, and the greatest output at a start and before a stop.
    low_before, high_before = status.before(low.array, initial), status.before(high.array, initial)
    last_on = np.where(follows, np.fmin(high_before, status.shutdown_ramp), initial)
    least_before, first, last, is_open = (
        Data(status.names, values)
        for values in (low_before, np.fmin(high.array, status.startup_ramp), last_on, status.open)
    )

    def before(g: str, t: int) -> Any:
        return output[g, t - 1] if t in m.STEPS else p_initial[g]

    def allowed(g: str, t: int, rate: Data, at_start: float, at_stop: float) -> Any:
        """The ramp while the unit stays on. A start or a stop gets no more room than its own limits leave it."""
        if not is_open[g, t]:
            return rate[g, t] * m.hours[t]
        start, stop = status.start(g, t), status.stop(g, t)
        terms = [rate[g, t] * m.hours[t] * (status.on(g, t) - start)]
        return total(
            terms + [room * binary for room, binary in ((at_start, start), (at_stop, stop)) if not is_known(binary)]
        )

    def limit(rate: Data, sign: int, reserve: Held, span: np.ndarray) -> Any:
        def excess(point: Point) -> np.ndarray:
            p = point.values(m.pg)
            change = sign * (p - status.before(p, initial)) + reserve.values(point)
            if status.switched.any():
                on = running(m, point)
                change = np.where(on * status.before(on, 1.0) == 1, change, -np.inf)
            return share_beyond(m, change, rate.array * hours)

        never_binds = status.open & (rate.array * hours >= span)
        where = stays_on & np.isfinite(rate.array) & ~never_binds
        return lazy_constraint(m, "generators", where, excess, _MARGIN, cheap=True, unit="power")

    @limit(up, +1, raised, high.array - low_before)
    def ramp_up(m, g, t):
        """Rise of output from the period before."""
        rise = output[g, t] - before(g, t) + sum(raised.of(g, t))
        return rise <= allowed(g, t, up, first[g, t], -least_before[g, t])

    @limit(down, -1, lowered, high_before - low.array)
    def ramp_down(m, g, t):
        """Fall of output from the period before."""
        fall = before(g, t) - output[g, t] + sum(lowered.of(g, t))
        return fall <= allowed(g, t, down, -low[g, t], last[g, t])


def _in_the_period(m: Model, direction: str) -> Held:
    """Reserve without a response time shares the period's ramp with the schedule, and with all faster reserve."""
    reserve = spinning(m, direction)
    if any(np.isinf(holding.minutes) for holding in reserve.holdings):
        return reserve
    return Held(m, "generators", [])


PART = Part(ramps)
