"""Loads, and shedding them at a price. Reactive demand falls in step with active demand."""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.components import OnDemandVar, data, members, static, total, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.point import Point


def declare_loads(m: Model, case: Case) -> None:
    p, q = case.array("loads", "p"), case.array("loads", "q")
    for injections, demand in ((m.builtin.p, p), (m.builtin.q, q)):
        np.subtract.at(injections.fixed.T, case.positions("loads"), demand.T)
    sheddable = _sheddable(case) & ("shedding" not in m.builtin.state.left_out)
    shed = OnDemandVar(m.LOADS, m.T, bounds=(0, 0), initialize=0)
    described = {"unit": "power", "meaning": "Load that is not served", "limits": (None, "shed_max")}
    variable(
        m, "shed", "loads", 0, np.where(sheddable, p, 0), where=sheddable, component=shed, public=True, **described
    )


def shedding(m: Model, case: Case) -> None:
    p, q, price = data(case, "loads", "p", "q", "shed_cost")
    (bus,) = static(case, "loads", "bus")
    costs: dict[int, list[Any]] = {}
    for load, t in members(case.names("loads"), _sheddable(case)):
        m.builtin.p.add(bus[load], t, m.shed[load, t])
        if m.builtin.state.network.reactive and q[load, t]:
            m.builtin.q.add(bus[load], t, q[load, t] / p[load, t] * m.shed[load, t])
        costs.setdefault(t, []).append(price[load, t] * m.shed[load, t])
    for t, terms in costs.items():
        m.add_cost("shedding", t, per_hour=total(terms))


def _sheddable(case: Case) -> np.ndarray:
    return (case.array("loads", "p") > 0) & np.isfinite(case.array("loads", "shed_cost"))


def _tables(m: Model, point: Point) -> dict[str, Any]:
    return {"loads.shed": point.values(m.shed)}


PART = Part(shedding, declare=declare_loads, tables=_tables)
