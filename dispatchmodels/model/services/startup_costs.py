"""The cost of a start, which may depend on how long the unit was off.

Each start is matched with the stop before it, as in Knueven, Ostrowski and Watson ("A novel matching formulation for
startup costs in unit commitment").
"""

from __future__ import annotations

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

from pyomo.environ import value

from dispatchmodels.case.must_run import INSTANT
from dispatchmodels.model.algebra import is_number, times
from dispatchmodels.model.curves import curves_of
from dispatchmodels.model.devices.unit_status import UnitStatus
from dispatchmodels.model.kit import Model, constraint, parameters, variable, variables

BEFORE_THE_BLOCK = -1  # stands for the period of a stop that came before the block


class CostByTimeOff(NamedTuple):
    """A unit's start-up costs, each with the hours off from which it holds."""

    hours_off: list[float]
    costs: list[Any]

    def after(self, hours_off: float) -> Any:
        """Return the cost of a start after this many hours off."""
        return self.costs[bisect_left(self.hours_off, hours_off + INSTANT) - 1]

    @property
    def falls(self) -> bool:
        """Whether a longer time off is ever cheaper."""
        return any(later < earlier for earlier, later in pairwise(self.costs))


def startup_costs(m: Model) -> None:
    """Charge every start as a cold one, less a discount for `restart[g, s, t]`: a stop in s, and a start in t."""
    status, by_unit = variables(m, "generators").status, _costs_by_time_off(m)

    def stopped(g: str, s: int) -> Any:
        return 1.0 if s == BEFORE_THE_BLOCK else status.stop(g, s)

    def on_between(g: str, s: int, t: int) -> Any:
        """Return the number of periods from s to just before t in which a unit is on."""
        return sum(status.on(g, k) for k in range(max(s, status.block[t].start), t))

    discounts = {}
    for g, t in status.starts:
        startup = by_unit[g]
        m.add_cost("startup", t, amount=times(startup.costs[-1], status.start(g, t)), generator=g)
        for s, hours_off in _stops_before(status, g, t, startup.hours_off[-1]):
            discount = startup.costs[-1] - startup.after(hours_off)
            if all(map(is_number, (status.start(g, t), stopped(g, s)))) and is_number(on_between(g, s, t)):
                m.add_cost("startup", t, amount=-discount, generator=g)
            elif discount or startup.falls:
                discounts[g, s, t] = discount

    meaning = "1 if a start follows this stop"
    restart = variable(m, "restart", list(discounts), 0, 1, unit="share", meaning=meaning, reported=False)
    by_start, by_stop = defaultdict(list), defaultdict(list)
    for (g, s, t), discount in discounts.items():
        m.add_cost("startup", t, amount=-discount * restart[g, s, t], generator=g)
        by_start[g, t].append(restart[g, s, t])
        by_stop[g, s, status.block[t].start].append(restart[g, s, t])

    @constraint(m, list(by_start), unit="share", reported=False)
    def one_stop_per_start(m, g, t):
        """A start follows at most one stop."""
        return sum(by_start[g, t]) <= status.start(g, t)

    @constraint(m, list(by_stop), unit="share", reported=False)
    def one_start_per_stop(m, g, s, first):
        """A stop is followed by at most one start."""
        return sum(by_stop[g, s, first]) <= stopped(g, s)

    # Where longer is always dearer, the true match is the cheapest, so the solver finds it without these rows.
    @constraint(m, [key for key in discounts if by_unit[key[0]].falls], unit="share", reported=False)
    def true_restart(m, g, s, t):
        """A start is matched with the last stop before it."""
        return restart[g, s, t] >= status.start(g, t) + stopped(g, s) - 1 - on_between(g, s, t)


def _stops_before(status: UnitStatus, g: str, t: int, cold: float) -> Iterator[tuple[int, float]]:
    """Yield (period of the stop, hours off) for each stop that a start in t may follow within `cold` hours."""
    first = status.block[t].start
    for s in range(t - 1, first - 1, -1):
        hours_off = status.begin[t] - status.begin[s]
        if hours_off > cold - INSTANT or status.must_be_on(g, s):
            return
        if (g, s) in status.stops and hours_off > status.min_down[g] - INSTANT:
            yield s, hours_off
    hours_off = status.begin[t] - status.begin[first] + status.hours_before[g]
    if status.was_on[g] == 0 and hours_off <= cold - INSTANT:
        yield BEFORE_THE_BLOCK, hours_off


def _costs_by_time_off(m: Model) -> dict[str, CostByTimeOff]:
    """Return each unit's start-up costs. Its `startup_cost` holds before its first row in `startup_costs`."""
    gen, rows, by_unit = parameters(m, "generators"), curves_of(m, "startup_costs"), {}
    for g in variables(m, "generators").status.switched:
        if g not in rows:
            by_unit[g] = CostByTimeOff([0.0], [gen.startup_cost[g]])
        elif 0 in rows[g][0]:
            by_unit[g] = CostByTimeOff(*rows[g])
        else:
            by_unit[g] = CostByTimeOff([0.0, *rows[g][0]], [value(gen.startup_cost[g]), *rows[g][1]])
    return by_unit
