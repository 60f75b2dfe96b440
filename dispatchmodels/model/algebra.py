"""Arithmetic on data that may be plain numbers or mutable parameters."""

from __future__ import annotations

from math import inf
from typing import Any

from pyomo.core.expr.numeric_expr import MonomialTermExpression, NPV_MaxExpression, NPV_MinExpression

_NUMBERS = (float, int, bool)


def is_number(value: Any) -> bool:
    """Return whether a value is a plain number, and so neither a parameter nor a decision."""
    return value.__class__ in _NUMBERS


def is_zero(value: Any) -> bool:
    """Return whether a value is the plain number 0. A mutable parameter is not, whatever its value is now."""
    return value.__class__ in _NUMBERS and not value


def smaller(first: Any, second: Any) -> Any:
    """Return the smaller of two data values. It follows a mutable parameter when that changes."""
    return min(first, second) if is_number(first) and is_number(second) else NPV_MinExpression((first, second))


def larger(first: Any, second: Any) -> Any:
    """Return the larger of two data values. It follows a mutable parameter when that changes."""
    return max(first, second) if is_number(first) and is_number(second) else NPV_MaxExpression((first, second))


def holds_decision(value: Any) -> bool:
    """Return whether a data value depends on a variable, as a limit does whose element is being sized."""
    return (
        value.__class__ not in _NUMBERS
        and hasattr(value, "is_potentially_variable")
        and value.is_potentially_variable()
    )


def least(value: Any) -> Any:
    """Return a data value; or, if it holds a decision, the least that it can be, which may be infinite."""
    return _range(value)[0] if holds_decision(value) else value


def greatest(value: Any) -> Any:
    """Return a data value; or, if it holds a decision, the greatest that it can be, which may be infinite."""
    return _range(value)[1] if holds_decision(value) else value


def _range(expression: Any) -> tuple[float, float]:
    factor, inner = expression.args if expression.__class__ is MonomialTermExpression else (1.0, expression)
    if is_number(factor) and factor and inner.is_variable_type() and not inner.fixed:
        low, high = inner.bounds
    else:
        from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr  # slow to import and to run, and rarely needed

        factor, (low, high) = 1.0, compute_bounds_on_expr(expression)
    ends = factor * (-inf if low is None else low), factor * (inf if high is None else high)
    return ends if factor > 0 else ends[::-1]


def times(factor: Any, x: Any) -> Any:
    """Return factor·x, or the plain number 0 if the factor is. Pyomo would keep the term 0·x."""
    return 0.0 if is_zero(factor) else factor * x


def polynomial(x: Any, c1: Any, c2: Any = 0.0, c3: Any = 0.0) -> Any:
    """Return c1·x + c2·x² + c3·x³, without the terms whose coefficient is 0, so that a linear cost stays linear."""
    total = times(c1, x)
    if not is_zero(c2):
        total = total + c2 * x**2
    if not is_zero(c3):
        total = total + c3 * x**3
    return total
