"""The second-order-cone relaxation of the AC network: convex, and never dearer than the best AC schedule.

It is the relaxation in w = |V|² and V_from·conj(V_to), written in the flow and the current of each pair of buses. The
two are the same up to a linear map, but this one does not multiply small differences of voltage by large admittances.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.case import Case
from dispatchmodels.model.components import (
    OnDemandExpression,
    OnDemandVar,
    constraint,
    empty_constraint,
    is_zero,
    static,
    total,
    variable,
)
from dispatchmodels.model.model import Model
from dispatchmodels.model.networks.branches import apparent_ratings, ends_at_buses, flow_tables, require_branches
from dispatchmodels.model.networks.network import Network, balance_terms
from dispatchmodels.model.networks.soc_pairs import Pairs, angle_limits_and_cuts
from dispatchmodels.model.point import Point

_VOLTAGE_LIMITS = ("v_min", "v_max")


@dataclass(frozen=True)
class SOC(Network):
    """A lower bound on the cost of the AC network. Its schedule is in general not AC-feasible."""

    name = "soc"
    reactive = True
    relaxation = True

    def prepared(self, case: Case) -> Case:
        require_branches(case, self.name)
        return case

    def variables(self, m: Model, case: Case) -> None:
        low, high = (case.array("buses", limit) for limit in _VOLTAGE_LIMITS)
        left_out = m.builtin.state.left_out
        declare_voltages(m, 0 * low if "v_min" in left_out else low, high + np.inf if "v_max" in left_out else high)

    def equations(self, m: Model, case: Case) -> None:
        block, pairs, at_bus = m.builtin, m.builtin.pairs, ends_at_buses(case)
        g_shunt, b_shunt = static(case, "buses", "g_shunt", "b_shunt")
        (tap,) = static(case, "branches", "tap")

        def power(kind: str, branch: str, end: int, t: int) -> Any:
            return pairs.expression(m, pairs.power[kind][end], branch, t)

        @constraint(m, "buses", np.array(True), unit="power")
        def balance(m, bus, t):
            """Active power from devices, shunt and branches adds up to nothing."""
            outflow = total([g_shunt[bus] * block.w[bus, t], *(power("p", *end, t) for end in at_bus[bus])])
            return is_zero(total(balance_terms(m, bus, t)) - outflow)

        @constraint(m, "buses", np.array(True), unit="reactive")
        def balance_q(m, bus, t):
            """So does reactive power."""
            outflow = total([-b_shunt[bus] * block.w[bus, t], *(power("q", *end, t) for end in at_bus[bus])])
            return is_zero(total(balance_terms(m, bus, t, reactive=True)) - outflow)

        @constraint(m, "branches", pairs.leads, unit="p.u.^2", reported=False)
        def voltage_drop(m, branch, t):
            """Ohm's law, squared."""
            return is_zero(pairs.expression(m, pairs.w[1], branch, t) - block.w[pairs.buses[branch][1], t])

        @constraint(m, "branches", pairs.leads, unit="share", reported=False)
        def cone(m, branch, t):
            """Power is at most voltage times current; on the AC network it is just that."""
            w, p, q, current = pairs.variables(m, branch, t)
            typical = pairs.typical.item(pairs.index[branch])
            return (p / typical) ** 2 + (q / typical) ** 2 <= (w / tap[branch] ** 2) * current

        def smoothed(branch: str, end: int, t: int, limit: float) -> Any:
            p, q = power("p", branch, end, t), power("q", branch, end, t)
            return (p**2 + q**2) * (0.5 / limit) + 0.5 * limit

        apparent_ratings(m, smoothed, lambda point: pairs.powers(m, point))

        angle_limits_and_cuts(m, case)
        empty_constraint(m, "buses", vm_below_root, unit="p.u.^2", reported=False)
        empty_constraint(m, "buses", vm_above_chord, unit="p.u.^2", reported=False, follows_from=_VOLTAGE_LIMITS)
        if not block.state.lean:
            m.vm.fill()
            self.before_compiling(m)

    def before_compiling(self, m: Model) -> None:
        for rule in (vm_below_root, vm_above_chord):
            tie = m.builtin.component(rule.__name__)
            for key in list(m.vm.keys()):
                if key not in tie:
                    tie[key] = rule(m, *key)

    def ignored(self, case: Case) -> list[str]:
        return ["that angles add up around loops, and that losses are no more than the flows cause (a relaxation)"]

    def tables(self, m: Model, point: Point) -> dict[str, Any]:
        s_from, s_to = m.builtin.pairs.powers(m, point)
        tables = {"buses.vm": np.sqrt(point.values(m.builtin.w))} | flow_tables(m.case, s_from, s_to)
        tables["values.vm"] = tables["buses.vm"]
        if point.has_duals:
            tables["buses.price"], tables["buses.price_q"] = map(point.prices, (m.builtin.balance, m.builtin.balance_q))
        return tables


def declare_voltages(m: Model, low: np.ndarray, high: np.ndarray) -> None:
    """The network's variables, for voltages between these arrays [period, bus]."""
    m.builtin.pairs = pairs = Pairs(m.case, m.builtin.state.sizes.power)
    m.builtin.band = low, high = np.nan_to_num(low, neginf=0).clip(min=0), np.where(np.isnan(high), np.inf, high)
    w = pyo.Var(m.BUSES, m.T, within=pyo.NonNegativeReals)
    described: dict[str, Any] = {"unit": "p.u.^2", "meaning": "Voltage, squared", "limits": _VOLTAGE_LIMITS}
    variable(m, "w", "buses", low**2, high**2, start=1.0, component=w, **described)
    leads = np.tile(pairs.leads, (len(m.T), 1))
    for name, lower, start, unit, meaning in (
        ("p_series", None, 0.0, "power", "Active power into the series impedance"),
        ("q_series", None, 0.0, "reactive", "Reactive power into the series impedance"),
        ("current", 0.0, 1.0, "share", "Its current, squared, in units of that of the typical power"),
    ):
        variable(m, name, "branches", lower, where=leads, start=start, unit=unit, meaning=meaning, reported=False)
    m.vm = OnDemandVar(m.BUSES, m.T, bounds=(0, None), initialize=1)
    m.describe(m.vm, unit="p.u.", meaning="Voltage", table="buses")
    m.flow = OnDemandExpression(m.BRANCHES, m.T, rule=_flow)
    m.describe(m.flow, unit="power", meaning="Power into the branch at its from end", table="branches")


def vm_below_root(m: Model, bus: str, t: int) -> Any:
    """A voltage that a part uses is at most the root of w."""
    return m.vm[bus, t] ** 2 <= m.builtin.w[bus, t]


def vm_above_chord(m: Model, bus: str, t: int) -> Any:
    """And it is at least the chord of that root between the voltage limits."""
    low, high = (limit.item(t, m.builtin.p.position[bus]) for limit in m.builtin.band)
    return m.builtin.w[bus, t] <= (low + high) * m.vm[bus, t] - low * high if high < np.inf else m.vm[bus, t] >= low


def _flow(m: Model, branch: str, t: int) -> Any:
    return m.builtin.pairs.expression(m, m.builtin.pairs.power["p"][0], branch, t)
