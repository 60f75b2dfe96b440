"""HVDC links: a flow that the study chooses, a loss in either direction, and reactive power at each end."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import greatest, is_zero, larger, least, polynomial, times
from dispatchmodels.model.curves import add_curve_costs
from dispatchmodels.model.kit import (
    Model,
    constraint,
    context,
    exclusive,
    expression,
    holds,
    is_given,
    parameters,
    variable,
)


def links(m: Model, case: Case) -> None:
    """Take each link's flow from one bus, give it to the other less the loss, and charge for it."""
    link = parameters(m, "links")
    if not link.names:
        return
    p_from = variable(
        m, "link_p", "links", link.p_min, link.p_max, column="p_from", unit="power",
        meaning="Power into the link", limits=("link_p_min", "link_p_max"),
    )  # fmt: skip
    magnitude = _magnitude(m, p_from)
    q_from, q_to = (_reactive_output(m, end) for end in ("from", "to"))

    @expression(m, "links", unit="power")
    def loss(m, k, t):
        """The power that is lost in the link."""
        return link.loss0[k] + times(link.loss1[k], magnitude(k, t))

    @expression(m, "links", unit="power")
    def p_to(m, k, t):
        """The power into the link at its to end."""
        return loss[k, t] - p_from[k, t]

    for k, t in p_from:
        m.inject(link.from_bus[k], t, -p_from[k, t], q_from(k, t))
        m.inject(link.to_bus[k], t, -p_to[k, t], q_to(k, t))
        m.add_cost("links", t, per_hour=link.c0[k] + polynomial(p_from[k, t], link.c1[k], link.c2[k]))
    add_curve_costs(m, "link_cost_points", p_from, "links")


def _reactive_output(m: Model, end: str) -> Callable[[str, int], Any]:
    """Add the links' reactive output at the "from" or the "to" end, and return it as a function of (link, t)."""
    if not context(m).network.reactive:
        return lambda k, t: 0.0
    link, limits = parameters(m, "links"), (f"q_{end}_min", f"q_{end}_max")
    q = variable(
        m, f"link_q_{end}", "links", link[limits[0]], link[limits[1]], column=f"q_{end}", unit="reactive",
        meaning=f"Reactive output at the {end} end", limits=limits,
    )  # fmt: skip
    return lambda k, t: q[k, t]


def _magnitude(m: Model, p: Any) -> Callable[[str, int], Any]:
    """Return |p| as a function of (link, t), for the loss that is in proportion to the flow.

    Where a lossy link can flow both ways, its flow is split into a forward and a backward part. Only one of them may be
    positive, or the link could waste surplus power.
    """
    link, without = parameters(m, "links"), context(m).without

    def may_go_backward(k: str, t: int) -> bool:
        return "link_p_min" in without or not holds(m, least(link.p_min[k, t]) >= 0)

    def may_go_forward(k: str, t: int) -> bool:
        return "link_p_max" in without or not holds(m, greatest(link.p_max[k, t]) <= 0)

    def big_m(k: str, t: int) -> Any:
        limits = least(link.p_min[k, t]), greatest(link.p_max[k, t])
        low, high = (abs(limit) if is_given(limit) else 0.0 for limit in limits)
        return larger(low, high) + context(m).big_m

    lossy = [(k, t) for k, t in p if not is_zero(link.loss1[k])]
    reversed_keys = dict.fromkeys(key for key in lossy if may_go_backward(*key))
    both_ways = [key for key in reversed_keys if may_go_forward(*key)]
    forward, backward = (
        variable(
            m, f"link_{way}", "links", 0, big_m, where=both_ways, column=way, unit="power",
            meaning=f"Power that goes {way}", reported=False,
        )
        for way in ("forward", "backward")
    )  # fmt: skip
    exclusive(m, forward, backward)

    @constraint(m, link.names, m.T, where=lambda: both_ways, unit="power", reported=False)
    def link_direction(m, k, t):
        """The flow is what goes forward, less what goes backward."""
        return p[k, t] == forward[k, t] - backward[k, t]

    def magnitude(k: str, t: int) -> Any:
        if (k, t) in forward:
            return forward[k, t] + backward[k, t]
        return -p[k, t] if (k, t) in reversed_keys else p[k, t]

    return magnitude
