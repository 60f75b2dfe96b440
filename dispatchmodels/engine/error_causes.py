"""Add to the solver layer's errors which part, variable or constraint caused them."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from dispatchmodels.errors import PartError, SolverError
from dispatchmodels.model.kit import Model
from dispatchmodels.model.kit.context import context, dispatch_blocks
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.solvers.choice import UnsuitableError
from dispatchmodels.solvers.compile.compiled import Compiled
from dispatchmodels.solvers.compile.supported import ModelError
from dispatchmodels.solvers.problem import Problem

_NAMED = 5  # components that one error names at most


@contextmanager
def naming_the_part() -> Iterator[None]:
    """Turn an error of the compiler into a PartError that names the part at fault."""
    try:
        yield
    except ModelError as error:
        component = error.component.parent_component()
        holders = dispatch_blocks(component.parent_block())
        m = holders[-1] if holders else component
        if component is m:
            raise PartError(f"The model cannot be solved: {error.cause}.") from None
        if component is m.builtin.objective:
            raise PartError(f"{_costs_at_fault(m)}: {error.cause}.") from None
        if not description(component).by_user and context(m).p.unchecked and "balance" in component.name:
            raise PartError(f"An injection of {_user_parts(m)}, in {error.component.name}: {error.cause}.") from None
        described = description(component)
        name = described.name if is_stand_in(component) else error.component.name
        raise PartError(f"Part {described.part}, {name}: {error.cause}.") from None


def is_stand_in(component: Any) -> bool:
    """Return whether a reformulation added this component to replace one of the user's, whose name it bears."""
    described = description(component)
    return described.by_user and not described.reported


def with_causes(error: UnsuitableError, compiled: Compiled, problem: Problem) -> SolverError:
    """Return the error of an unsuitable solver, with the integer variables or nonlinear constraints named."""
    if error.cause == "integer":
        at_fault, known, what = problem.integer & (problem.lower < problem.upper), compiled.variables, "Integer"
    else:
        at_fault, known, what = problem.functions.nonlinear_rows(), compiled.constraints, "Not linear"
    found = [description(entry.component) for entry in known.values() if at_fault[np.array(entry.positions, int)].any()]
    found.sort(key=lambda described: not described.by_user)
    names = list(dict.fromkeys(f"{described.name} (part {described.part})" for described in found))[:_NAMED]
    if error.cause != "integer" and at_fault[0]:
        m = compiled.model
        names.append(
            f"the cost (with the terms of {_user_parts(m)})" if len(context(m).costs.unchecked_names) else "the cost"
        )
    return SolverError(f"{error} {what}: {', '.join(names)}." if names else str(error))


def _user_parts(m: Model) -> str:
    """Return a phrase that names the user's parts, for an error that cannot be traced to one of them."""
    parts = context(m).user_parts
    return f"part {' or '.join(parts)}" if parts else "your changes to the model"


def _costs_at_fault(m: Model) -> str:
    """Return a phrase that names the users' costs, for an error in the objective."""
    names = list(context(m).costs.unchecked_names)
    return f"The cost {' or '.join(map(repr, names))} of {_user_parts(m)}" if names else "The objective"
