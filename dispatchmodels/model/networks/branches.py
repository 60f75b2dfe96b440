"""What the networks with branches share: voltages, the balance, and limits on angles and apparent power."""

from __future__ import annotations

from cmath import rect
from collections.abc import Callable
from functools import wraps
from math import degrees
from typing import Any

from pyomo.environ import Constraint

from dispatchmodels.case import Case
from dispatchmodels.case.columns import has_varying_branches
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.admittance import require_impedances
from dispatchmodels.grid.start import voltage_start
from dispatchmodels.grid.state import topologies
from dispatchmodels.grid.topology import reference_buses
from dispatchmodels.model.algebra import holds_decision, larger, times
from dispatchmodels.model.kit import (
    Model,
    constraint,
    context,
    expression,
    is_given,
    limit,
    parameters,
    variable,
    variables,
)
from dispatchmodels.model.networks.settings import Settings, settings

DEGREES = degrees(1)  # per radian
LEAST_RATING = 1e-6  # of the typical power: a rating is at least this, since its smooth form divides by it


def require_ac_data(case: Case, network: str) -> None:
    """Raise a CaseError if a case has nothing that joins its buses, or a branch without an impedance."""
    if not case.names("branches") and not case.names("links"):
        raise CaseError(
            f"The {network} network needs buses and branches, and {case.name!r} has no branches. Use copperplate."
        )
    require_impedances(case.active)


def references_by_period(m: Model) -> list[frozenset[str]]:
    """Return, for each period, the reference buses of the islands that the branches in service make."""
    case = context(m).case.active
    buses, found = case.names("buses"), dict[int, frozenset[str]]()
    for periods, snapshot in topologies(case):
        references = frozenset(buses[position] for position in reference_buses(snapshot))
        found |= dict.fromkeys(periods.tolist(), references)
    return [found[t] for t in m.T]


def declare_angles(m: Model, start: Any = 0.0, on_demand: bool = False) -> Any:
    """Add and return the voltage angles `m.va`. The angle of each island's reference bus is 0."""
    references = references_by_period(m)

    def bound(i: str, t: int) -> float | None:
        return 0.0 if i in references[t] else None

    return variable(
        m, "va", "buses", bound, bound, start=start, on_demand=on_demand, unit="rad", meaning="Voltage angle"
    )


def declare_voltages(m: Model, angles_on_demand: bool = False) -> dict[str, complex]:
    """Add `m.vm` within the voltage limits, and `m.va`. Return the first guess of each bus's complex voltage."""
    bus = parameters(m, "buses")
    vm, va = (dict(zip(m.BUSES, values.tolist(), strict=True)) for values in voltage_start(context(m).case.active))
    variable(
        m, "vm", "buses", bus.v_min, bus.v_max, start=lambda i, t: vm[i], unit="p.u.", meaning="Voltage",
        limits=("v_min", "v_max"),
    )  # fmt: skip
    declare_angles(m, start=lambda i, t: va[i], on_demand=angles_on_demand)
    return {i: rect(vm[i], va[i]) for i in m.BUSES}


def power_balance(m: Model, vm_squared: Callable[[str, int], Any], q_switched: Callable[[str, int], Any]) -> None:
    """Balance the active and the reactive power at each bus.

    `vm_squared(i, t)` is the square of a bus's voltage, and `q_switched(i, t)` the reactive power of its switched
    shunts. They are the only terms in which the AC networks and their relaxations differ.
    """
    bus, branch, flow = parameters(m, "buses"), parameters(m, "branches"), variables(m, "branches")
    p, q = variables(m, "buses").p_injection, variables(m, "buses").q_injection
    leaving, arriving = branch.grouped_by("from_bus"), branch.grouped_by("to_bus")

    @constraint(m, m.BUSES, m.T, unit="power")
    def balance(m, i, t):
        """Active power balances at each bus."""
        outflow = sum(flow.p_from[k, t] for k in leaving[i]) + sum(flow.p_to[k, t] for k in arriving[i])
        return p[i, t] - times(bus.g_shunt[i], vm_squared(i, t)) == outflow

    @constraint(m, m.BUSES, m.T, unit="reactive")
    def balance_q(m, i, t):
        """Reactive power balances at each bus."""
        outflow = sum(flow.q_from[k, t] for k in leaving[i]) + sum(flow.q_to[k, t] for k in arriving[i])
        return q[i, t] + times(bus.b_shunt[i], vm_squared(i, t)) + q_switched(i, t) == outflow


