"""Find out whether a model has changed since it was compiled, so that a prepared model is never solved stale.

The model is compared with what the compiler recorded as it went, so a first solve does no extra work. Mutable
parameters, bounds, domains and fixed values need no comparison, because every solve reads them again.
"""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from dispatchmodels.engine.error_causes import naming_the_part
from dispatchmodels.solvers.compile.compiled import Compiled
from dispatchmodels.solvers.compile.supported import members, supported_components


def has_changed(compiled: Compiled) -> bool:
    """Return whether the model must be compiled again. Raises PartError if an unsupported component was added."""
    with naming_the_part():
        components = supported_components(compiled.model)
    return not (
        list(map(id, components)) == list(map(id, compiled.components))
        and _same_objective(compiled, components)
        and _same_variables(compiled, components)
        and _same_constraints(compiled, components)
        and all(named.expr is expression for named, expression in compiled.walker.named_expressions.values())
        and all(variable.fixed for variable in compiled.walker.assumed_fixed.values())
    )


def _active_members(components: list[Any], kind: type) -> list[Any]:
    of_kind = (component for component in components if component.ctype is kind)
    return [member for component in of_kind for member in members(component) if member.active]


def _same_objective(compiled: Compiled, components: list[Any]) -> bool:
    objective = compiled.objective
    return (
        set(map(id, _active_members(components, pyo.Objective))) == {id(objective)}
        and objective.expr is compiled.row_expressions[0]
        and objective.sense == compiled.sense
    )


def _same_variables(compiled: Compiled, components: list[Any]) -> bool:
    for component in components:
        if component.ctype is pyo.Var and not component.is_reference():
            columns = compiled.variables[id(component)].positions
            if len(columns) != len(component) or not set(map(id, members(component))) <= compiled.walker.column.keys():
                return False
    # A variable of an inactive block is compiled if a constraint uses it, and may have been deleted since.
    return all(known.component.model() is compiled.model for known in compiled.variables.values())


def _same_constraints(compiled: Compiled, components: list[Any]) -> bool:
    """Return whether the active constraints are those that were compiled, with the same expressions.

    Expressions are compared by identity: Pyomo makes a new one for every change, and the compiler keeps the old one.
    """
    now = {id(constraint): id(constraint.expr) for constraint in _active_members(components, pyo.Constraint)}
    return now == dict(zip(map(id, compiled.row_data[1:]), map(id, compiled.row_expressions[1:]), strict=True))
