"""Arithmetic on data that may be plain numbers or mutable parameters."""

from __future__ import annotations

from math import inf
from typing import Any

from pyomo.core.expr.numeric_expr import MonomialTermExpression, NPV_MaxExpression, NPV_MinExpression
from pyomo.core.expr.visitor import identify_mutable_parameters

_NUMBERS = (float, int, bool)


def is_number(value: Any) -> bool:
    """Return whether a value is a plain number, and so neither a mutable parameter nor a variable."""
    return value.__class__ in _NUMBERS


def is_zero(value: Any) -> bool:
    """Return whether a value is the plain number 0. A mutable parameter never is, whatever its present value."""
    return value.__class__ in _NUMBERS and not value


def smaller(first: Any, second: Any) -> Any:
    """Return the smaller of two data values. With a mutable parameter, return an expression that follows it."""
    return min(first, second) if is_number(first) and is_number(second) else NPV_MinExpression((first, second))


def larger(first: Any, second: Any) -> Any:
    """Return the larger of two data values. With a mutable parameter, return an expression that follows it."""
    return max(first, second) if is_number(first) and is_number(second) else NPV_MaxExpression((first, second))


def holds_decision(value: Any) -> bool:
    """Return whether a data value depends on a variable, as the limits of an element that is being sized do."""
    return (
        value.__class__ not in _NUMBERS
        and hasattr(value, "is_potentially_variable")
        and value.is_potentially_variable()
    )


def least(value: Any) -> Any:
    """Return the lower bound of a data value that depends on a variable. Return any other value unchanged."""
    return extremes(value)[0] if holds_decision(value) else value


def greatest(value: Any) -> Any:
    """Return the upper bound of a data value that depends on a variable. Return any other value unchanged."""
    return extremes(value)[1] if holds_decision(value) else value


def extremes(term: Any) -> tuple[float, float]:
    """Return the least and the greatest value that a number or an expression can take within its variables' bounds."""
    if is_number(term):
        return term, term
    factor, inner = term.args if term.__class__ is MonomialTermExpression else (1.0, term)
    if is_number(factor) and factor and inner.is_variable_type() and not inner.fixed:
        low, high = inner.bounds
    else:
        from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr  # slow to import and to run, and rarely needed

        for parameter in identify_mutable_parameters(term):
            parameter()  # reading it makes a prepared model be built anew when it changes
        factor, (low, high) = 1.0, compute_bounds_on_expr(term)
    ends = factor * (-inf if low is None else low), factor * (inf if high is None else high)
    return ends if factor > 0 else ends[::-1]


def times(factor: Any, x: Any) -> Any:
    """Return factor·x, or the plain number 0 if the factor is 0. Pyomo would keep the term 0·x."""
    return 0.0 if is_zero(factor) else factor * x


def polynomial(x: Any, c1: Any, c2: Any = 0.0, c3: Any = 0.0) -> Any:
    """Return c1·x + c2·x² + c3·x³, without the terms whose coefficient is 0, so that a linear cost stays linear."""
    total = times(c1, x)
    if not is_zero(c2):
        total = total + c2 * x**2
    if not is_zero(c3):
        total = total + c3 * x**3
    return total
