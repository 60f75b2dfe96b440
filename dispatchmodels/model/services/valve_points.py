"""Valve points: each steam valve that opens adds an arch |e · sin(f · (p_min − pg))| to the cost."""

from __future__ import annotations

from typing import Any

from pyomo.environ import sin

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model, constraint, context, holds, parameters, variable, variables


def valve_points(m: Model, case: Case) -> None:
    """Charge for valve points with a variable that lies above the sine and above its negative: exact, and smooth."""
    gen, status = parameters(m, "generators"), variables(m, "generators").status
    units = gen.having("valve_e").where(lambda g: not holds(m, gen.valve_e[g] * gen.valve_f[g] == 0))
    if not units or "generators" in context(m).without:
        return
    status.require_finite_limits(m, units, "has valve points")
    keys = [(g, t) for g in units for t in m.T]
    cost = variable(m, "valve_cost", "generators", 0, where=keys, unit="money/h", meaning="Cost of valve points")

    def arch(g: str, t: int) -> Any:
        return gen.valve_e[g] * sin(gen.valve_f[g] * (gen.p_min[g, t] * status.on(g, t) - m.pg[g, t]))

    @constraint(m, units, m.T, unit="money/h", reported=False)
    def above_sine(m, g, t):
        """The cost of valve points lies above the sine."""
        return cost[g, t] >= arch(g, t)

    @constraint(m, units, m.T, unit="money/h", reported=False)
    def above_mirrored_sine(m, g, t):
        """The cost of valve points lies above the sine's mirror image."""
        return cost[g, t] >= -arch(g, t)

    for g, t in keys:
        m.add_cost("generation", t, per_hour=cost[g, t], generator=g)
