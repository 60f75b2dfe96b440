"""Check a solution against users' own constraints, and list the waived limits. The case alone shows neither."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.duals import unit_of
from dispatchmodels.model.kit import context
from dispatchmodels.model.kit.descriptions import description

TOLERANCE = 1e-5  # of a constraint's largest term at typical values


def user_violations(point: SolvedPoint, soft: Collection[str]) -> Iterator[tuple[Any, ...]]:
    """Yield a row of name, element, period, amount and unit for each user's constraint or bound that is broken.

    Pyomo evaluates them, and not the compiled problem, so a fault of the compiler cannot hide.
    """
    m, compiled = point.master.m, point.master.compiled
    for known, items, axis in (
        (compiled.constraints, compiled.row_data, 0),
        (compiled.variables, compiled.walker.variables, 1),
    ):
        for entry in known.values():
            described = description(entry.component)
            own_names = described.name, *described.limits
            if not (described.by_user and described.reported) or any(name in soft for name in own_names):
                continue
            positions, layout = point.members(entry.component)
            amounts = np.array([excess(items[position]) for position in entry.positions], float)
            broken = np.flatnonzero(~(amounts <= TOLERANCE * point.typical_sizes[axis][positions]))
            for element, period, amount in zip(*layout.places(broken), amounts[broken], strict=True):
                yield described.name, element, period, amount, unit_of(m, described)


def excess(item: Any) -> float:
    """Return how far a constraint or variable is outside its bounds or from a whole number; NaN without a value."""
    try:
        value = float(pyo.value(item if item.is_variable_type() else item.body))
    except (ValueError, ArithmeticError, TypeError):
        return np.nan
    fraction = abs(value - round(value)) if item.is_variable_type() and item.is_integer() else 0.0
    return max(fraction, 0.0 if item.lb is None else item.lb - value, 0.0 if item.ub is None else value - item.ub)


def minimises_cost(point: SolvedPoint) -> bool:
    """Return whether the objective is still the total cost, which a user may have replaced or made a maximisation."""
    block, compiled = point.master.m.builtin, point.master.compiled
    return compiled.objective is block.objective and block.objective.expr is block.total_cost and compiled.sense == 1


def waived(point: SolvedPoint, soft: Collection[str]) -> list[str]:
    """Return the built-in parts and limits that were left out, made soft, switched off or loosened on the model."""
    ctx = context(point.master.m)
    names = [*ctx.without, *soft]
    for component in ctx.components:
        described = component._description
        if component.parent_block() is None:
            names.append(described.name)
        elif component.ctype is pyo.Constraint:
            if not component.active or len(point.members(component)[0]) < len(component):
                names.append(described.name)
        elif described.bounds is not None and any(described.limits):
            loosened = _loosened_bounds(point, component, *described.bounds)
            names += [name for name, loose in zip(described.limits, loosened, strict=True) if name and loose]
    return list(dict.fromkeys(names))


def _loosened_bounds(point: SolvedPoint, variable: Any, lower: list[Any], upper: list[Any]) -> tuple[bool, bool]:
    """Return whether any lower bound of a variable, and whether any upper one, is looser than it was built."""
    column, problem = point.master.compiled.walker.column, point.original
    columns = np.array([column[id(member)] for member in islice(variable._data.values(), len(lower))], int)
    is_lower, is_higher = problem.lower[columns] < _numbers(lower), problem.upper[columns] > _numbers(upper)
    return bool(is_lower.any()), bool(is_higher.any())


def _numbers(bounds: list[Any]) -> np.ndarray:
    """Return the present values of a list of bounds, with NaN where there is no bound."""
    return np.array(
        [bound if bound is None or bound.__class__ is float else pyo.value(bound) for bound in bounds], float
    )
