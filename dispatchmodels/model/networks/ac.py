"""The AC network in polar form. Flows are expressions in the voltages, not variables: the linear systems stay small."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.environ import cos, sin

from dispatchmodels.case import Case
from dispatchmodels.grid.admittance import branch_admittances
from dispatchmodels.grid.delivery import delivery_factors
from dispatchmodels.grid.start import voltage_start
from dispatchmodels.model.components import OnDemandExpression, constraint, is_zero, static, total, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.networks.branches import (
    angle_bounds,
    angle_limits,
    apparent_ratings,
    ends_at_buses,
    flow_tables,
    require_branches,
)
from dispatchmodels.model.networks.network import Network, balance_terms
from dispatchmodels.model.point import Point
from dispatchmodels.nodes import Formula, expanded

_FREE_REACTIVE = 1e-6  # of the typical price: where reactive power is this cheap, a unit holds the voltage


def inflow(v, w, here, there, own, g, b) -> Any:
    """The active or reactive power that one end of a branch gives to its bus, at voltages v∠here and w∠there."""
    return v * (own * v + w * (g * cos(here - there) + b * sin(here - there)))


def apparent(v, w, here, there, p_own, g, b, q_own, rating) -> Any:
    """|S|²/(2·rating) + rating/2. It is smooth, and has the value and slope of |S| at the rating."""
    p, q = inflow(v, w, here, there, p_own, g, b), inflow(v, w, here, there, q_own, -b, g)
    return (p**2 + q**2) * (0.5 / rating) + 0.5 * rating


@dataclass(frozen=True)
class AC(Network):
    """Full AC power flow, with taps, shifts and shunts, and limits on voltage, apparent power and angles."""

    name = "ac"
    reactive = True
    splits_prices = True

    def prepared(self, case: Case) -> Case:
        require_branches(case, self.name)
        return case

    def variables(self, m: Model, case: Case) -> None:
        m.builtin.ends = _Ends(case)
        vm, va = voltage_start(case)
        band = [case.array("buses", limit) for limit in ("v_min", "v_max")]
        variable(
            m, "vm", "buses", *band, start=vm, public=True, unit="p.u.", meaning="Voltage", limits=("v_min", "v_max")
        )
        variable(m, "va", "buses", *angle_bounds(case), start=va, public=True, unit="rad", meaning="Voltage angle")
        m.flow = OnDemandExpression(m.BRANCHES, m.T, rule=_flow)
        m.describe(m.flow, unit="power", meaning="Power into the branch at its from end", table="branches")

    def equations(self, m: Model, case: Case) -> None:
        ends, at_bus, use = m.builtin.ends, ends_at_buses(case), Formula if m.builtin.state.lean else expanded
        g_shunt, b_shunt = static(case, "buses", "g_shunt", "b_shunt")
        vm, va = ({bus: [voltage[bus, t] for t in m.T] for bus in m.BUSES} for voltage in (m.vm, m.va))

        def voltages(end: tuple[str, int], t: int) -> tuple[Any, ...]:
            here, there = ends.buses[end]
            return vm[here][t], vm[there][t], va[here][t], va[there][t]

        @constraint(m, "buses", np.array(True), unit="power")
        def balance(m, bus, t):
            """Active power from devices, shunt and branches adds up to nothing."""
            shunt = [-g_shunt[bus] * vm[bus][t] ** 2] if g_shunt[bus] else []
            branches = [use(inflow, voltages(end, t), ends.p[end]) for end in at_bus[bus]]
            return is_zero(total(balance_terms(m, bus, t) + shunt + branches))

        @constraint(m, "buses", np.array(True), unit="reactive")
        def balance_q(m, bus, t):
            """So does reactive power."""
            shunt = [b_shunt[bus] * vm[bus][t] ** 2] if b_shunt[bus] else []
            branches = [use(inflow, voltages(end, t), ends.q[end]) for end in at_bus[bus]]
            return is_zero(total(balance_terms(m, bus, t, reactive=True) + shunt + branches))

        def smoothed(branch: str, side: int, t: int, limit: float) -> Any:
            end = branch, side
            return use(apparent, voltages(end, t), (*ends.p[end], ends.q[end][0], limit))

        apparent_ratings(m, smoothed, lambda point: ends.powers(_voltage(m, point)))

        def across(branch: str, t: int) -> Any:
            _, _, here, there = voltages((branch, 0), t)
            return here - there

        angle_limits(m, across, lambda point: point.values(m.va)[:, ends.start] - point.values(m.va)[:, ends.end])

    def tables(self, m: Model, point: Point) -> dict[str, Any]:
        voltage = _voltage(m, point)
        s_from, s_to = m.builtin.ends.powers(voltage)
        tables = {"buses.vm": point.values(m.vm), "buses.va": np.degrees(point.values(m.va))}
        tables |= flow_tables(m.case, s_from, s_to)
        if point.has_duals:
            price, price_q = point.prices(m.builtin.balance), point.prices(m.builtin.balance_q)
            controlled = np.isin(m.case.names("buses"), [bus for bus, _ in m.builtin.q.terms])
            held = controlled & (np.abs(price_q) <= _FREE_REACTIVE * m.builtin.state.sizes.price)
            tables |= {"buses.price": price, "buses.price_q": price_q}
            tables["buses.delivery"] = delivery_factors(m.case, voltage, held)
        return tables


class _Ends:
    """By (branch, end): its bus and the far one, and the constants of `inflow` for active and for reactive power."""

    def __init__(self, case: Case) -> None:
        self.y_ff, self.y_ft, self.y_tf, self.y_tt = (case.base_power * y for y in branch_admittances(case))
        self.start, self.end = case.positions("branches", "from_bus"), case.positions("branches", "to_bus")
        keys = [(branch, end) for end in (0, 1) for branch in case.names("branches")]
        start, end = (case.column("branches", column).tolist() for column in ("from_bus", "to_bus"))
        own, mutual = -np.r_[self.y_ff, self.y_tt], -np.r_[self.y_ft, self.y_tf]
        self.buses = dict(zip(keys, zip(start + end, end + start, strict=True), strict=True))
        self.p = dict(zip(keys, np.c_[own.real, mutual.real, mutual.imag].tolist(), strict=True))
        self.q = dict(zip(keys, np.c_[-own.imag, -mutual.imag, mutual.real].tolist(), strict=True))

    def powers(self, voltage: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The complex power into each branch at its from end, and at its to end."""
        v, w = voltage[:, self.start], voltage[:, self.end]
        return v * np.conj(self.y_ff * v + self.y_ft * w), w * np.conj(self.y_tf * v + self.y_tt * w)


def _flow(m: Model, branch: str, t: int) -> Any:
    here, there = m.builtin.ends.buses[branch, 0]
    return -inflow(m.vm[here, t], m.vm[there, t], m.va[here, t], m.va[there, t], *m.builtin.ends.p[branch, 0])


def _voltage(m: Model, point: Point) -> np.ndarray:
    return point.values(m.vm) * np.exp(1j * point.values(m.va))
