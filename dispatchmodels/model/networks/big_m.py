"""The big-M values of DC switching. Each is proven to cut off no flows, so the optimum is the true one."""

from __future__ import annotations

from collections.abc import Callable
from math import inf, radians
from typing import Any, NamedTuple

from pyomo.environ import value

from dispatchmodels.errors import CaseError
from dispatchmodels.grid.open_angles import Edge, open_angle_bounds
from dispatchmodels.model.algebra import extremes
from dispatchmodels.model.kit import Model, context, is_given, parameters, variables
from dispatchmodels.model.networks.settings import Key, settings
from dispatchmodels.words import some_names

_MARGIN = 1e-3  # relative: a big-M row that could bind would take a share of the real limits' duals
_LIMITS_OF_INJECTIONS = ("p_min", "p_max", "p_charge_max", "p_discharge_max", "link_p_min", "link_p_max")
_REASON = "the big-M values of the switched branches rest on it"


class BigM(NamedTuple):
    """The big-M values of one switched branch in one period.

    Attributes
    ----------
    flow
        More than the branch can carry while it is closed and within its limits.
    overload
        More than it can carry if the diagnosis loosens those limits.
    angle
        More than the angle across it while it is open, in radians.
    mismatch
        More than the flow that this angle would give.
    """

    flow: float
    overload: float
    angle: float
    mismatch: float


def big_m_values(m: Model, susceptance: Callable[[str], Any], shift: Callable[[str, int], Any]) -> dict[Key, BigM]:
    """Return the BigM of each switched (branch, t), given the susceptances and the phase shifts in radians."""
    branch, network, ctx = parameters(m, "branches"), settings(m), context(m)
    b = {k: float(value(susceptance(k))) for k in m.BRANCHES}
    counted = network.counted_switches if _is_enforced(m, "max_open") else set()
    for name in filter(lambda name: _is_enforced(m, name), ("rating", "angle", "max_open")):
        ctx.assumed[name] = _REASON
    ctx.assumed |= dict.fromkeys(("shift_min", "shift_max"), _REASON)
    found: dict[Key, BigM] = {}
    known: dict[Any, dict[str, float]] = {}  # most periods have the same data
    for t in m.T:
        in_service = [k for k in m.BRANCHES if (k, t) not in network.out_of_service]
        switched = dict.fromkeys(k for k in in_service if (k, t) in network.decided["closed"])
        shifts = {k: max(map(abs, extremes(shift(k, t)))) for k in in_service}
        flows = _greatest_flows(m, t, b, shifts)
        angles = {k: min(_angle_limit(m, k), flows[k] / abs(b[k]) + shifts[k] if b[k] else inf) for k in in_service}
        if (key := (tuple(angles.items()), tuple(switched))) not in known:
            edges = {k: Edge(branch.from_bus[k], branch.to_bus[k], angle) for k, angle in angles.items()}
            known[key], may_split = open_angle_bounds(edges, switched, counted, network.max_open)
            network.may_split |= may_split
        for k, angle in known[key].items():
            if inf in (angle, flows[k]):
                raise _unbounded(k, [other for other in in_service if angles[other] == inf])
            flow, angle = _with_margin(flows[k], ctx.scale.power), _with_margin(angle, 1.0)
            found[k, t] = BigM(flow, flow + value(ctx.big_m), angle, abs(b[k]) * (angle + shifts[k]))
    return found


def _greatest_flows(m: Model, t: int, b: dict[str, float], shifts: dict[str, float]) -> dict[str, float]:
    """Return the most that each branch in service can carry while it is closed, whichever others are open.

    Without phase shifts and negative reactances, power flows from higher to lower angles and never round a loop. So
    no branch carries more than all the buses inject. A shift, or a branch with a negative reactance, acts on the other
    branches as a further pair of injections.
    """
    rating, ctx = parameters(m, "branches").rating, context(m)
    flows = {}
    for k, shift in shifts.items():
        by_angle = abs(b[k]) * (_angle_limit(m, k) + shift) if b[k] else 0.0
        is_rated = is_given(rating[k, t]) and _is_enforced(m, "rating")
        flows[k] = min(extremes(rating[k, t])[1], by_angle) if is_rated else by_angle
    # The devices' limits are easily changed on a model, so they serve only where a branch has no real limit.
    unlimited = [k for k in flows if b[k] > 0 and flows[k] > value(ctx.big_m)]
    if unlimited:
        circulating = sum(b[k] * shifts[k] if b[k] >= 0 else flows[k] for k in flows)
        most = max(_greatest_injection(m, t), value(ctx.big_m) / 2) + circulating
        flows |= {k: min(flows[k], most) for k in unlimited}
        ctx.assumed |= dict.fromkeys(_LIMITS_OF_INJECTIONS, f"{_REASON}, since {unlimited[0]!r} has no rating")
    return flows


def _greatest_injection(m: Model, t: int) -> float:
    """Return an upper bound on the total power that the buses with a surplus can put into the network."""
    p, bus = variables(m, "buses").p_injection, parameters(m, "buses")
    ranges = [extremes(p[i, t] - bus.g_shunt[i]) for i in m.BUSES]
    return min(sum(max(high, 0.0) for _, high in ranges), sum(max(-low, 0.0) for low, _ in ranges))


def _angle_limit(m: Model, k: str) -> float:
    """Return the greatest angle in either direction that a branch's angle limits allow, in radians."""
    branch = parameters(m, "branches")
    limits = branch.angle_min[k], branch.angle_max[k]
    if not (all(map(is_given, limits)) and _is_enforced(m, "angle")):
        return inf
    return radians(max(abs(value(limit)) for limit in limits))


def _is_enforced(m: Model, limit: str) -> bool:
    """Return whether a limit is sure to hold, since it is neither left out nor soft."""
    return limit not in context(m).without and limit not in context(m).soft


def _with_margin(bound: float, typical: float) -> float:
    """Return a bound raised a little, so that its big-M row never binds."""
    return bound + _MARGIN * (bound + typical)


def _unbounded(switched: str, unlimited: list[str]) -> CaseError:
    """Return the error for a switched branch that has no big-M value, because nothing bounds some other flows."""
    listed = some_names(unlimited)
    return CaseError(
        f"Switching the branch {switched!r} needs a bound on every flow, and nothing bounds that of {listed}. Give "
        "these branches a rating or angle limits. A branch can do without if every link and injection has limits, and "
        "every branch with a negative reactance has a rating."
    )
