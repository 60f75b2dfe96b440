"""Checks of the arguments that several studies take."""

from __future__ import annotations

import sys
from collections.abc import Iterable
from math import inf
from numbers import Integral, Real
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError


def is_number(value: Any) -> bool:
    """Return whether a float can hold the value, which may be infinite or NaN. True and False are no numbers."""
    if isinstance(value, int) and abs(value) > sys.float_info.max:
        return False
    return isinstance(value, Real) and not isinstance(value, bool)


def is_count(value: Any, least: int) -> bool:
    """Return whether a value is a whole number of at least `least`."""
    return is_number(value) and isinstance(value, Integral) and int(value) >= least


def require_case(case: Any) -> None:
    """Raise a CaseError unless the argument is a Case."""
    if not isinstance(case, Case):
        raise CaseError(f"This study takes a Case, not {type(case).__name__}. Make one with read_case or example.")


def require_positive(**given: Any) -> None:
    """Raise a CaseError unless each of these keyword arguments is a finite positive number, or None."""
    for name, value in given.items():
        if value is not None and not (is_number(value) and 0 < value < inf):
            raise CaseError(f"{name} must be a positive number, not {value!r}.")


def require_count(least: int, **given: Any) -> None:
    """Raise a CaseError unless each of these keyword arguments is a whole number of at least `least`."""
    for name, value in given.items():
        if not is_count(value, least):
            raise CaseError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def listed(given: Any) -> list[Any]:
    """Return an argument as a list. One name or function stands for a list of one, and None for an empty one."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
