"""A generator's reactive output: a fixed power factor, a capability curve, and a cost."""

from __future__ import annotations

from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import polynomial, times
from dispatchmodels.model.curves import add_curve_costs
from dispatchmodels.model.kit import Model, context, limit, parameters, variables


def capability(m: Model, case: Case) -> None:
    """Limit and charge each unit's reactive output, on a network that has reactive power."""
    if not context(m).network.reactive:
        return
    gen, on = parameters(m, "generators"), variables(m, "generators").status.on

    if gen.having("q_per_p", "pc1"):

        @limit(m, gen.having("q_per_p"), m.T, unit="reactive")
        def q_per_p(m, g, t):
            """Reactive output at a fixed power factor."""
            return m.qg[g, t] == gen.q_per_p[g] * m.pg[g, t]

        @limit(m, gen.having("pc1"), m.T, unit="reactive")
        def qc_max(m, g, t):
            """Greatest reactive output on the capability curve."""
            return m.qg[g, t] <= capability_curve(m, "max", g, t, m.pg[g, t])

        @limit(m, gen.having("pc1"), m.T, unit="reactive")
        def qc_min(m, g, t):
            """Least reactive output on the capability curve."""
            return m.qg[g, t] >= capability_curve(m, "min", g, t, m.pg[g, t])

    for g in gen.having("q_c0", "q_c1", "q_c2"):
        for t in m.T:
            cost = times(gen.q_c0[g], on(g, t)) + polynomial(m.qg[g, t], gen.q_c1[g], gen.q_c2[g])
            m.add_cost("generation", t, per_hour=cost, generator=g)
    add_curve_costs(m, "q_cost_points", m.qg, "generation", on=on)


def capability_curve(m: Model, side: str, g: str, t: int, p: Any) -> Any:
    """Return the least or the greatest reactive output of a unit at the output p, for the `side` "min" or "max".

    It is the line through (pc1, qc1) and (pc2, qc2), and is 0 while the unit is off.
    """
    gen, on = parameters(m, "generators"), variables(m, "generators").status.on
    qc1, qc2 = gen[f"qc1_{side}"][g], gen[f"qc2_{side}"][g]
    slope = (qc2 - qc1) / (gen.pc2[g] - gen.pc1[g])
    return (qc1 - slope * gen.pc1[g]) * on(g, t) + slope * p
