"""Whether each unit is on, starts or stops: a number where the case decides it, and a binary where the study does."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate
from math import inf, isnan
from typing import Any

from pyomo.environ import value

from dispatchmodels.case.must_run import INSTANT, excused_periods
from dispatchmodels.errors import CaseError
from dispatchmodels.model.algebra import is_number, is_zero
from dispatchmodels.model.kit import Model, context, holds, is_given, parameters, variable
from dispatchmodels.model.periods import blocks

Key = tuple[str, int]


class UnitStatus:
    """The status of every unit. It adds the variables `on`, `start` and `stop`.

    Other parts find it as `variables(m, "generators").status`.

    Attributes
    ----------
    switched
        The units that can be off: those that are committable, or that the column `on` switches off.
    free, off
        The (unit, t) whose status is a decision, and those that are known to be off.
    starts, stops, transitions
        The (unit, t) at which a start is possible, at which a stop is, and at which the change is a decision.
    was_on, hours_before
        By switched unit: 1 if it was on before each block, 0 if off, None if the case does not say; and for how long.
    min_up, min_down, startup_ramp, shutdown_ramp
        By switched unit, those columns as numbers. One that is blank or left out is no limit.
    """

    def __init__(self, m: Model) -> None:
        gen = parameters(m, "generators")
        self.hours = [m.hours[t] for t in m.T]
        self.begin = list(accumulate(self.hours, initial=0.0))  # the hour at which each period begins
        self.block = [block for block in blocks(m) for _ in block]  # the block of each period
        self.switched = gen.having("committable", "on").where(
            lambda g: value(gen.committable[g]) or any(_scheduled(m, g, t) == 0 for t in m.T)
        )
        self.min_up, self.min_down = (self._limit_by_unit(m, column, 0.0) for column in ("min_up", "min_down"))
        self.startup_ramp, self.shutdown_ramp = (
            self._limit_by_unit(m, "startup_ramp", inf),
            self._limit_by_unit(m, "shutdown_ramp", inf),
        )
        self.was_on: dict[str, float | None] = {}
        self.hours_before: dict[str, float] = {}
        # Dicts serve as sets that keep their order, so that a model's rows come out the same in every run.
        self.free, self.off, self.starts, self.stops, self.transitions = (dict[Key, None]() for _ in range(5))
        for g in self.switched:
            self.was_on[g], self.hours_before[g] = initial_status(m, g)
            for block in blocks(m):
                self._find_status(m, g, block)
                self._find_changes(g, block)
        if self.free:
            _require_output_limits(m)
            self.require_finite_limits(m, dict.fromkeys(g for g, _ in self.free), "is committable")

        self._on = variable(
            m, "on", "generators", 0, lambda *key: float(key in self.free), binary=True,
            where=[*self.free, *self.off], elsewhere=1.0, meaning="1 while the unit runs", reported=False,
        )  # fmt: skip
        self._start = self._declare_change(m, "start", self.starts, "1 in the first period on")
        self._stop = self._declare_change(m, "stop", self.stops, "1 in the first period off")

    def must_be_on(self, g: str, t: int) -> bool:
        """Return whether a unit is known to be on in a period."""
        return (g, t) not in self.free and (g, t) not in self.off

    def may_be_on(self, g: str, t: int) -> bool:
        """Return whether a unit is on in a period, or the study may switch it on."""
        return (g, t) not in self.off

    def on(self, g: str, t: int) -> Any:
        """Return a unit's status in a period: its binary variable, or the number 1 or 0 where the status is known."""
        return self._on[g, t] if (g, t) in self.free else 0.0 if (g, t) in self.off else 1.0

    def on_before(self, g: str, t: int) -> Any:
        """Return the status in the period before t, or None if the case does not say."""
        return self.on(g, t - 1) if t - 1 in self.block[t] else self.was_on[g]

    def start(self, g: str, t: int) -> Any:
        """Return 1 if a unit starts in a period and 0 if not, or its binary variable where that is a decision."""
        return self._change(self._start, self.starts, g, t)

    def stop(self, g: str, t: int) -> Any:
        """Return 1 if t is a unit's first period off and 0 if not, or its binary variable where that is a decision."""
        return self._change(self._stop, self.stops, g, t)

    def stop_next(self, g: str, t: int) -> Any:
        """Return `stop` of the period after t, which is 0 at the end of a block."""
        return self.stop(g, t + 1) if t + 1 in self.block[t] else 0.0

    def recent_starts(self, g: str, t: int) -> list[Any]:
        """Return the possible starts up to period t whose minimum up time would still keep the unit on in t."""
        return self._recent(g, t, self.start, self.min_up[g], 1.0)

    def recent_stops(self, g: str, t: int) -> list[Any]:
        """Return the possible stops up to period t whose minimum down time would still keep the unit off in t."""
        return self._recent(g, t, self.stop, self.min_down[g], 0.0)

    def stays_on_after_start(self, g: str, t: int) -> bool:
        """Return whether a unit that starts in t must still be on in the next period."""
        return self.min_up[g] > self.hours[t] + INSTANT

    def decided_caps(self, g: str, t: int) -> list[tuple[float, Any]]:
        """Return the caps on the output after a start and before a stop, each with the binary that imposes it."""
        if g not in self.was_on:
            return []
        caps = (self.startup_ramp[g], self.start(g, t)), (self.shutdown_ramp[g], self.stop_next(g, t))
        return [(cap, binary) for cap, binary in caps if cap < inf and not is_number(binary)]

    def exclusive_caps(self, g: str, t: int) -> list[tuple[float, Any]]:
        """Return the `decided_caps`, without the cap before a stop if both caps could apply in the same period."""
        caps = self.decided_caps(g, t)
        return caps if len(caps) < 2 or self.stays_on_after_start(g, t) else caps[:1]

    def require_finite_limits(self, m: Model, units: Iterable[str], reason: str) -> None:
        """Raise a CaseError for each of these units that lacks p_min or p_max in some period."""
        if unlimited := [g for g in units if not self.has_finite_limits(m, g)]:
            raise CaseError(f"Unit {g!r} {reason}, so it needs a finite p_min and p_max." for g in unlimited)

    @staticmethod
    def has_finite_limits(m: Model, g: str) -> bool:
        """Return whether a unit has both p_min and p_max in every period."""
        gen = parameters(m, "generators")
        return all(is_given(gen.p_min[g, t]) and is_given(gen.p_max[g, t]) for t in m.T)

    def _limit_by_unit(self, m: Model, column: str, no_limit: float) -> dict[str, float]:
        """Return a column's value for each switched unit, with `no_limit` where it is blank or left out."""
        if not self.switched or {column, "commitment"} & set(context(m).without):
            return dict.fromkeys(self.switched, no_limit)
        given = {g: value(parameters(m, "generators")[column][g]) for g in self.switched}
        return {g: no_limit if isnan(number) else number for g, number in given.items()}

    def _find_status(self, m: Model, g: str, block: range) -> None:
        """Record in which periods of a block a unit is `off`, and in which its status is `free`.

        The column `on` decides first. Otherwise a committable unit is off while its p_min is above its p_max, and on
        while it must run.
        """
        gen = parameters(m, "generators")
        committable = bool(value(gen.committable[g]))
        is_decided = committable and "commitment" not in context(m).without
        must_run = {}
        for t in block:
            scheduled = _scheduled(m, g, t)
            if scheduled == 0 or (scheduled is None and committable and holds(m, gen.p_min[g, t] > gen.p_max[g, t])):
                self.off[g, t] = None
            elif scheduled is None and is_decided:
                must_run[t] = bool(value(gen.must_run[g, t]))
        excused = self._excused(g, block, must_run)
        for t, must in must_run.items():
            if t in excused and all(must_run.values()):
                self.off[g, t] = None
            elif t in excused or not must:
                self.free[g, t] = None
        if excused:
            context(m).notes.append(f"Unit {g!r} must run, but its minimum times keep it off around an outage.")

    def _excused(self, g: str, block: range, must_run: dict[int, bool]) -> set[int]:
        """Return the periods around an outage in which a must-run unit is kept off by its minimum times."""
        if not any(must_run.values()):
            return set()
        positions = excused_periods(
            self.hours[block.start : block.stop], [(g, t) in self.off for t in block],
            [must_run.get(t, False) for t in block], self.min_up[g], self.min_down[g],
            self.hours_before[g] if self.was_on[g] == 0 else None,
        )  # fmt: skip
        return {block[position] for position in positions}

    def _find_changes(self, g: str, block: range) -> None:
        """Record in which periods of a block a unit can start or stop, and in which that is a decision."""
        for t in block:
            if t > block.start:
                had_to_be_on, could_be_on = self.must_be_on(g, t - 1), self.may_be_on(g, t - 1)
            elif self.was_on[g] is None:
                continue
            else:
                had_to_be_on = could_be_on = self.was_on[g] == 1
            if self.may_be_on(g, t) and not had_to_be_on:
                self.starts[g, t] = None
            if could_be_on and not self.must_be_on(g, t):
                self.stops[g, t] = None
            if (g, t) in self.free or could_be_on != had_to_be_on:
                self.transitions[g, t] = None

    def _declare_change(self, m: Model, name: str, possible: dict[Key, None], meaning: str) -> Any:
        """Add the binary `start` or `stop`. It is 0 where the change is impossible, and 1 where it is certain."""
        return variable(
            m, name, "generators", lambda *key: float(key not in self.transitions), 1.0, binary=True,
            where=possible, elsewhere=0.0, meaning=meaning,
        )  # fmt: skip

    def _change(self, binaries: Any, possible: dict[Key, None], g: str, t: int) -> Any:
        """Return a start or a stop as the number 0 or 1 where it is known, and otherwise as its binary variable."""
        if (g, t) not in possible:
            return 0.0
        return binaries[g, t] if (g, t) in self.transitions else 1.0

    def _recent(self, g: str, t: int, change: Any, least_hours: float, status: float) -> list[Any]:
        """Return the starts or stops that come less than `least_hours` before period t begins, or in t itself.

        The list has a 1 for a change before the block, if the unit has had this `status` for too short a time.
        """
        first, since = self.block[t].start, self.begin[t] - least_hours + INSTANT
        changes = [change(g, s) for s in range(max(first, bisect_right(self.begin, since)), t + 1)]
        if self.was_on[g] == status and self.begin[first] - self.hours_before[g] > since:
            changes.append(1.0)
        return [change for change in changes if not is_zero(change)]


def _scheduled(m: Model, g: str, t: int) -> float | None:
    """Return the status that the column `on` fixes, or None where it is blank."""
    fixed = parameters(m, "generators").on[g, t]
    return value(fixed) if is_given(fixed) else None


def initial_status(m: Model, g: str) -> tuple[float | None, float]:
    """Return a unit's status before each block (1, 0, or None if unknown), and the hours that it had lasted."""
    gen = parameters(m, "generators")
    produced = float(not holds(m, gen.p_initial[g] == 0)) if is_given(gen.p_initial[g]) else None
    hours = value(gen.initial_hours[g])
    if not abs(hours) > 0:
        return produced, inf
    if hours < 0 and produced:
        raise CaseError(f"Unit {g!r} was off, since its initial_hours is negative, but its p_initial is not 0.")
    return float(hours > 0), abs(hours)


def _require_output_limits(m: Model) -> None:
    """Raise a CaseError if `without` leaves out the output limits, on which a commitment relies."""
    if {"generators", "p_min", "p_max"} & set(context(m).without):
        raise CaseError("Commitment needs the limits p_min and p_max. Change them in the case, or leave it out too.")