def ac_power_balance(m: Model) -> None:
    """Balance the power at each bus of an exact AC network, where a shunt's power is in proportion to vm²."""

    def vm_squared(i: str, t: int) -> Any:
        return m.vm[i, t] ** 2

    power_balance(m, vm_squared, lambda i, t: times(settings(m).susceptance(i, t), vm_squared(i, t)))


def publish_flows(
    m: Model, p_from: Callable[..., Any], p_to: Callable[..., Any], *reactive: Callable[..., Any]
) -> None:
    """Publish the branches' flows in `variables(m, "branches")`, with their losses, taps and phase shifts.

    Each argument is a rule of (m, branch, t), and `reactive` holds `q_from` and `q_to` if the network has them. A
    branch that is out of service carries 0. `p_from` also becomes `m.flow`.
    """
    out_of_service = settings(m).out_of_service

    def while_in_service(rule: Callable[..., Any]) -> Callable[..., Any]:
        return wraps(rule)(lambda m, k, t: 0.0 if (k, t) in out_of_service else rule(m, k, t))

    expression(m, "branches", name="flow", unit="power")(while_in_service(p_from))
    expression(m, "branches", unit="power")(while_in_service(p_to))
    for rule in reactive:
        expression(m, "branches", unit="reactive")(while_in_service(rule))
    for rule, unit in ((loss, "power"), (tap, "p.u."), (phase_shift, "degrees")):
        expression(m, "branches", unit=unit)(rule)
    if has_varying_branches(context(m).case.active):  # otherwise the name is free for a user's own switching
        expression(m, "branches")(closed)


def loss(m: Model, k: str, t: int) -> Any:
    """The active power that is lost in the branch."""
    return variables(m, "branches").p_from[k, t] + variables(m, "branches").p_to[k, t]


def tap(m: Model, k: str, t: int) -> Any:
    """The ratio of the transformer at the branch's from end."""
    return settings(m).tap(k, t)


def phase_shift(m: Model, k: str, t: int) -> Any:
    """The phase shift of the transformer at the branch's from end."""
    return settings(m).phase_shift(k, t)


def closed(m: Model, k: str, t: int) -> Any:
    """1 while the branch is in service and closed, and 0 otherwise."""
    return settings(m).closed(k, t)


def has_angle_limits(branch: Any, network: Settings, k: str, t: int) -> bool:
    """Return whether a branch has an angle limit, and is sure to be closed in a period."""
    return (is_given(branch.angle_min[k]) or is_given(branch.angle_max[k])) and network.is_always_closed(k, t)


def angle_limits(m: Model) -> None:
    """Limit the angle across each branch that is sure to be closed."""
    branch, network = parameters(m, "branches"), settings(m)

    @limit(m, m.BRANCHES, m.T, unit="degrees")
    def angle(m, k, t):
        """Angle across the branch."""
        if not has_angle_limits(branch, network, k, t):
            return Constraint.Skip
        across = m.va[branch.from_bus[k], t] - m.va[branch.to_bus[k], t]
        return branch.angle_min[k], DEGREES * across, branch.angle_max[k]


def smooth_apparent_power(p: Any, q: Any, rating: Any) -> Any:
    """Return |S|²/(2·rating) + rating/2. It is smooth, and has the value and the slope of |S| at the rating."""
    return (p**2 + q**2) * (0.5 / rating) + 0.5 * rating


def apparent_power_within(m: Model, p: Any, q: Any, rating: Any) -> Any:
    """Return the relation |p + jq| ≤ rating in its smooth form, which needs a rating above 0."""
    least = LEAST_RATING * context(m).scale.power
    rating = rating + least if holds_decision(rating) else larger(rating, least)
    return smooth_apparent_power(p, q, rating) <= rating


def apparent_power_limits(m: Model) -> None:
    """Limit the apparent power at either end of each branch."""
    branch, flow = parameters(m, "branches"), variables(m, "branches")

    def within_rating(p: Any, q: Any, k: str, t: int) -> Any:
        if not is_given(branch.rating[k, t]) or (k, t) in settings(m).out_of_service:
            return Constraint.Skip
        return apparent_power_within(m, p[k, t], q[k, t], branch.rating[k, t])

    @limit(m, m.BRANCHES, m.T, unit="apparent", name="rating", squared=True)
    def rating_from(m, k, t):
        """Apparent power at either end."""
        return within_rating(flow.p_from, flow.q_from, k, t)

    @limit(m, m.BRANCHES, m.T, unit="apparent", name="rating", squared=True)
    def rating_to(m, k, t):
        """Apparent power at either end."""
        return within_rating(flow.p_to, flow.q_to, k, t)
