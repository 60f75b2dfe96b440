"""Commitment: starts and stops, the least times between them, and what they cost.

Minimum times are Rajan and Takriti's rows. A start's cost by time off comes from matching it with a stop, as in
Knueven, Ostrowski and Watson ("A novel matching formulation for startup costs in unit commitment").
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.case import Case
from dispatchmodels.case.costs import cost_points
from dispatchmodels.model.components import constraint, members, static, total
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.parts.status import INSTANT, Status, is_known, running, status_of
from dispatchmodels.model.point import Point

Tariff = tuple[np.ndarray, np.ndarray]  # the hours off from which each cost holds, and the costs


def commitment(m: Model, case: Case) -> None:
    status = status_of(m)
    logic = partial(constraint, m, "generators", unit="share", reported=False)
    least_time = partial(constraint, m, "generators", unit="h", relaxable=True)

    @logic(status.open)
    def transition(m, g, t):
        """A change of status is a start or a stop."""
        return status.on(g, t) - status.on_before(g, t) == status.start(g, t) - status.stop(g, t)

    @least_time(~status.lower & (status.min_up > INSTANT))
    def min_up(m, g, t):
        """Time on after a start."""
        return m.hours[t] * (total(status.recent_starts(g, t)) - m.on[g, t]) <= 0

    @least_time(status.upper & (status.min_down > INSTANT))
    def min_down(m, g, t):
        """Time off after a stop."""
        return m.hours[t] * (total(status.recent_stops(g, t)) + m.on[g, t] - 1) <= 0

    either = status.may_start & status.may_stop

    @logic(either & (status.min_up <= INSTANT))
    def on_after_start(m, g, t):
        return status.start(g, t) <= m.on[g, t]

    @logic(either & (status.min_down <= INSTANT))
    def off_after_stop(m, g, t):
        return status.stop(g, t) <= 1 - m.on[g, t]

    _charge_stops(m, case, status)
    _charge_starts(m, case, status)


def _charge_stops(m: Model, case: Case, status: Status) -> None:
    (cost,) = static(case, "generators", "shutdown_cost")
    costs = defaultdict(list)
    for g, t in members(status.names, status.may_stop & (case.column("generators", "shutdown_cost") != 0)):
        costs[t].append(cost[g] * status.stop(g, t))
    for t, terms in costs.items():
        m.add_cost("shutdown", t, amount=total(terms))


def _charge_starts(m: Model, case: Case, status: Status) -> None:
    """Every start pays the cost of the coldest. `restart[g, s, t]`, a stop in s that ends in t, takes some off.

    In a key, s = −1 stands for the stop before the block.
    """
    block, tariffs = m.builtin, _tariffs(case)
    block.restart = pyo.Var(pyo.Any, dense=False, bounds=(0, 1))
    block.restart_rules = pyo.ConstraintList()
    for component in (block.restart, block.restart_rules):
        m.describe(component, unit="share", meaning="A start is matched with the stop before it", reported=False)
    costs: dict[int, list[Any]] = defaultdict(list)
    by_stop: dict[tuple[str, int, int], list[Any]] = defaultdict(list)

    def stopped(g: str, s: int) -> Any:
        return status.stop(g, s) if s >= 0 else 1.0

    for g, t in members(status.names, status.may_start):
        start, prices, matches = status.start(g, t), tariffs[g][1], []
        costs[t].append(prices.item(-1) * start)
        # Where longer is always dearer, the true match is the cheapest. Otherwise it has to be enforced.
        enforced = bool((np.diff(prices) < 0).any())
        for s, hours_off in _stops_before(status, g, t, tariffs[g][0][-1]):
            extra = _cost_after(tariffs[g], hours_off) - prices.item(-1)
            between = [status.on(g, k) for k in range(max(s, status.first[t]), t)]
            if all(map(is_known, (start, stopped(g, s), *between))):
                costs[t].append(extra)
            elif extra or enforced:
                matches.append(match := block.restart[g, s, t])
                by_stop[g, s, status.first[t]].append(match)
                costs[t].append(extra * match)
                if enforced:
                    block.restart_rules.add(match >= start + stopped(g, s) - 1 - total(between))
        if matches:
            block.restart_rules.add(total(matches) <= start)
    for (g, s, _), matches in by_stop.items():
        block.restart_rules.add(total(matches) <= stopped(g, s))
    for t, terms in costs.items():
        m.add_cost("startup", t, amount=total(terms))


def _stops_before(status: Status, g: str, t: int, cold: float) -> Iterator[tuple[int, float]]:
    """The stops that a start in t may follow in less than `cold` hours, each with the time off."""
    unit, first = status.position[g], int(status.first[t])
    for s in range(t - 1, first - 1, -1):
        hours_off = status.begin[t] - status.begin[s]
        if hours_off > cold - INSTANT or status.lower[s, unit]:
            return
        if status.may_stop[s, unit] and hours_off > status.min_down[unit] - INSTANT:
            yield s, hours_off
    hours_off = status.begin[t] - status.begin[first] + status.hours_before[unit]
    if status.was_on[unit] == 0 and hours_off <= cold - INSTANT:
        yield -1, hours_off


def _tariffs(case: Case) -> dict[str, Tariff]:
    """`startup_cost` holds until the first of a unit's rows in `startup_costs` does."""
    (flat,), rows = static(case, "generators", "startup_cost"), cost_points(case, "startup_costs")
    tariffs = {}
    for g, cost in flat.items():
        hours, costs = rows.get(g, (np.zeros(0), np.zeros(0)))
        tariffs[g] = (hours, costs) if 0 in hours else (np.r_[0.0, hours], np.r_[cost, costs])
    return tariffs


def _cost_after(tariff: Tariff, hours_off: float) -> float:
    return tariff[1].item(np.searchsorted(tariff[0], hours_off + INSTANT) - 1)


def _starts(status: Status, on: np.ndarray) -> Iterator[tuple[str, int, int, float]]:
    """Each start of a schedule: (unit, the period of the stop before it, its own period, the hours off)."""
    for g, t in members(status.names, on > status.before(on, status.was_on)):
        unit, first = status.position[g], int(status.first[t])
        if (earlier := np.flatnonzero(on[first:t, unit])).size or status.was_on[unit] == 1:
            s = first + (int(earlier[-1]) + 1 if earlier.size else 0)
            yield g, s, t, status.begin[t] - status.begin[s]
        else:
            yield g, -1, t, status.begin[t] - status.begin[first] + status.hours_before[unit]


def switching_costs(m: Model, on: np.ndarray) -> np.ndarray:
    """What each unit's starts and stops cost, [period, unit]."""
    status, tariffs = status_of(m), _tariffs(m.case)
    costs = (on < status.before(on, status.was_on)) * m.case.column("generators", "shutdown_cost")
    for g, _, t, hours_off in _starts(status, on):
        costs[t, status.position[g]] += _cost_after(tariffs[g], hours_off)
    return costs


def _settle(m: Model, point: Point) -> None:
    """A search that stops early may leave a start unmatched, and so overstate its cost."""
    true = {(g, s, t) for g, s, t, _ in _starts(status_of(m), running(m, point))}
    for key, match in m.builtin.restart.items():
        match.set_value(float(key in true))


PART = Part(commitment, lambda m: bool(status_of(m).switched.any()), settle=_settle)
