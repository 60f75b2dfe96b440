"""Checks on the numbers and expressions that parts hand to the model."""

from __future__ import annotations

from math import isfinite
from numbers import Integral, Real
from typing import Any

from dispatchmodels.errors import PartError

_HAS_VARIABLES: dict[type, bool] = {}  # a cache: for each class of expression seen, whether it may hold a variable


def checked_term(value: Any, what: str) -> Any:
    """Return a value as a finite float or a scalar Pyomo expression. Otherwise raise a PartError about `what`."""
    if value.__class__ in _HAS_VARIABLES:
        return value
    if value.__class__ is float or isinstance(value, Real):
        if not isfinite(value):
            raise PartError(f"{what} is {value}, which is no finite number")
        return float(value)
    if not hasattr(value, "is_numeric_type") or not value.is_numeric_type() or value.is_indexed():
        raise PartError(f"{what} must be a number or a Pyomo expression, not {type(value).__name__}")
    _HAS_VARIABLES[value.__class__] = value.is_potentially_variable()
    return value


def has_variables(term: Any) -> bool:
    """Return whether an expression that `checked_term` has accepted may hold a variable."""
    return _HAS_VARIABLES[term.__class__]


def checked_period(t: Any, periods: int, caller: str) -> int:
    """Return `t` as an int, or raise a PartError that names the `caller` if `t` is not in `m.T`."""
    if (t.__class__ is not int and not isinstance(t, Integral)) or not 0 <= int(t) < periods:
        raise PartError(f"{caller}: {t!r} is no period; t counts from 0 to {periods - 1}, as in m.T")
    return int(t)
