"""Read the values that `state` links from period to period, to carry them into the next window."""

from __future__ import annotations

from typing import Any

from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.tables.evaluate import evaluate
from dispatchmodels.model.windows.hook import RollingState

_ROUNDING = 1e-6  # relative: a solver may miss a bound or a whole number by this much


def make_members(m: Model, t: int) -> None:
    """Make the members of period t that the next window will read, for states whose members are made on demand."""
    for declared in context(m).states:
        for element in declared.asked:
            if (key := declared.key(element, t)) in declared.variable.index_set():
                declared.variable[key]


def read_states(m: Model, t: int) -> RollingState:
    """Return the values of every state in period t of a solved model."""
    values: dict[str, dict[tuple[Any, ...], float]] = {}
    for declared in context(m).states:
        found = values.setdefault(description(declared.variable).name, {})
        for key, member in declared.variable.items():
            if (key[declared.axis] if key.__class__ is tuple else key) == t:
                found[declared.split(key)[0]] = _value(member)
    return RollingState(values)


def _value(member: Any) -> float:
    """Return a member's value without the solver's rounding, which could make the next window infeasible."""
    if not member.is_variable_type():
        return float(evaluate(member.expr))
    if member.value is None:
        return float("nan")
    value, (lower, upper) = float(member.value), member.bounds
    exact = float(round(value)) if member.is_integer() else value
    exact = exact if lower is None else max(exact, lower)
    exact = exact if upper is None else min(exact, upper)
    return float(exact) if abs(exact - value) <= _ROUNDING * (1 + abs(value)) else value
