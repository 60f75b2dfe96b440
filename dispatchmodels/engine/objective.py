"""Report a solve whose objective is not the cost. Its prices are rates of that objective, and not of money."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.case.periods import counted_hours
from dispatchmodels.engine.audit import minimises_cost
from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.duals import unit_of
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.objective import is_losses, named_objective
from dispatchmodels.results import Result

_PAID_AT_PRICES = ("generators.revenue", "generators.profit", "congestion_rent")
_NO_SHEDDING = 1e-6  # of the largest load


def in_terms_of_objective(result: Result, point: SolvedPoint) -> Result:
    """If the objective is not the cost, label duals in its unit, withhold payments at its prices, and add a note."""
    if minimises_cost(point):
        return result
    m, compiled, per_energy = point.master.m, point.master.compiled, f"per {result.case.power_unit}h of further load"
    described = description(compiled.objective.parent_component())
    if named_objective(m) is not None:
        name, value = described.name, _value(result, compiled.objective)
        note = (
            f"The objective is {name}, and the costs played no part unless it holds them. A price is the rise in "
            f"{name} {per_energy}, so there is no revenue, profit or congestion rent."
        )
        extras = {**result.extras, "objective_name": name, "objective_value": value}
        result = replace(
            result, bound=point.solution.bound, extras=extras, notes=[note, *_note_on_shedding(result), *result.notes]
        )
        return _relabelled(
            result, unit_of(m, described) or name, f"the prices are rates of {name}, and not of the cost"
        )

    unit = (unit_of(m, described) if described.by_user else "") or "objective"
    note = (
        "The model's objective was replaced: status and duals refer to it, and `objective` is the cost. "
        f"A price is the {'rise' if compiled.sense == 1 else 'fall'} in {compiled.objective.name} {per_energy}"
    )
    if unit == result.case.currency:
        return replace(result, notes=[f"{note}.", *result.notes])
    result = replace(result, notes=[f"{note}, so there is no revenue, profit or congestion rent.", *result.notes])
    reason = 'the prices are rates of an objective that is not described as money (m.describe(..., unit="money"))'
    return _relabelled(result, unit, reason)


def _value(result: Result, objective: Any) -> float:
    """Return the objective's value. For the losses it is summed from their table, which the check recomputes."""
    if not is_losses(objective) or "losses" not in result.tables:
        return float(pyo.value(objective))
    return float(counted_hours(result.case) @ result.tables["losses"])


def _note_on_shedding(result: Result) -> list[str]:
    """Return a warning if load is shed, since shedding is free when the objective is not the cost."""
    shed, largest_load = result.tables.get("loads.shed"), np.abs(result.case.array("loads", "p")).max(initial=0.0)
    if shed is None or shed.to_numpy().max(initial=0.0) <= _NO_SHEDDING * largest_load:
        return []
    return [
        'Load is shed, which may be only because its cost is not in the objective. without=["shedding"] forbids it.'
    ]


def _relabelled(result: Result, unit: str, reason: str) -> Result:
    """Return the result with its duals labelled in this unit, and without revenue, profit and congestion rent."""

    def relabelled(label: str) -> str:
        return unit + label.removeprefix(result.case.currency)

    extras = {**result.extras, "objective_unit": unit}
    if "binding" in extras:
        extras["binding"] = extras["binding"].assign(unit=extras["binding"]["unit"].map(relabelled))
    return replace(
        result,
        tables={key: table for key, table in result.tables.items() if key not in _PAID_AT_PRICES},
        missing={**dict.fromkeys(_PAID_AT_PRICES, reason), **result.missing},
        multipliers={
            name: replace(quantity, unit=relabelled(quantity.unit)) for name, quantity in result.multipliers.items()
        },
        extras=extras,
    )


def cost_names(m: Model) -> list[str]:
    """Return the names of the costs that a model's parts charge."""
    return list(context(m).costs.names)


def minimise_weighted_costs(m: Model, groups: list[list[str]]) -> Any:
    """Replace the objective by a weighted sum of groups of costs, and return the weights as a mutable Param."""
    costs = variables(m, "costs")
    weights = m.builtin.cost_weights = pyo.Param(range(len(groups)), mutable=True, initialize=1.0)
    m.builtin.objective.expr = sum(weights[k] * sum(costs[name] for name in group) for k, group in enumerate(groups))
    return weights
