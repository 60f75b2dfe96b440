"""The limits that a unit's planned outages, derates and fixed runs put on the periods before them.

Everything here follows from the unit's own limits, so no schedule of the whole horizon is cut off.
"""

from __future__ import annotations

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.must_run import INSTANT, excused_periods
from dispatchmodels.case.periods import starts_block

_ROUNDING = 1e-9


class UnitPlans:
    """What the whole horizon's data require of each unit. Arrays are [period, unit], unless they say otherwise.

    Attributes
    ----------
    switched
        By unit, whether it starts and stops. The others have always been on.
    must_be_on, must_be_off
        Where the case decides the status.
    excused
        Where a unit that must run is kept off by its minimum times, around an outage.
    can_start, can_stop
        Where a start or a stop leaves time for the unit's minimum times before what is planned.
    limited
        The positions of the units whose ramps make them prepare for a later limit.
    least_output, most_output
        For those units alone, the output from which their ramps can reach their later limits; NaN where any will do.
    changes
        Where something is planned that a unit may have to prepare for.
    """

    def __init__(self, case: Case, waived: Collection[str]) -> None:
        self._case, self._waived = case, set(waived)
        self._hours = case.column("periods", "hours")
        self._opens = starts_block(case.column("periods", "block"))
        self._blocks = [range(*ends) for ends in pairwise([*np.flatnonzero(self._opens).tolist(), len(self._hours)])]
        self._p_min, self._p_max = (case.array("generators", name) for name in ("p_min", "p_max"))
        self._min_up, self._min_down = self._limit("min_up", 0.0)[0], self._limit("min_down", 0.0)[0]
        self.shutdown_ramp = self._limit("shutdown_ramp", np.inf)[0]
        self._find_status()
        self._find_starts_and_stops()
        self._find_output_within_reach()

    def _limit(self, column: str, no_limit: float) -> np.ndarray:
        """Return a column, with `no_limit` where it is blank, and everywhere if it is left out or soft."""
        values = self._case.array("generators", column)
        part = "ramps" if column.startswith("ramp_") else "commitment"
        if self._waived & {column, part}:
            return np.broadcast_to(no_limit, values.shape)
        return np.where(np.isnan(values), no_limit, values) if np.isnan(values).any() else values

    def _find_status(self) -> None:
        """Find where the case decides each unit's status, by the same rules as `UnitStatus`."""
        case = self._case
        on, committable = case.array("generators", "on"), case.column("generators", "committable")
        self.switched = committable | (on == 0).any(axis=0)
        self.must_be_off = (on == 0) | (np.isnan(on) & committable & (self._p_min > self._p_max))
        decided = np.isnan(on) & ~self.must_be_off & committable & ("commitment" not in self._waived)
        must_run = decided & (case.array("generators", "must_run") == 1)
        self.excused = np.zeros(on.shape, bool)
        for unit in np.flatnonzero(must_run.any(axis=0)).tolist():
            for block in self._blocks:
                excused = self._excused(unit, block, must_run[block, unit])
                self.excused[excused, unit] = True
                if (must_run[block, unit] == decided[block, unit]).all():
                    self.must_be_off[excused, unit] = True
        self.must_be_on = ~self.must_be_off & (~decided | (must_run & ~self.excused))
        self.changes = np.zeros(on.shape, bool)
        for planned in (self.must_be_on, self.must_be_off, self._p_max <= 0):
            self.changes[1:] |= planned[1:] & ~planned[:-1]

    def _excused(self, unit: int, block: range, must_run: np.ndarray) -> list[int]:
        """Return the periods of a block in which a must-run unit is kept off by its minimum times, around an outage."""
        hours, p = (self._case.column("generators", name)[unit] for name in ("initial_hours", "p_initial"))
        hours_off = -hours if hours < 0 else np.inf if p == 0 and not hours > 0 else None
        positions = excused_periods(
            self._hours[block].tolist(), self.must_be_off[block, unit].tolist(), must_run.tolist(),
            self._min_up[unit], self._min_down[unit], hours_off,
        )  # fmt: skip
        return [block[position] for position in positions]

    def _find_starts_and_stops(self) -> None:
        """Find `can_start` and `can_stop`, walking back from the end of each block.

        A start must leave the minimum up time before the next outage, and a stop the minimum down time before the next
        period in which the unit must run.
        """
        self.can_start = ~self.must_be_off & ~(self._p_min > self._limit("startup_ramp", np.inf) + _ROUNDING)
        self.can_stop = ~self.must_be_on
        self.can_stop[1:] &= ~(self._p_min[:-1] > self.shutdown_ramp + _ROUNDING) | self._opens[1:, None]
        begin = np.r_[0.0, np.cumsum(self._hours)].tolist()
        for unit in np.flatnonzero(self.switched & self.changes.any(axis=0)).tolist():
            is_on, is_off = self.must_be_on[:, unit], self.must_be_off[:, unit]
            can_start, can_stop = self.can_start[:, unit], self.can_stop[:, unit]
            for block in self._blocks:
                # The latest hours at which the unit can start and stop: infinite if it need not, None if it cannot.
                latest_start: float | None = np.inf
                latest_stop: float | None = np.inf
                for t in reversed(block):
                    can_start[t] &= _leaves_time(begin[t], latest_stop, self._min_up[unit])
                    can_stop[t] &= _leaves_time(begin[t], latest_start, self._min_down[unit])
                    if is_on[t] or latest_start is None:
                        latest_start = begin[t] if can_start[t] else None
                    if is_off[t] or latest_stop is None:
                        latest_stop = begin[t] if can_stop[t] else None

    def _find_output_within_reach(self) -> None:
        """Find `least_output` and `most_output`, walking back from the end of each block.

        A running unit must be able either to ramp to an allowed output in the next period, or to stop.
        """
        ramp_up, ramp_down = (self._limit(f"ramp_{way}", np.inf) for way in ("up", "down"))
        tightens = np.zeros(self.changes.shape, bool)
        if not self._waived & {"generators", "p_min", "p_max"}:
            tightens[1:] |= (self._p_max[1:] < self._p_max[:-1]) & (ramp_down[1:] < np.inf)
            tightens[1:] |= (self._p_min[1:] > self._p_min[:-1]) & (ramp_up[1:] < np.inf)
        self.changes = (self.changes | tightens) & ~self._opens[:, None]
        stops = (self.changes & self.must_be_off).any(axis=0) & (self.shutdown_ramp < np.inf)
        self.limited = units = np.flatnonzero(tightens.any(axis=0) | stops)

        p_min, p_max = self._p_min[:, units], self._p_max[:, units]
        p_min, p_max = np.where(np.isnan(p_min), -np.inf, p_min), np.where(np.isnan(p_max), np.inf, p_max)
        if self._waived & {"generators", "p_min", "p_max"}:
            p_min, p_max = np.full(p_min.shape, -np.inf), np.full(p_max.shape, np.inf)
        rise, fall = (ramp[:, units] * self._hours[:, None] for ramp in (ramp_up, ramp_down))
        may_run, can_stop, last_output = ~self.must_be_off[:, units], self.can_stop[:, units], self.shutdown_ramp[units]
        least, most = p_min.copy(), p_max.copy()
        for t in range(len(self._hours) - 1, 0, -1) if len(units) else ():
            if self._opens[t]:
                continue
            if_running = np.where(may_run[t], most[t] + fall[t], -np.inf)
            most[t - 1] = np.minimum(p_max[t - 1], np.maximum(if_running, np.where(can_stop[t], last_output, -np.inf)))
            least[t - 1] = np.maximum(p_min[t - 1], np.where(may_run[t] & ~can_stop[t], least[t] - rise[t], -np.inf))
            # If a unit can neither run on nor stop, set no limit: the window that holds the conflict will report it.
            most[t - 1] = np.where(np.isneginf(most[t - 1]), p_max[t - 1], most[t - 1])
        self.least_output = np.where(least > p_min, least, np.nan)
        self.most_output = np.where(most < p_max, most, np.nan)


def _leaves_time(hour: float, deadline: float | None, least_hours: float) -> bool:
    """Return whether at least `least_hours` lie between `hour` and a deadline. A deadline of None cannot be met."""
    return deadline is not None and (deadline == np.inf or deadline - hour > least_hours - INSTANT)
