"""The devices, costs and constraints of a solved AC model, put on the SOC or the QC network.

The relaxation refers to the model's own variables, so every change that was made to the model holds in it too.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import ExpressionReplacementVisitor, identify_variables

from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.layout import Layouts
from dispatchmodels.model.assemble import ModelOptions, begin, catch_up, close, no_collection
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.kit.context import Author
from dispatchmodels.model.kit.descriptions import describe, description, written_by
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.networks.soc_controls import RANGE_LIMITS
from dispatchmodels.model.networks.soc_variables import Band
from dispatchmodels.model.objective import energy_lost, is_losses, named_objective, set_objective
from dispatchmodels.model.tables.flows import is_rectangular

_NETWORK_LIMITS = ("rating", "angle")


class NoRelaxationError(Exception):
    """Its message says why, as the end of a sentence."""


def on_convex_network(
    master: ConstraintGeneration, network: str, soft: Collection[str], costs: bool
) -> tuple[ConstraintGeneration, list[str]]:
    """The relaxation, compiled, and the names of the user's constraints that have no meaning in it."""
    m, books = master.m, context(master.m)
    balances = [m.builtin.component(name) for name in ("balance", "balance_q")]
    if any(balance is None for balance in balances):
        raise NoRelaxationError("the network writes a balance of its own")
    if not all(row.active for balance in balances for row in balance.values()):
        raise NoRelaxationError("a part of the network's balance is switched off")
    if not settings(m).has_ranges() or (not settings(m).are_static and {*soft} & {*RANGE_LIMITS}):
        raise NoRelaxationError("the relaxation needs the range of every tap and shunt, and one is soft or left out")
    master.add_all(only_cheap=True)
    without = [name for name in _NETWORK_LIMITS if _switched_off(m, name) or (name == "angle" and name in soft)]
    with no_collection():
        relaxed = begin(books.case, ModelOptions(network, without=without), lazy=True)
        with written_by(relaxed, Author("network")):
            context(relaxed).network.declare(relaxed, _band(master, soft))
        settings(relaxed).follow(settings(m), m.T)
        _copy_angle_bounds(m, relaxed)
        carried = _Carrier(m, relaxed)
        for injections, given in ((context(relaxed).p, books.p), (context(relaxed).q, books.q)):
            injections.constants, injections.mutable, injections.terms = given.constants, given.mutable, given.terms
            if _has_users(m):
                injections.terms = {
                    key: [carried.needed(term, "an injection") for term in terms]
                    for key, terms in injections.terms.items()
                }
        objective = named_objective(m) if costs else None
        if costs and objective is None:
            cost = m.builtin.total_cost
            relaxed.builtin.total_cost.expr = carried.needed(cost, "a cost") if _has_users(m) else cost
        close(relaxed)
        if objective is not None:
            described = description(objective)
            quantity = energy_lost(relaxed) if is_losses(objective) else carried.needed(objective.expr, "the objective")
            set_objective(relaxed, quantity, described)
        shared, dropped = carried.constraints(master, soft)
        catch_up(relaxed)
        compiled = ConstraintGeneration(relaxed)
        compiled.compiled.add(shared)
    compiled.layouts = Layouts(m)  # which knows the sets that the model's own constraints are indexed by
    return compiled, dropped


def _switched_off(m: Model, name: str) -> bool:
    named = [item for item in m.builtin.component_objects(pyo.Constraint) if description(item).name == name]
    return not all(item.active and all(row.active for row in item.values()) for item in named)


def _band(master: ConstraintGeneration, soft: Collection[str]) -> Band:
    """Return the voltage limits as the model has them now. A soft one is left out, which can only lower the bound."""
    entry, problem = master.compiled.variables[id(master.m.vm)], master.problem()
    low = problem.lower[entry.positions].clip(min=0) * ("v_min" not in soft)
    high = problem.upper[entry.positions] + (np.inf if "v_max" in soft else 0.0)
    return dict(zip(entry.keys, zip(low.tolist(), high.tolist(), strict=True), strict=True))


def _copy_angle_bounds(m: Model, relaxed: Model) -> None:
    """Give the relaxation's angles, if it has any, the model's bounds. A reference is free where islands are joined."""
    for key, angle in m.va.items() if relaxed.component("va") is not None else ():
        relaxed.va[key].bounds = (angle.value, angle.value) if angle.fixed else angle.bounds


class _Carrier:
    """Rewrites expressions in the flows and voltages of the relaxation."""

    def __init__(self, m: Model, relaxed: Model) -> None:
        self._relaxed = relaxed
        self._voltages = {id(m.vm): relaxed.vm, id(m.va): relaxed.component("va")}
        if is_rectangular(m):
            self._voltages |= {id(variables(m, "buses")[name]): None for name in ("v_real", "v_imag")}
        self._flows = {
            id(flow): variables(relaxed, "branches")[name][key]
            for name in (("p_from", "p_to", "q_from", "q_to") if _has_users(m) else ())
            for key, flow in variables(m, "branches")[name].items()
        }

    def carried(self, expression: Any) -> Any:
        """None if it holds a voltage that the relaxation lacks; the expression itself if it holds no voltage."""
        if not any(id(item.parent_component()) in self._voltages for item in identify_variables(expression)):
            return expression
        expression = ExpressionReplacementVisitor(self._flows).walk_expression(expression)
        used = [item for item in identify_variables(expression) if id(item.parent_component()) in self._voltages]
        twins = [self._voltages[id(item.parent_component())] for item in used]
        if any(twin is None for twin in twins):
            return None
        voltages = {id(item): twin[item.index()] for item, twin in zip(used, twins, strict=True)}
        return ExpressionReplacementVisitor(voltages).walk_expression(expression)

    def needed(self, expression: Any, what: str) -> Any:
        if (carried := self.carried(expression)) is None:
            name = context(self._relaxed).network.name
            lacks = "voltage angles" if self._relaxed.component("va") is None else "rectangular voltages"
            raise NoRelaxationError(f"{what} depends on {lacks}, which the {name} relaxation does not have")
        return carried

    def constraints(self, master: ConstraintGeneration, soft: Collection[str]) -> tuple[list[Any], list[str]]:
        """Those that hold as they are, and the names of those left out. The others are added to the relaxation."""
        shared, dropped = [], []
        for entry in master.compiled.constraints.values():
            described = description(entry.component)
            for row in (master.compiled.row_data[position] for position in entry.positions):
                if described.part == "security":
                    dropped.append("the states after outages")
                elif not described.by_user:
                    shared += [row] * (described.part != "network")
                elif (carried := self.carried(row.expr)) is row.expr:
                    shared.append(row)
                elif carried is None or described.name in soft:
                    dropped.append(described.name)
                else:
                    self._rewritten(described.name).add(carried)
        return shared, dropped

    def _rewritten(self, name: str) -> Any:
        block, key = self._relaxed.builtin, f"rewritten {name}"
        if block.component(key) is None:
            block.add_component(key, pyo.ConstraintList())
            describe(block.component(key), name=name, reported=True)
        return block.component(key)


def _has_users(m: Model) -> bool:
    """Return whether a user's part or a plug-in has added anything, which might then refer to the network."""
    books, components = context(m), m.component_objects((pyo.Var, pyo.Constraint))
    return bool(
        books.p.unchecked
        or books.costs.unchecked_names
        or any(description(component).by_user for component in components)
    )
