"""The limits on each state after an outage. A row's key is (element, outage, period)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pyomo.environ import Constraint

from dispatchmodels.model.kit import Model, context, is_given, limit, parameters, variables
from dispatchmodels.model.networks.branches import apparent_power_within
from dispatchmodels.model.services.capability import capability_curve
from dispatchmodels.model.services.outage_states import OutageStates

# The limit NAME is called outage_NAME after an outage. These other names in `without` leave it out there too.
_LEFT_OUT_WITH = {
    **{name: (name,) for name in ("v_min", "v_max", "emergency_rating", "import_max", "export_max")},
    **{name: (name,) for name in ("connection_q_min", "connection_q_max")},
    **{name: (name, "generators") for name in ("p_min", "p_max", "q_min", "q_max")},
    **{name: (name, "capability") for name in ("qc_min", "qc_max")},
    "s_max": ("s_max", "apparent_limits"),
}


def is_left_out(m: Model, name: str) -> bool:
    """Return whether `without` leaves out the limit `name`, such as "p_max", in the states after an outage."""
    return any(word in context(m).without for word in (f"outage_{name}", *_LEFT_OUT_WITH.get(name, ())))


def outage_limit(m: Model, elements: Any, unit: str, **described: Any) -> Callable[[Any], Any]:
    """Decorate a rule of (m, element, outage, t), to add it as a limit on every state."""
    states = variables(m, "outages").states

    def keys() -> Any:
        return ((element, outage, t) for outage, t in states for element in elements)

    add = limit(m, elements, m.builtin.CONTINGENCIES, m.T, where=keys, unit=unit, **described)
    return lambda rule: None if _is_dropped(m, rule.__name__.removeprefix("outage_")) else add(rule)


def _is_dropped(m: Model, name: str) -> bool:
    """Return whether a limit after an outage need not be added, since it is left out together with another.

    A limit that `without` names itself is still added and then switched off, so that its name is known.
    """
    return is_left_out(m, name) and f"outage_{name}" not in context(m).without


def active_limits(m: Model, after: OutageStates) -> None:
    """Limit each unit's active output after an outage by p_min and p_max, and by its ramps in the corrective time."""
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
    """Keep the reactive output of each regulating unit after an outage within its limits and capability curve."""
    gen, status = parameters(m, "generators"), variables(m, "generators").status

    def q_limit(column: Any, sign: int, g: str, t: int) -> Any:
        """Return a unit's q_min or q_max times its status. A unit that may be off gets a big-M for a blank limit."""
        if is_given(column[g, t]):
            return column[g, t] * status.on(g, t)
        return column[g, t] if status.must_be_on(g, t) else sign * context(m).big_m * status.on(g, t)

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
        return after[o, t].q[g] >= capability_curve(m, "min", g, t, after.p(g, o, t))

    @outage_limit(m, m.GENERATORS, "reactive")
    def outage_qc_max(m, g, o, t):
        """Greatest reactive output on the capability curve, after the outage."""
        if g not in after[o, t].q or not is_given(gen.pc1[g]):
            return Constraint.Skip
        return after[o, t].q[g] <= capability_curve(m, "max", g, t, after.p(g, o, t))


def connection_limits(m: Model, after: OutageStates) -> None:
    """Keep each grid connection within its limits after an outage. A connection has no ramp limits."""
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
    """Limit each unit's apparent power after an outage. A battery's power does not change, so it needs no row."""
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
        return apparent_power_within(m, after.p(g, o, t), after.q(g, o, t), inverter.s_max[a, t])


def voltage_limits(m: Model, after: OutageStates) -> None:
    """Keep each voltage within its limits after an outage, except where it is held at its value before the outage."""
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
    """Limit the apparent power at either end of each branch after an outage to its emergency rating."""
    branch = parameters(m, "branches")

    def within_rating(end: str, k: str, o: str, t: int) -> Any:
        if k not in after[o, t].BRANCHES or not is_given(branch.emergency_rating[k, t]):
            return Constraint.Skip
        flow, left = variables(after[o, t], "branches"), after.outages[o].share_left(k)
        p, q = flow[f"p_{end}"][k, 0] / left, flow[f"q_{end}"][k, 0] / left
        return apparent_power_within(m, p, q, branch.emergency_rating[k, t])

    @outage_limit(m, m.BRANCHES, "apparent", name="emergency_rating", squared=True)
    def emergency_rating_from(m, k, o, t):
        """Apparent power at either end of the branch after the outage."""
        return within_rating("from", k, o, t)

    @outage_limit(m, m.BRANCHES, "apparent", name="emergency_rating", squared=True)
    def emergency_rating_to(m, k, o, t):
        """Apparent power at either end of the branch after the outage."""
        return within_rating("to", k, o, t)
