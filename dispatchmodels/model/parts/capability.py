"""What ties a generator's reactive output: a fixed power factor, a capability curve, and a cost."""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.components import Data, constraint, data, members, total
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts import curves
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.parts.status import running, status_of
from dispatchmodels.model.point import Point

_COSTS = ("q_c0", "q_c1", "q_c2")


def capability(m: Model, case: Case) -> None:
    ratio, pc1, pc2 = data(case, "generators", "q_per_p", "pc1", "pc2")
    qc1_min, qc2_min, qc1_max, qc2_max = data(case, "generators", "qc1_min", "qc2_min", "qc1_max", "qc2_max")
    c0, c1, c2 = data(case, "generators", *_COSTS)
    names = case.names("generators")
    on = status_of(m).on

    def line(q1: Data, q2: Data, g: str, t: int) -> Any:
        """Through (pc1, q1) and (pc2, q2); 0 for a unit that is off."""
        slope = (q2[g, t] - q1[g, t]) / (pc2[g, t] - pc1[g, t])
        return (q1[g, t] - slope * pc1[g, t]) * on(g, t) + slope * m.pg[g, t]

    @constraint(m, "generators", np.isfinite(ratio.array), unit="reactive", relaxable=True)
    def q_per_p(m, g, t):
        """Reactive output at a fixed power factor."""
        return m.qg[g, t] - ratio[g, t] * m.pg[g, t] == 0

    @constraint(m, "generators", np.isfinite(pc1.array), unit="reactive", relaxable=True)
    def qc_max(m, g, t):
        """Greatest reactive output on the capability curve."""
        return m.qg[g, t] <= line(qc1_max, qc2_max, g, t)

    @constraint(m, "generators", np.isfinite(pc1.array), unit="reactive", relaxable=True)
    def qc_min(m, g, t):
        """Least reactive output on the capability curve."""
        return m.qg[g, t] >= line(qc1_min, qc2_min, g, t)

    costs: dict[int, list[Any]] = {}
    for g, t in members(names, _priced(case)):
        q = m.qg[g, t]
        costs.setdefault(t, []).append(c0[g, t] * on(g, t) + c1[g, t] * q + (c2[g, t] * q**2 if c2[g, t] else 0))
    for t, terms in costs.items():
        m.add_cost("generation", t, per_hour=total(terms))
    curves.add_curves(m, "q_cost_points", m.qg, "generation", on=on)


def reactive_costs(m: Model, point: Point) -> np.ndarray:
    """Per hour while running, by [period, unit]."""
    q = point.values(m.qg)
    polynomial = sum(m.case.array("generators", column) * q**power for power, column in enumerate(_COSTS))
    return polynomial + curves.heights(m, "q_cost_points", q)


def _priced(case: Case) -> np.ndarray:
    return np.logical_or.reduce([case.array("generators", column) != 0 for column in _COSTS])


def _applies(m: Model) -> bool:
    if not m.builtin.state.network.reactive:
        return False
    tied = any(np.isfinite(m.case.column("generators", column)).any() for column in ("q_per_p", "pc1"))
    return bool(tied or _priced(m.case).any() or len(m.case.column("q_cost_points", "q")))


def _settle(m: Model, point: Point) -> None:
    curves.settle_curves(m, "q_cost_points", point.values(m.qg), running(m, point))


PART = Part(capability, _applies, settle=_settle)
