"""Generators: output within limits, at a polynomial and a piecewise-linear cost."""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.components import OnDemandVar, total, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts import curves
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.point import Point


def declare_output(m: Model, case: Case) -> None:
    """The variables and their injections. With the part left out they have no limits, for a user's part to set."""
    limited = "generators" not in m.builtin.state.left_out
    outputs = [("pg", "p", "power", "Active output", m.builtin.p)]
    if m.builtin.state.network.reactive:
        outputs.append(("qg", "q", "reactive", "Reactive output", m.builtin.q))
    for name, kind, unit, meaning, injections in outputs:
        limits = f"{kind}_min", f"{kind}_max"
        bounds = [case.array("generators", limit) for limit in limits if limited]
        output = variable(m, name, "generators", *bounds, public=True, unit=unit, meaning=meaning, limits=limits)
        injections.add_all(case.column("generators", "bus"), output)
    m.on = OnDemandVar(m.GENERATORS, m.T, bounds=(1, 1), initialize=1)
    m.describe(m.on, meaning="1 while the unit runs", table="generators", reported=False)


def generators(m: Model, case: Case) -> None:
    """Charge fuel_price · (c0 + c1·P + c2·P² + c3·P³) per hour, and the unit's curve of cost points."""
    names = case.names("generators")
    c0, c1, c2, c3 = _polynomial(case)
    for t in m.T:
        terms: list[Any] = [float(c0[t].sum())]
        for power, coefficients in ((1, c1[t]), (2, c2[t]), (3, c3[t])):
            priced = np.flatnonzero(coefficients).tolist()
            terms += [
                c * m.pg[names[g], t] ** power for g, c in zip(priced, coefficients[priced].tolist(), strict=True)
            ]
        m.add_cost("generation", t, per_hour=total(terms))
    curves.add_curves(m, "cost_points", m.pg, "generation")


def _tables(m: Model, point: Point) -> dict[str, Any]:
    case, p = m.case, point.values(m.pg)
    tables = {"generators.p": p} | ({"generators.q": point.values(m.qg)} if m.builtin.state.network.reactive else {})
    if "generators" in m.builtin.state.parts:
        hourly = sum(c * p**power for power, c in enumerate(_polynomial(case))) + curves.heights(m, "cost_points", p)
        tables["generators.cost"] = (
            hourly * (case.column("periods", "hours") * case.column("periods", "weight"))[:, None]
        )
    return tables


def _polynomial(case: Case) -> list[np.ndarray]:
    return [case.array("generators", "fuel_price") * case.array("generators", f"c{power}") for power in range(4)]


def _settle(m: Model, point: Point) -> None:
    curves.settle_curves(m, "cost_points", point.values(m.pg))


PART = Part(generators, declare=declare_output, tables=_tables, settle=_settle)
