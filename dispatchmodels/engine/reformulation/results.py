"""Check the answer against the user's disjunctions and the like as they were written, and report their decisions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction
from pyomo.gdp.util import get_transformed_constraints

from dispatchmodels.engine.audit import TOLERANCE, excess
from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.duals import unit_of
from dispatchmodels.engine.reformulation.binaries import ordered_variables
from dispatchmodels.engine.reformulation.constructs import Constructs, binary_of, enclosing_disjuncts
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.results import Quantity, Result
from dispatchmodels.solvers.scaling import sizes


def with_decisions(result: Result, point: SolvedPoint, constructs: Constructs) -> Result:
    """Load the Boolean variables, and add their values, the disjuncts chosen, and the variables inside disjuncts."""
    for boolean in constructs.booleans:
        binary = binary_of(boolean)
        if binary is not None and binary.value is not None and not boolean.fixed:
            boolean.set_value(binary.value > 0.5)
    reported = [*constructs.booleans, *constructs.disjuncts, *constructs.disjunctions]
    for disjunct in constructs.disjuncts:
        reported += disjunct.component_data_objects(pyo.Var)
    indicators = {id(item) for d in constructs.disjuncts for item in (d.indicator_var, d.binary_indicator_var)}
    variables = dict(result.variables)
    for component in {id(item.parent_component()): item.parent_component() for item in reported}.values():
        described = description(component)
        if id(component) in indicators or not described.reported:
            continue
        layout = point.master.layouts.of(component, list(component.keys()))
        values = layout.labelled(layout.array(np.array(list(map(_value, component.values())), float), np.nan))
        unit = unit_of(point.master.m, described)
        variables[described.name] = Quantity(values, unit, layout.periods is not None, described.meaning)
    return replace(result, variables=variables)


def broken_constructs(point: SolvedPoint, constructs: Constructs) -> Iterator[tuple[Any, ...]]:
    """Yield a row of name, element, period, amount and unit for each construct that the loaded values break."""
    for member, amount in _violations(point, constructs) if constructs else ():
        component = member.parent_component()
        keys, described = list(component.keys()), description(component)
        elements, periods = point.master.layouts.of(component, keys).places(np.array([keys.index(member.index())]))
        yield described.name, elements[0], periods[0], amount, unit_of(point.master.m, described)


def _violations(point: SolvedPoint, constructs: Constructs) -> Iterator[tuple[Any, float]]:
    compiled = point.master.compiled
    row_sizes, column_sizes = sizes(point.original)
    size = dict(zip(map(id, compiled.row_data), row_sizes.tolist(), strict=True))
    size |= dict(zip(map(id, compiled.walker.variables), column_sizes.tolist(), strict=False))

    for sos in _in_force(constructs.sos):
        variables = ordered_variables(sos)
        values = np.abs(np.array([variable.value for variable in variables], float))
        nonzero = np.flatnonzero(values > TOLERANCE * np.array([size.get(id(item), 1.0) for item in variables]))
        if len(nonzero) and nonzero[-1] - nonzero[0] >= sos.level:
            yield sos, values.sum() - np.convolve(values, np.ones(sos.level)).max()
    for constraint in _in_force(constructs.logical):
        if not pyo.value(constraint.expr, exception=False):
            yield constraint, 1.0
    for disjunction in _in_force(constructs.disjunctions):
        chosen = sum(map(_is_chosen, disjunction.disjuncts))
        if chosen == 0 or (chosen > 1 and disjunction.xor):
            yield disjunction, float(abs(chosen - 1))
    for constraint in _in_force(constructs.conditional):
        typical = max((size.get(id(row), 1.0) for row in get_transformed_constraints(constraint)), default=1.0)
        if not (amount := excess(constraint)) <= TOLERANCE * typical:
            yield constraint, amount
    for variable, values in constructs.finite_domains:
        if not (amount := np.abs(np.array(values) - variable.value).min()) <= TOLERANCE * size.get(id(variable), 1.0):
            yield variable, amount


def _in_force(constraints: list[Any]) -> list[Any]:
    """Return the constraints that are in no disjunct, or only in disjuncts that were chosen."""
    return [constraint for constraint in constraints if all(map(_is_chosen, enclosing_disjuncts(constraint)))]


def _is_chosen(disjunct: Any) -> bool:
    return (disjunct.binary_indicator_var.value or 0.0) > 0.5


def _value(member: Any) -> Any:
    """Return a variable's value, 1 for a chosen disjunct, or the position of a disjunction's chosen disjunct."""
    if member.ctype is Disjunction:
        chosen = [k for k, disjunct in enumerate(member.disjuncts) if _is_chosen(disjunct)]
        return chosen[0] if chosen and _in_force([member]) else None
    if member.ctype is Disjunct:
        return _is_chosen(member) and bool(_in_force([member]))
    return member.value
