"""The rows of the polar AC network, with one compact node for each flow in place of a tree of Pyomo expressions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.core.expr.relational_expr import EqualityExpression

from dispatchmodels.grid.admittance import branch_admittances
from dispatchmodels.model.fast.lazy import Handlers, is_constant, write_out
from dispatchmodels.model.kit import Model, context, is_given, parameters, variables
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.networks import ac, branches
from dispatchmodels.model.networks.branches import LEAST_RATING, smooth_apparent_power
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.tables.flows import is_polar
from dispatchmodels.nodes import Formula

_IMPEDANCE = ("r", "x", "g", "b", "tap", "phase_shift")


def _compact_balance(reactive: bool, m: Model, family: Family) -> None:
    """Write the active or the reactive balance of every bus. In polar voltages, each flow is one Formula node."""
    if not (is_polar(m) and is_constant(m, "branches", *_IMPEDANCE) and is_constant(m, "buses", "g_shunt", "b_shunt")):
        write_out(m, family)
        return
    case, injections = m.case, context(m).q if reactive else context(m).p
    near, far, diagonal, mutual = _ends(m)
    # Reactive flow is `active_flow` with each admittance turned by 90°, and one shape for both evaluates faster.
    turn = -1j if reactive else -1
    constants = np.c_[(turn * diagonal).real, (turn * mutual).real, (turn * mutual).imag].tolist()
    shunts = (turn * (case.column("buses", "g_shunt") + 1j * case.column("buses", "b_shunt"))).real.tolist()
    ends_at: list[list[tuple[int, list[float]]]] = [[] for _ in shunts]
    varying_at: list[list[tuple[Any, str]]] = [[] for _ in shunts]  # these ends keep their ordinary expressions
    network, names = settings(m), case.names("branches")
    flows = [variables(m, "branches")[f"{'q' if reactive else 'p'}_{end}"] for end in ("from", "to")]
    for n, (i, j, admittances) in enumerate(zip(near.tolist(), far.tolist(), constants, strict=True)):
        if network.varying and (k := names[n % len(names)]) in network.varying:
            varying_at[i].append((flows[n // len(names)], k))
        else:
            ends_at[i].append((j, admittances))
    switched_shunts = network.susceptances if reactive else {}
    periods, position, flow = len(m.T), injections.position, ac.active_flow
    vm, va = (list(voltage.values()) for voltage in (m.vm, m.va))  # by bus, and then by period

    def balance(_: Model, bus: str, t: int) -> Any:
        i = position[bus]
        vm_i, va_i, terms = vm[i * periods + t], va[i * periods + t], injections.summands(bus, t)
        if shunts[i]:
            terms.append(shunts[i] * vm_i**2)
        if (bus, t) in switched_shunts:
            terms.append(network.susceptance(bus, t) * vm_i**2)
        for end_flow, k in varying_at[i]:
            terms.append(-end_flow[k, t])
        terms += [Formula(flow, (vm_i, vm[j * periods + t], va_i, va[j * periods + t]), y) for j, y in ends_at[i]]
        return EqualityExpression((SumExpression(terms), 0.0))

    write_out(m, replace(family, rule=balance))


def with_compact_rating(m: Model, family: Family, end: int) -> Family:
    """Return a family of ratings whose rows are one Formula node each, if the voltages are polar and the data fixed.

    `end` is 0 for the branches' from ends, and 1 for their to ends.
    """
    if not (is_polar(m) and is_constant(m, "branches", "rating", *_IMPEDANCE)):
        return family
    (near, far, diagonal, mutual), buses = _ends(m), m.case.names("buses")
    position = {k: end * len(m.BRANCHES) + branch for branch, k in enumerate(m.BRANCHES)}
    ratings, least = parameters(m, "branches").rating, LEAST_RATING * context(m).scale.power
    varying = settings(m).varying

    def within_rating(m: Model, k: str, t: int) -> Any:
        if k in varying:
            return family.rule(m, k, t)
        if not is_given(ratings[k, t]):
            return True
        n, rating = position[k], max(ratings[k, t], least)
        i, j, y_ii, y_ij = buses[near[n]], buses[far[n]], diagonal.item(n), mutual.item(n)
        voltages = m.vm[i, t], m.vm[j, t], m.va[i, t], m.va[j, t]
        return Formula(_apparent_flow, voltages, (y_ii.real, y_ii.imag, y_ij.real, y_ij.imag, rating)) <= rating

    return replace(family, rule=within_rating)


def _apparent_flow(*arguments: Any) -> Any:
    """Return the smooth form of the apparent power into a branch end, from its voltages, admittances and rating."""
    v_i, v_j, angle_i, angle_j, g_ii, b_ii, g_ij, b_ij, rating = arguments
    p = ac.active_flow(v_i, v_j, angle_i, angle_j, g_ii, g_ij, b_ij)
    q = ac.reactive_flow(v_i, v_j, angle_i, angle_j, b_ii, g_ij, b_ij)
    return smooth_apparent_power(p, q, rating)


def _ends(m: Model) -> tuple[np.ndarray, ...]:
    """Return the near bus, the far bus, y_ii and y_ij of every from end, followed by those of every to end."""
    case = m.case
    y_ff, y_ft, y_tf, y_tt = (case.base_power * y for y in branch_admittances(case))
    start, end = case.positions("branches", "from_bus"), case.positions("branches", "to_bus")
    return np.r_[start, end], np.r_[end, start], np.r_[y_ff, y_tt], np.r_[y_ft, y_tf]


HANDLERS: Handlers = {
    (branches.__name__, "balance"): partial(_compact_balance, False),
    (branches.__name__, "balance_q"): partial(_compact_balance, True),
}
