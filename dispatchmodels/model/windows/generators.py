"""Generators in a rolling horizon: their status carries over, and each window leaves them ready for what is planned."""

from __future__ import annotations

from collections.abc import Collection
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.model.devices.unit_status import UnitStatus
from dispatchmodels.model.kit import Model, context, limit, sums, variables
from dispatchmodels.model.tables.evaluate import evaluate
from dispatchmodels.model.windows.hook import RollingState, Window, WindowHook
from dispatchmodels.model.windows.planned import UnitPlans

_HOURS = "generators.initial_hours"  # the time on, or if negative the time off
_PROMISED = "generators.output_with_reserve"
_LONG_AGO = 1e9  # the initial_hours of a unit whose status has never changed
_ROUNDING = 1e-7


class GeneratorWindows(WindowHook):
    """Carry each unit's output and time on or off into the next window, and prepare it for planned outages."""

    def __init__(self, case: Case, waived: Collection[str]) -> None:
        super().__init__(case, waived)
        active = case.active
        self._names, self._plans = active.names("generators"), UnitPlans(active, waived)
        plans = self._plans
        self._switched = [g for g, switched in zip(self._names, plans.switched, strict=True) if switched]
        # In a window where its column `on` is never 0, a scheduled unit would pass for one that never stops.
        self._scheduled = plans.switched & ~active.column("generators", "committable")
        # A window also cannot tell when a must-run unit may be off, which depends on the outages outside the window.
        must_run = (active.array("generators", "must_run") == 1).any(axis=0) & ("commitment" not in self.waived)
        self._fixed = self._scheduled | (must_run & plans.switched & ~plans.must_be_on.all(axis=0))

    def window_case(self, case: Case, window: Window, state: RollingState) -> Case:
        if not window.opens_block:
            p, hours = state.get("pg", self._names), state.get(_HOURS, self._names)
            case = case.set("generators", self._names, p_initial=p, initial_hours=hours)
        return self._with_planned_status(case, window) if self._fixed.any() else case

    def restrict(self, m: Model, window: Window, state: RollingState) -> None:
        for unit in np.flatnonzero(self._plans.excused[window.start : window.start + window.kept].any(axis=0)):
            note = f"Unit {self._names[unit]!r} must run, but its minimum times keep it off around an outage."
            context(m).notes.append(note)
        self._keep_promised_reserve(m, state)
        if not window.closes_block:
            self._forbid_late_changes(m, window)
            self._limit_final_output(m, window)

    def state_after(self, m: Model, t: int, state: RollingState) -> RollingState:
        status, reserve_up = variables(m, "generators").status, sums(m, "generators").reserve_up
        hours = dict.fromkeys(self._names, _LONG_AGO) | {g: _hours_in_status(status, g, t) for g in self._switched}
        p = {g: m.pg[g, t].value if hours[g] > 0 else 0.0 for g in self._names}
        promised = [p[g] + evaluate(reserve_up[g, t]) if hours[g] > 0 else 0.0 for g in self._switched]
        state = state.with_values("pg", self._names, p.values()).with_values(_HOURS, self._names, hours.values())
        return state.with_values(_PROMISED, self._switched, promised)

    def ideal_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState:
        """If a window with a planned change of some unit is infeasible, free every unit's initial status and output.

        The other states then start from their initial values.
        """
        if infeasible and self._plans.changes[window.start : window.stop].any():
            state = RollingState()
            for name in ("pg", _HOURS, _PROMISED):
                state = state.with_values(name, self._names, [np.nan] * len(self._names))
        return state

    def _with_planned_status(self, case: Case, window: Window) -> Case:
        """Return the case with the status that the whole horizon decides written into the column `on`."""
        periods, names = slice(window.start, window.stop), np.array(self._names, object)
        is_on, is_off = (known[periods, self._fixed] for known in (self._plans.must_be_on, self._plans.must_be_off))
        on = pd.DataFrame(np.select([is_on, is_off], [1.0, 0.0], np.nan), case.periods.index, names[self._fixed])
        case = case.with_series("generators.on", on)
        case = case.with_series("generators.must_run", pd.DataFrame(0.0, on.index, on.columns))
        if self._scheduled.any():
            case = case.set("generators", names[self._scheduled].tolist(), committable=True, startup_minutes=inf)
        return case

    def _keep_promised_reserve(self, m: Model, state: RollingState) -> None:
        """Forbid a stop in the first period if the unit's last output plus reserve is above its shutdown_ramp."""
        unit = variables(m, "generators")
        for g, promised in zip(self._switched, state.get(_PROMISED, self._switched).tolist(), strict=True):
            if (g, 0) in unit.status.transitions and (g, 0) in unit.status.stops:
                most = unit.status.shutdown_ramp[g]
                if promised > most + _ROUNDING * (1 + most):
                    unit.stop[g, 0].setub(0)

    def _forbid_late_changes(self, m: Model, window: Window) -> None:
        """Forbid the starts and stops whose minimum time would clash with an outage or a run after the window."""
        unit, plans = variables(m, "generators"), self._plans
        status, periods = unit.status, slice(window.start, window.stop)
        for change, possible, allowed in (
            (unit.start, status.starts, plans.can_start[periods] | plans.must_be_off[periods]),
            (unit.stop, status.stops, plans.can_stop[periods] | plans.must_be_on[periods]),
        ):
            for t, position in np.argwhere(~allowed & plans.switched).tolist():
                if (key := (self._names[position], t)) in possible and key in status.transitions:
                    change[key].setub(0)

    def _limit_final_output(self, m: Model, window: Window) -> None:
        """End the window at outputs from which each unit can ramp to its later limits, or stop in time."""
        plans, status, last = self._plans, variables(m, "generators").status, m.T.last()
        names = [self._names[position] for position in plans.limited]
        least, most = (
            {g: p for g, p in zip(names, side[window.stop - 1].tolist(), strict=True) if not np.isnan(p)}
            for side in (plans.least_output, plans.most_output)
        )
        if not (least or most):
            return
        stops_next = dict(zip(self._names, plans.must_be_off[window.stop].tolist(), strict=True))
        reserve_up = sums(m, "generators").reserve_up

        def at_end(units: dict[str, float]) -> Any:
            ends = [(g, last) for g in units if status.may_be_on(g, last)]
            return limit(m, m.GENERATORS, m.T, where=lambda: ends, unit="power", name="look_ahead_output")

        @at_end(least)
        def look_ahead_output_min(m, g, t):
            """Output from which the unit can reach its later limits."""
            return m.pg[g, t] >= least[g] * status.on(g, t)

        @at_end(most)
        def look_ahead_output_max(m, g, t):
            """Output from which the unit can reach its later limits."""
            return m.pg[g, t] + (reserve_up[g, t] if stops_next[g] else 0.0) <= most[g] * status.on(g, t)


def _hours_in_status(status: UnitStatus, g: str, t: int) -> float:
    """Return for how many hours a unit has been on at the end of period t. Hours off are negative."""
    on, first = round(evaluate(status.on(g, t))), t
    while first > 0 and round(evaluate(status.on(g, first - 1))) == on:
        first -= 1
    hours = status.begin[t + 1] - status.begin[first]
    if first == 0 and status.was_on[g] in (on, None):
        hours += status.hours_before[g]
    return min(hours, _LONG_AGO) * (1 if on else -1)
