"""Reserves: power that units and storage keep ready, up or down. Each unit of it serves one product."""

from __future__ import annotations

from collections import defaultdict
from math import inf
from typing import Any

from pyomo.environ import Constraint, value

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import is_zero, larger
from dispatchmodels.model.kit import (
    Model,
    constraint,
    context,
    expression,
    is_given,
    limit,
    parameters,
    sums,
    variable,
    variables,
)
from dispatchmodels.model.services.reserve_holders import (
    ReserveVariable,
    declare_reserve_variables,
    held_by,
    in_area,
    output_after_start,
)
from dispatchmodels.model.services.reserve_offers import reserve_offers


def reserves(m: Model, case: Case) -> None:
    """Make the devices hold each product's requirement. Their own limits read the reserve from named sums."""
    product = parameters(m, "reserves")
    if not product.names:
        return
    variables(m, "reserves").by_holder = declared = declare_reserve_variables(m)
    held = variable(
        m, "reserve", "reserves", column="held", unit="power", meaning="Reserve that is held", reported=False
    )
    on_devices = defaultdict(list)
    for reserve in declared:
        for (_, t), member in reserve.held.items():
            on_devices[reserve.product, t].append(member)
    load, loads = parameters(m, "loads"), {r: in_area(m, "loads", r) for r in product.names}

    def need(r: str, t: int) -> Any:
        if is_zero(product.load_share[r, t]):
            return product.requirement[r, t]
        demand = sum(larger(load.p[d, t], 0.0) for d in loads[r])
        return larger(product.requirement[r, t], product.load_share[r, t] * demand)

    @expression(m, "reserves", unit="power")
    def required(m, r, t):
        """The greater of the requirement and the share of the area's load."""
        return need(r, t)

    @constraint(m, product.names, m.T, unit="power", reported=False)
    def reserve_balance(m, r, t):
        """A product's reserve is the sum of what the devices hold."""
        return sum(on_devices[r, t]) - held[r, t] == 0

    @limit(m, product.names, m.T, unit="power")
    def requirement(m, r, t):
        """Reserve that must be held."""
        needed = need(r, t)
        return Constraint.Skip if is_zero(needed) else held[r, t] >= needed

    reserve_offers(m, declared)
    _add_to_sums(m, declared)
    _cover_largest(m, held, [reserve for reserve in declared if reserve.holder != "storage"])
    _response(m, [reserve for reserve in declared if reserve.holder == "running"])
    _standby(m, [reserve for reserve in declared if reserve.holder == "stopped"])


def _add_to_sums(m: Model, declared: list[ReserveVariable]) -> None:
    """Add each device's reserve to the named sums that its limits on output and ramps read."""
    # Reserve without a response time shares the period's ramp with the schedule, and with all faster reserve.
    in_ramp = {each.direction for each in declared if each.holder == "running" and each.minutes == inf}
    for reserve in declared:
        names = ["standby_reserve" if reserve.holder == "stopped" else f"reserve_{reserve.direction}"]
        if reserve.holder == "running" and reserve.direction in in_ramp:
            names.append(f"reserve_in_ramp_{reserve.direction}")
        for name in names:
            total = sums(m, reserve.table)[name]
            for (element, t), member in reserve.held.items():
                total.add(element, t, member)


def _cover_largest(m: Model, held: Any, on_units: list[ReserveVariable]) -> None:
    """Make each product with `cover_largest` enough to replace the output of any one unit in its area."""
    product, status = parameters(m, "reserves"), variables(m, "generators").status
    covering = product.names.where(lambda r: value(product.cover_largest[r]))
    keys = [(r, g, t) for r in covering for g in in_area(m, "generators", r) for t in m.T if status.may_be_on(g, t)]

    @limit(m, product.names, m.GENERATORS, m.T, where=lambda: keys, unit="power")
    def cover_largest(m, r, g, t):
        """Reserve on the others covers the loss of this unit."""
        return held[r, t] - held_by((each for each in on_units if each.product == r), (g, t)) >= m.pg[g, t]


def _response(m: Model, running: list[ReserveVariable]) -> None:
    """Limit the reserve of each running unit to what it can ramp within the product's response time."""
    product, gen, status = parameters(m, "reserves"), parameters(m, "generators"), variables(m, "generators").status
    due = {
        reserve.product: (reserve.minutes, gen[f"ramp_{reserve.direction}"], as_fast)
        for reserve, as_fast in _by_deadline(running)
        if reserve.minutes < inf and not {"ramps", f"ramp_{reserve.direction}"} & set(context(m).without)
    }
    keys = [(r, *key) for r, (_, rate, as_fast) in due.items() for key in _members(as_fast) if is_given(rate[key])]

    @constraint(m, product.names, m.GENERATORS, m.T, where=lambda: keys, unit="power")
    def response(m, r, g, t):
        """Reserve that the unit's ramp delivers in time."""
        minutes, rate, as_fast = due[r]
        return held_by(as_fast, (g, t)) <= rate[g, t] * minutes / 60 * status.on(g, t)


def _standby(m: Model, stopped: list[ReserveVariable]) -> None:
    """Limit the reserve of each stopped unit to what it can reach, after a start, within the response time."""
    product, status = parameters(m, "reserves"), variables(m, "generators").status
    due = {reserve.product: (reserve.minutes, as_fast) for reserve, as_fast in _by_deadline(stopped)}
    most = {
        (r, *key): output_after_start(m, *key, minutes)
        for r, (minutes, as_fast) in due.items()
        for key in _members(as_fast)
    }

    @constraint(
        m, product.names, m.GENERATORS, m.T, where=lambda: (key for key in most if most[key] < inf), unit="power"
    )
    def standby(m, r, g, t):
        """Reserve of a unit that is off and may start."""
        may_start = 1 - status.on(g, t) - sum(status.recent_stops(g, t))
        return held_by(due[r][1], (g, t)) <= most[r, g, t] * may_start


def _by_deadline(declared: list[ReserveVariable]) -> list[tuple[ReserveVariable, list[ReserveVariable]]]:
    """Return one reserve for each direction and response time, paired with all that must arrive at least as fast."""
    deadlines = {(reserve.direction, reserve.minutes): reserve for reserve in declared}
    return [
        (reserve, [other for other in declared if other.direction == direction and other.minutes <= minutes])
        for (direction, minutes), reserve in deadlines.items()
    ]


def _members(declared: list[ReserveVariable]) -> dict[tuple[str, int], None]:
    """Return each (device, t) that can hold any of these reserves, as the keys of a dict."""
    return dict.fromkeys(key for reserve in declared for key in reserve.held)
