"""The tables of the networks: voltages, flows, losses and prices."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.case.costs import loss_matrices
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.grid.delivery import delivery_factors
from dispatchmodels.grid.flows import branch_tables
from dispatchmodels.grid.state import islands_by_period, topologies
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.kit.descriptions import describe, description
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.tables.evaluate import values_by_element
from dispatchmodels.model.tables.flows import ac_flows, ac_voltages, angles, dc_flows, network_state, soc_flows
from dispatchmodels.model.tables.point import Point, Tables

_FREE_REACTIVE = 1e-6  # of the typical price: where reactive power is this cheap, a unit holds the voltage
_USUAL_TABLES = {"buses": ("va", "vm"), "branches": ("p_from", "p_to", "q_from", "q_to")}


def balance_of(m: Model, name: str = "balance") -> Any:
    """Return the network's `balance` or `balance_q`, or None if a user's network has none of that name."""
    built_in = m.builtin.component(name)
    return m.component(name) if built_in is None else built_in


def copperplate_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add losses of 0, and the system's one price at every bus."""
    tables.arrays["losses"] = np.zeros(len(m.T))
    if point.has_duals:
        tables.arrays["buses.price"] = np.tile(point.prices(balance_of(m)), len(m.BUSES))


def bloss_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the losses of Kron's formula, the system's price, and each unit's price after its marginal losses."""
    copperplate_tables(m, point, tables)
    (b, b0, b00), p = loss_matrices(m.case), point.values(m.pg)
    tables.arrays["losses"] = ((p @ b) * p).sum(axis=1) + p @ b0 + b00
    if point.has_duals:  # the formula knows the losses that units cause, but not those of loads
        price = point.prices(balance_of(m))
        tables.arrays["generators.price_loss"] = -price * (2 * p @ b + b0)
        tables.arrays["generators.price"] = price + tables.arrays["generators.price_loss"]


def dc_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the angles, flows and prices of the DC network."""
    va, flow, form = angles(m, point), dc_flows(m, point), context(m).shift_factors
    if settings(m).decided["closed"] and not context(m).user_parts:  # a part may have tied the islands' angles
        reference = islands_by_period(m.case, network_state(m, point).closed)[1]
        va = va - np.take_along_axis(va, reference, axis=1)
    tables.arrays["buses.va"] = np.degrees(va)
    tables.values.append((m.va, va))
    _add_flows(m, tables, flow, -flow)
    if point.has_duals:
        price = tables.arrays["buses.price"] = point.prices(balance_of(m)) if form is None else form.prices(point)
        tables.duals.append((balance_of(m), price * counted_hours(m.case)[:, None]))


def ac_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the voltages, flows and prices of an AC network, and the delivery factors that split the prices."""
    va = angles(m, point)
    tables.arrays |= {"buses.vm": point.values(m.vm), "buses.va": np.degrees(va)}
    tables.values.append((m.va, va))
    _add_flows(m, tables, *ac_flows(m, point))
    if point.has_duals:
        _add_prices(m, point, tables)
        is_free = np.abs(tables.arrays["buses.price_q"]) <= _FREE_REACTIVE * context(m).scale.price
        controlled = np.isin(m.case.names("buses"), [bus for bus, _ in context(m).q.terms])
        voltage, held = ac_voltages(m, point), controlled & is_free
        tables.delivery = np.zeros(voltage.shape)
        snapshots = topologies(m.case) if settings(m).are_static else network_state(m, point).snapshots(m.case)
        for periods, case in snapshots:
            tables.delivery[periods] = delivery_factors(case, voltage[periods], held[periods])


def soc_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the voltage magnitudes, flows and prices of the SOC relaxation."""
    vm = tables.arrays["buses.vm"] = np.sqrt(point.values(variables(m, "buses").w))
    _add_flows(m, tables, *soc_flows(m, point))
    tables.values.append((m.vm, vm))
    if point.has_duals:
        _add_prices(m, point, tables)


def qc_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the tables of the SOC relaxation, and the angles if an envelope ties every one of them to the flows."""
    soc_tables(m, point, tables)
    if variables(m, "branches").all_enclosed:  # otherwise some angles are arbitrary
        tables.arrays["buses.va"] = np.degrees(point.values(m.va))


def custom_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the tables of a user's network: its voltages, flows and prices, and what else it has by bus or branch."""
    author, arrays = type(context(m).network).__name__, tables.arrays
    for table, usual in _USUAL_TABLES.items():
        published = variables(m, table)
        by_network = [name for name in dir(published) if description(published[name]).part == author]
        for name in dict.fromkeys([*usual, *by_network]):
            if (component := getattr(published, name, None)) is not None:
                if table == "buses" and component.ctype is pyo.Var and not component.is_reference():
                    describe(component, table=table)
                arrays[f"{table}.{name}"] = values_by_element(m, point, component, table)
    if "buses.va" in arrays:
        arrays["buses.va"] = np.degrees(arrays["buses.va"])
    if "branches.p_from" in arrays:
        _add_loading_and_losses(m, arrays)
    for name, key in (("balance", "buses.price"), ("balance_q", "buses.price_q")) if point.has_duals else ():
        if (balance := balance_of(m, name)) is not None and balance.dim() == 2:
            describe(balance, table="buses")
            tables.arrays[key] = point.prices(balance)


def _add_loading_and_losses(m: Model, arrays: dict[str, np.ndarray]) -> None:
    """Add the loading and the losses of a user's network, from its flows. Losses need the power at both ends."""
    ends = [end for end in ("from", "to") if f"branches.p_{end}" in arrays]
    flows = [arrays[f"branches.p_{end}"] + 1j * arrays.get(f"branches.q_{end}", 0.0) for end in ends]
    derived = branch_tables(m.case, flows[0], flows[-1])
    arrays.setdefault("branches.loading", derived["branches.loading"])
    if "to" in ends:
        arrays.setdefault("branches.loss", derived["branches.loss"])
    if "branches.loss" in arrays:
        arrays["losses"] = arrays["branches.loss"].sum(axis=1)


def _add_flows(m: Model, tables: Tables, s_from: np.ndarray, s_to: np.ndarray) -> None:
    """Add the branches' tables and the total losses, given the power [period, branch] into each end."""
    tables.arrays |= branch_tables(m.case, s_from, s_to)
    tables.arrays["losses"] = tables.arrays["branches.loss"].sum(axis=1)
    tables.values.append((m.flow, s_from.real))


def _add_prices(m: Model, point: Point, tables: Tables) -> None:
    """Add the prices of active and reactive power, which are the duals of the two balances."""
    tables.arrays["buses.price"] = point.prices(balance_of(m))
    tables.arrays["buses.price_q"] = point.prices(balance_of(m, "balance_q"))
