"""The benchmark day on AC as a textbook writes it: flow variables, an NL file and the Ipopt program. Usage: FILE"""

import math
import sys
from typing import Any

import pyomo.environ as pyo
from matpowercaseframes import CaseFrames

from benchmarks.peers.common import RAMP_FRACTION, day_factors, measure


def flows(branch: Any, v_from: Any, v_to: Any, angle: Any) -> tuple[Any, ...]:
    """Active and reactive power into the branch at its from end, then at its to end."""
    y, tap, charging = 1 / complex(branch.BR_R, branch.BR_X), branch.TAP or 1.0, branch.BR_B / 2
    g, b, shifted = y.real, y.imag, angle - math.radians(branch.SHIFT)
    cos, sin = v_from * v_to * pyo.cos(shifted), v_from * v_to * pyo.sin(shifted)
    return (
        g / tap**2 * v_from**2 - g / tap * cos - b / tap * sin,
        -(b + charging) / tap**2 * v_from**2 + b / tap * cos - g / tap * sin,
        g * v_to**2 - g / tap * cos + b / tap * sin,
        -(b + charging) * v_to**2 + b / tap * cos + g / tap * sin,
    )


def solve_day(data: CaseFrames) -> dict[str, object]:
    base, factors, hours = data.baseMVA, day_factors(), range(24)
    buses = {int(bus.BUS_I): bus for bus in data.bus.itertuples() if bus.BUS_TYPE != 4}
    units = {g: unit for g, unit in enumerate(data.gen.itertuples()) if unit.GEN_STATUS > 0}
    branches = {k: branch for k, branch in enumerate(data.branch.itertuples()) if branch.BR_STATUS > 0}
    ratings = {k: branch.RATE_A / base for k, branch in branches.items()}

    m = pyo.ConcreteModel()
    m.vm = pyo.Var(buses, hours, initialize=1.0, bounds=lambda _, i, t: (buses[i].VMIN, buses[i].VMAX))
    m.va = pyo.Var(
        buses, hours, initialize=0, bounds=lambda _, i, t: (0, 0) if buses[i].BUS_TYPE == 3 else (None, None)
    )
    m.pg = pyo.Var(units, hours, bounds=lambda _, g, t: (units[g].PMIN / base, units[g].PMAX / base))
    m.qg = pyo.Var(units, hours, bounds=lambda _, g, t: (units[g].QMIN / base, units[g].QMAX / base))
    m.s = pyo.Var(branches, range(4), hours, initialize=0.0, bounds=lambda _, k, end, t: (-ratings[k], ratings[k]))
    m.rows = pyo.ConstraintList()
    for t in hours:
        p = {i: [-bus.PD * factors[t] / base, -bus.GS / base * m.vm[i, t] ** 2] for i, bus in buses.items()}
        q = {i: [-bus.QD * factors[t] / base, bus.BS / base * m.vm[i, t] ** 2] for i, bus in buses.items()}
        for g, unit in units.items():
            p[unit.GEN_BUS].append(m.pg[g, t])
            q[unit.GEN_BUS].append(m.qg[g, t])
            if t and unit.PMAX > 0:
                step = RAMP_FRACTION * unit.PMAX / base
                m.rows.add((-step, m.pg[g, t] - m.pg[g, t - 1], step))
        for k, branch in branches.items():
            i, j = int(branch.F_BUS), int(branch.T_BUS)
            angle = m.va[i, t] - m.va[j, t]
            for end, flow in enumerate(flows(branch, m.vm[i, t], m.vm[j, t], angle)):
                m.rows.add(m.s[k, end, t] == flow)
                (q if end % 2 else p)[j if end > 1 else i].append(-m.s[k, end, t])
            for end in (0, 2):
                m.rows.add(m.s[k, end, t] ** 2 + m.s[k, end + 1, t] ** 2 <= ratings[k] ** 2)
            m.rows.add((math.radians(branch.ANGMIN), angle, math.radians(branch.ANGMAX)))
        for i in buses:
            m.rows.add(sum(p[i]) == 0)
            m.rows.add(sum(q[i]) == 0)
    c = data.gencost.to_numpy(float)
    outputs = [(g, base * m.pg[g, t]) for g in units for t in hours]
    m.cost = pyo.Objective(expr=sum(c[g, 4] * p**2 + c[g, 5] * p + c[g, 6] for g, p in outputs))
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(m))
    return {"cost": pyo.value(m.cost)}


if __name__ == "__main__":
    frames = CaseFrames(sys.argv[1])
    measure(lambda: solve_day(frames))
