"""Generators: output within limits, at a polynomial and a piecewise-linear cost."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.components import members, total, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts import curves, segments
from dispatchmodels.model.parts.capability import reactive_costs
from dispatchmodels.model.parts.commitment import switching_costs
from dispatchmodels.model.parts.output_limits import Output, output_caps, output_limits
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.parts.status import Status, running, status_of
from dispatchmodels.model.parts.valve_points import valve_costs
from dispatchmodels.model.point import Point


def declare_output(m: Model, case: Case) -> None:
    """The variables and their injections. With the part left out they have no limits, for a user's part to set."""
    limited = "generators" not in m.builtin.state.left_out
    outputs = [("pg", "p", "power", "Active output", m.builtin.p)]
    if m.builtin.state.network.reactive:
        outputs.append(("qg", "q", "reactive", "Reactive output", m.builtin.q))
    m.builtin.status = status = Status(m, case)
    for name, kind, unit, meaning, injections in outputs:
        limits = f"{kind}_min", f"{kind}_max"
        bounds = [
            np.where(status.lower, limit, np.where(status.upper, with_zero(limit, 0), 0))
            for limit, with_zero in zip(map(partial(case.array, "generators"), limits), (np.fmin, np.fmax), strict=True)
            if limited
        ]
        output = variable(m, name, "generators", *bounds, public=True, unit=unit, meaning=meaning, limits=limits)
        for key in members(status.names, ~status.upper):
            output[key].fix(0)
        if output is m.pg:
            m.builtin.p_output = output = Output(m, case)
        injections.add_all(case.column("generators", "bus"), output)


def generators(m: Model, case: Case) -> None:
    """Charge fuel_price · (c0 + c1·P + c2·P² + c3·P³) per hour, and the unit's curve of cost points."""
    names, status = case.names("generators"), status_of(m)
    c0, c1, c2, c3 = _polynomial(case)
    for t in m.T:
        terms: list[Any] = [float(c0[t, status.lower[t]].sum())]
        terms += [c0.item(t, g) * m.on[names[g], t] for g in np.flatnonzero(c0[t] * status.free[t]).tolist()]
        for power, coefficients in ((1, c1[t]), (2, c2[t]), (3, c3[t])):
            priced = np.flatnonzero(coefficients).tolist()
            terms += [
                c * m.pg[names[g], t] ** power for g, c in zip(priced, coefficients[priced].tolist(), strict=True)
            ]
        m.add_cost("generation", t, per_hour=total(terms))
    if segments.suit(m, case):
        segments.add_segments(m, case)
    else:
        caps = partial(output_caps, status)
        curves.add_curves(m, "cost_points", m.builtin.p_output, "generation", on=status.on, caps=caps)


def _tables(m: Model, point: Point) -> dict[str, Any]:
    case, p = m.case, point.values(m.pg)
    tables = {"generators.p": p} | ({"generators.q": point.values(m.qg)} if m.builtin.state.network.reactive else {})
    on = running(m, point)
    if status_of(m).switched.any():
        tables["generators.on"] = on
    if "generators" in m.builtin.state.parts:
        hourly = sum(c * p**power for power, c in enumerate(_polynomial(case))) + curves.heights(m, "cost_points", p)
        if "valve_points" in m.builtin.state.parts:
            hourly += valve_costs(m, point)
        if "capability" in m.builtin.state.parts:
            hourly += reactive_costs(m, point)
        per_period = hourly * on * case.column("periods", "hours")[:, None]
        if "commitment" in m.builtin.state.parts:
            per_period += switching_costs(m, on)
        tables["generators.cost"] = per_period * case.column("periods", "weight")[:, None]
    return tables


def _polynomial(case: Case) -> list[np.ndarray]:
    return [case.array("generators", "fuel_price") * case.array("generators", f"c{power}") for power in range(4)]


def _settle(m: Model, point: Point) -> None:
    curves.settle_curves(m, "cost_points", point.values(m.pg), running(m, point))
    segments.settle_segments(m, point)


PART = Part(generators, declare=declare_output, finish=output_limits, tables=_tables, settle=_settle)
