"""The limits on each state after an outage. A row's key is (element, outage, period)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pyomo.environ import Constraint

from dispatchmodels.model.algebra import holds_decision, larger
from dispatchmodels.model.kit import Model, context, is_given, limit, parameters, variables
from dispatchmodels.model.networks.branches import LEAST_RATING, smooth_apparent_power
from dispatchmodels.model.services.outage_states import OutageStates

# What leaves a limit out of the states after an outage too, besides its own name there, which is outage_NAME.
_LEFT_OUT_WITH = {
    **{name: (name,) for name in ("v_min", "v_max", "emergency_rating", "import_max", "export_max")},
    **{name: (name,) for name in ("connection_q_min", "connection_q_max")},
    **{name: (name, "generators") for name in ("p_min", "p_max", "q_min", "q_max")},
    **{name: (name, "capability") for name in ("qc_min", "qc_max")},
    "s_max": ("s_max", "apparent_limits"),
}


def is_left_out(m: Model, name: str) -> bool:
    """Return whether `without` leaves out this limit after an outage."""
    return any(word in context(m).without for word in (f"outage_{name}", *_LEFT_OUT_WITH.get(name, ())))


def outage_limit(m: Model, elements: Any, unit: str, **described: Any) -> Callable[[Any], Any]:
    """Decorate a rule of (m, element, outage, t), to add it as a limit on every state."""
    states = variables(m, "outages").states

    def keys() -> Any:
        return ((element, outage, t) for outage, t in states for element in elements)

    add = limit(m, elements, m.builtin.CONTINGENCIES, m.T, where=keys, unit=unit, **described)
    return lambda rule: None if _is_dropped(m, rule.__name__.removeprefix("outage_")) else add(rule)


def _is_dropped(m: Model, name: str) -> bool:
    """Return whether the limit is left out with another. One that is left out by its own name must exist."""
    return is_left_out(m, name) and f"outage_{name}" not in context(m).without


def active_limits(m: Model, after: OutageStates) -> None:
    """Keep each unit that moves within its limits, and within what its ramps allow in the time for correction."""
    gen, on = parameters(m, "generators"), variables(m, "generators").status.on

    @outage_limit(m, m.GENERATORS, "power")
    def outage_p_min(m, g, o, t):
        """Least output after the outage."""
        if g not in after[o, t].p or not is_given(gen.p_min[g, t]):
            return Constraint.Skip
        return after[o, t].p[g] >= gen.p_min[g, t] * on(g, t)

    @outage_limit(m, m.GENERATORS, "power")
    def outage_p_max(m, g, o, t):
        """Greatest output after the outage."""
        if g not in after[o, t].p or not is_given(gen.p_max[g, t]):
            return Constraint.Skip
        return after[o, t].p[g] <= gen.p_max[g, t] * on(g, t)

    if (minutes := context(m).corrective_minutes) is None:
        return

    @outage_limit(m, m.GENERATORS, "power")
    def outage_ramp_up(m, g, o, t):
        """Rise of output after the outage."""
        if g not in after[o, t].p or not is_given(gen.ramp_up[g, t]):
            return Constraint.Skip
        return after[o, t].p[g] - m.pg[g, t] <= gen.ramp_up[g, t] * minutes / 60

    @outage_limit(m, m.GENERATORS, "power")
    def outage_ramp_down(m, g, o, t):
        """Fall of output after the outage."""
        if g not in after[o, t].p or not is_given(gen.ramp_down[g, t]):
            return Constraint.Skip
        return m.pg[g, t] - after[o, t].p[g] <= gen.ramp_down[g, t] * minutes / 60


def reactive_limits(m: Model, after: OutageStates) -> None:
    """Keep the reactive output of each unit that regulates within its limits and its capability curve."""
    gen, status = parameters(m, "generators"), variables(m, "generators").status

    def q_limit(column: Any, sign: int, g: str, t: int) -> Any:
        if is_given(column[g, t]):
            return column[g, t] * status.on(g, t)
        return column[g, t] if status.must_be_on(g, t) else sign * context(m).big_m * status.on(g, t)

    def curve(q1: Any, q2: Any, g: str, o: str, t: int) -> Any:
        slope, p = (q2[g] - q1[g]) / (gen.pc2[g] - gen.pc1[g]), after.p(g, o, t)
        return (q1[g] - slope * gen.pc1[g]) * status.on(g, t) + slope * p

    @outage_limit(m, m.GENERATORS, "reactive")
    def outage_q_min(m, g, o, t):
        """Least reactive output after the outage."""
        return after[o, t].q[g] >= q_limit(gen.q_min, -1, g, t) if g in after[o, t].q else Constraint.Skip

    @outage_limit(m, m.GENERATORS, "reactive")
    def outage_q_max(m, g, o, t):
        """Greatest reactive output after the outage."""
        return after[o, t].q[g] <= q_limit(gen.q_max, 1, g, t) if g in after[o, t].q else Constraint.Skip

    if not gen.having("pc1"):
        return

    @outage_limit(m, m.GENERATORS, "reactive")
    def outage_qc_min(m, g, o, t):
        """Least reactive output on the capability curve, after the outage."""
        if g not in after[o, t].q or not is_given(gen.pc1[g]):
            return Constraint.Skip
        return after[o, t].q[g] >= curve(gen.qc1_min, gen.qc2_min, g, o, t)

    @outage_limit(m, m.GENERATORS, "reactive")
    def outage_qc_max(m, g, o, t):
        """Greatest reactive output on the capability curve, after the outage."""
        if g not in after[o, t].q or not is_given(gen.pc1[g]):
            return Constraint.Skip
        return after[o, t].q[g] <= curve(gen.qc1_max, gen.qc2_max, g, o, t)


def connection_limits(m: Model, after: OutageStates) -> None:
    """Keep each grid connection within its limits. It has no ramps."""
    grid = parameters(m, "connections")
    if not after.connections:
        return

    @outage_limit(m, grid.names, "power")
    def outage_import_max(m, c, o, t):
        """Greatest import after the outage."""
        return after[o, t].p_grid[c] <= grid.import_max[c, t] if c in after[o, t].p_grid else Constraint.Skip

    @outage_limit(m, grid.names, "power")
    def outage_export_max(m, c, o, t):
        """Greatest export after the outage."""
        return -after[o, t].p_grid[c] <= grid.export_max[c, t] if c in after[o, t].p_grid else Constraint.Skip

    @outage_limit(m, grid.names, "reactive")
    def outage_connection_q_min(m, c, o, t):
        """Least reactive import after the outage."""
        return after[o, t].q_grid[c] >= grid.q_min[c, t] if c in after[o, t].q_grid else Constraint.Skip

    @outage_limit(m, grid.names, "reactive")
    def outage_connection_q_max(m, c, o, t):
        """Greatest reactive import after the outage."""
        return after[o, t].q_grid[c] <= grid.q_max[c, t] if c in after[o, t].q_grid else Constraint.Skip


def apparent_limits(m: Model, after: OutageStates) -> None:
    """Keep each unit within its limit on apparent power. A battery keeps its power, so it needs no such row."""
    inverter, reactive = parameters(m, "apparent_limits"), context(m).network.reactive
    if not inverter.names:
        return

    @outage_limit(m, inverter.names, "apparent", squared=reactive, symmetric=not reactive)
    def outage_s_max(m, a, o, t):
        """Apparent power of a unit after the outage."""
        g, state = inverter.element[a], after[o, t]
        if inverter.table[a] != "generators" or (g not in state.p and g not in state.q):
            return Constraint.Skip
        if not reactive:
            return -inverter.s_max[a, t], after.p(g, o, t), inverter.s_max[a, t]
        return _within(m, after.p(g, o, t), after.q(g, o, t), inverter.s_max[a, t])


def voltage_limits(m: Model, after: OutageStates) -> None:
    """Keep each voltage within its limits. One that is held needs no limit of its own."""
    bus = parameters(m, "buses")

    def is_held(i: str, o: str, t: int) -> bool:
        return not after.is_corrective and i in after[o, t].held_voltage and i not in after[o, t].vm_change

    @outage_limit(m, m.BUSES, "p.u.")
    def outage_v_min(m, i, o, t):
        """Least voltage after the outage."""
        return Constraint.Skip if is_held(i, o, t) else after[o, t].vm[i, 0] >= bus.v_min[i, t]

    @outage_limit(m, m.BUSES, "p.u.")
    def outage_v_max(m, i, o, t):
        """Greatest voltage after the outage."""
        return Constraint.Skip if is_held(i, o, t) else after[o, t].vm[i, 0] <= bus.v_max[i, t]


def emergency_ratings(m: Model, after: OutageStates) -> None:
    """Limit the apparent power at either end of each branch."""
    branch = parameters(m, "branches")

    def within_rating(end: str, k: str, o: str, t: int) -> Any:
        if k not in after[o, t].BRANCHES or not is_given(branch.emergency_rating[k, t]):
            return Constraint.Skip
        flow, left = variables(after[o, t], "branches"), after.outages[o].share_left(k)
        return _within(m, flow[f"p_{end}"][k, 0] / left, flow[f"q_{end}"][k, 0] / left, branch.emergency_rating[k, t])

    @outage_limit(m, m.BRANCHES, "apparent", name="emergency_rating", squared=True)
    def emergency_rating_from(m, k, o, t):
        """Apparent power at either end of the branch after the outage."""
        return within_rating("from", k, o, t)

    @outage_limit(m, m.BRANCHES, "apparent", name="emergency_rating", squared=True)
    def emergency_rating_to(m, k, o, t):
        """Apparent power at either end of the branch after the outage."""
        return within_rating("to", k, o, t)


def _within(m: Model, p: Any, q: Any, rating: Any) -> Any:
    """Return the limit on an apparent power. Its smooth form divides by the rating, which is therefore kept above 0."""
    least = LEAST_RATING * context(m).scale.power
    rating = rating + least if holds_decision(rating) else larger(rating, least)
    return smooth_apparent_power(p, q, rating) <= rating
