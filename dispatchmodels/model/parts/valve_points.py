"""Valve points: each steam valve that opens adds an arch |e · sin(f · (p_min − P))| to the cost."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.environ import sin

from dispatchmodels.case import Case
from dispatchmodels.model.components import Data, constraint, data, members, total, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.parts.status import require_finite_limits, running, status_of
from dispatchmodels.model.point import Point


def valve_points(m: Model, case: Case) -> None:
    """The cost lies above the sine and above its mirror image, which is exact and smooth."""
    status, (e, f, p_min) = status_of(m), data(case, "generators", "valve_e", "valve_f", "p_min")
    where = has_valves(case)
    require_finite_limits(case, np.asarray(where.any(axis=0)), "has valve points")
    cost = variable(m, "valve_cost", "generators", 0, where=where, unit="money/h", meaning="Cost of valve points")

    def arch(g: str, t: int) -> Any:
        return e[g, t] * sin(f[g, t] * (p_min[g, t] * status.on(g, t) - m.pg[g, t]))

    @constraint(m, "generators", where, unit="money/h", reported=False)
    def above_sine(m, g, t):
        """The cost lies above the sine."""
        return cost[g, t] >= arch(g, t)

    @constraint(m, "generators", where, unit="money/h", reported=False)
    def above_mirrored_sine(m, g, t):
        """And above its mirror image."""
        return cost[g, t] >= -arch(g, t)

    for t in m.T:
        m.add_cost("generation", t, per_hour=total(cost[g, t] for g, _ in members(status.names, where[t : t + 1])))


def has_valves(case: Case) -> np.ndarray:
    return case.array("generators", "valve_e") * case.array("generators", "valve_f") != 0


def valve_costs(m: Model, point: Point) -> np.ndarray:
    """Per hour, by [period, unit]."""
    e, f, p_min = (np.nan_to_num(m.case.array("generators", name)) for name in ("valve_e", "valve_f", "p_min"))
    return np.abs(e * np.sin(f * (p_min - point.values(m.pg)))) * running(m, point)


def _settle(m: Model, point: Point) -> None:
    exact = Data(m.case.names("generators"), valve_costs(m, point))
    for key, member in m.builtin.valve_cost.items():
        member.set_value(exact[key], skip_validation=True)


def _applies(m: Model) -> bool:
    return "generators" in m.builtin.state.parts and bool(has_valves(m.case).any())


PART = Part(valve_points, _applies, settle=_settle)
