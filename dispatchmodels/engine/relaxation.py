"""Put the devices, costs and constraints of an AC model on the SOC or the QC network, to bound its cost.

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
    """The model has no convex relaxation. The message gives the reason, as the end of a sentence."""


def on_convex_network(
    master: ConstraintGeneration, network: str, soft: Collection[str], costs: bool
) -> tuple[ConstraintGeneration, list[str]]:
    """Return the compiled relaxation, and the names of the constraints that it had to leave out."""
    m, ctx = master.m, context(master.m)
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
        relaxed = begin(ctx.case, ModelOptions(network, without=without), lazy=True)
        with written_by(relaxed, Author("network")):
            context(relaxed).network.declare(relaxed, _voltage_limits(master, soft))
        settings(relaxed).follow(settings(m), m.T)
        _copy_angle_bounds(m, relaxed)
        rewriter = _Rewriter(m, relaxed)
        for injections, given in ((context(relaxed).p, ctx.p), (context(relaxed).q, ctx.q)):
            injections.constants, injections.mutable, injections.terms = given.constants, given.mutable, given.terms
            if _has_user_terms(m):
                injections.terms = {
                    key: [rewriter.required(term, "an injection") for term in terms]
                    for key, terms in injections.terms.items()
                }
        objective = named_objective(m) if costs else None
        if costs and objective is None:
            cost = m.builtin.total_cost
            relaxed.builtin.total_cost.expr = rewriter.required(cost, "a cost") if _has_user_terms(m) else cost
        close(relaxed)
        if objective is not None:
            described = description(objective)
            quantity = (
                energy_lost(relaxed) if is_losses(objective) else rewriter.required(objective.expr, "the objective")
            )
            set_objective(relaxed, quantity, described)
        shared, dropped = rewriter.constraints(master, soft)
        catch_up(relaxed)
        compiled = ConstraintGeneration(relaxed)
        compiled.compiled.add(shared)
    compiled.layouts = Layouts(m)  # the shared constraints are indexed by the sets of the AC model
    return compiled, dropped


def _switched_off(m: Model, name: str) -> bool:
    """Return whether the user has deactivated any row of the built-in limit with this name."""
    named = [item for item in m.builtin.component_objects(pyo.Constraint) if description(item).name == name]
    return not all(item.active and all(row.active for row in item.values()) for item in named)


def _voltage_limits(master: ConstraintGeneration, soft: Collection[str]) -> Band:
    """Return the voltage limits as the model has them now. A soft one is left out, which can only lower the bound."""
    entry, problem = master.compiled.variables[id(master.m.vm)], master.problem()
    low = problem.lower[entry.positions].clip(min=0) * ("v_min" not in soft)
    high = problem.upper[entry.positions] + (np.inf if "v_max" in soft else 0.0)
    return dict(zip(entry.keys, zip(low.tolist(), high.tolist(), strict=True), strict=True))


def _copy_angle_bounds(m: Model, relaxed: Model) -> None:
    """Give the relaxation's angles, if it has any, the model's bounds. A reference is free where islands are joined."""
    for key, angle in m.va.items() if relaxed.component("va") is not None else ():
        relaxed.va[key].bounds = (angle.value, angle.value) if angle.fixed else angle.bounds


class _Rewriter:
    """Rewrites expressions in the AC model's flows and voltages in terms of those of its relaxation."""

    def __init__(self, m: Model, relaxed: Model) -> None:
        self._relaxed = relaxed
        self._voltages = {id(m.vm): relaxed.vm, id(m.va): relaxed.component("va")}
        if is_rectangular(m):
            self._voltages |= {id(variables(m, "buses")[name]): None for name in ("v_real", "v_imag")}
        self._flows = {
            id(flow): variables(relaxed, "branches")[name][key]
            for name in (("p_from", "p_to", "q_from", "q_to") if _has_user_terms(m) else ())
            for key, flow in variables(m, "branches")[name].items()
        }

    def rewritten(self, expression: Any) -> Any:
        """Return the expression in the relaxation's terms, or None if it holds a voltage that the relaxation lacks.

        An expression that holds no voltage is returned as the same object.
        """
        if not any(id(item.parent_component()) in self._voltages for item in identify_variables(expression)):
            return expression
        expression = ExpressionReplacementVisitor(self._flows).walk_expression(expression)
        used = [item for item in identify_variables(expression) if id(item.parent_component()) in self._voltages]
        counterparts = [self._voltages[id(item.parent_component())] for item in used]
        if any(counterpart is None for counterpart in counterparts):
            return None
        voltages = {id(item): counterpart[item.index()] for item, counterpart in zip(used, counterparts, strict=True)}
        return ExpressionReplacementVisitor(voltages).walk_expression(expression)

    def required(self, expression: Any, what: str) -> Any:
        """Return the rewritten expression. If there is none, raise NoRelaxationError, calling the expression `what`."""
        if (rewritten := self.rewritten(expression)) is None:
            name = context(self._relaxed).network.name
            lacks = "voltage angles" if self._relaxed.component("va") is None else "rectangular voltages"
            raise NoRelaxationError(f"{what} depends on {lacks}, which the {name} relaxation does not have")
        return rewritten

    def constraints(self, master: ConstraintGeneration, soft: Collection[str]) -> tuple[list[Any], list[str]]:
        """Return the model's constraints that hold unchanged in the relaxation, and the names of those left out.

        The remaining ones are rewritten, and added to the relaxation.
        """
        shared, dropped = [], []
        for entry in master.compiled.constraints.values():
            described = description(entry.component)
            for row in (master.compiled.row_data[position] for position in entry.positions):
                if described.part == "security":
                    dropped.append("the states after outages")
                elif not described.by_user:
                    shared += [row] * (described.part != "network")
                elif (rewritten := self.rewritten(row.expr)) is row.expr:
                    shared.append(row)
                elif rewritten is None or described.name in soft:
                    dropped.append(described.name)
                else:
                    self._constraint_list(described.name).add(rewritten)
        return shared, dropped

    def _constraint_list(self, name: str) -> Any:
        """Return the list in the relaxation that holds the rewritten rows of the user's constraint with this name."""
        block, key = self._relaxed.builtin, f"rewritten {name}"
        if block.component(key) is None:
            block.add_component(key, pyo.ConstraintList())
            describe(block.component(key), name=name, reported=True)
        return block.component(key)


def _has_user_terms(m: Model) -> bool:
    """Return whether a user's part or a plug-in has added anything, which might then refer to the network."""
    ctx, components = context(m), m.component_objects((pyo.Var, pyo.Constraint))
    return bool(
        ctx.p.unchecked or ctx.costs.unchecked_names or any(description(component).by_user for component in components)
    )
