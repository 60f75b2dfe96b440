"""Evaluate many expressions of mutable parameters quickly, which is needed before each solve of a compiled model."""

from __future__ import annotations

from collections.abc import Iterable
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types as numbers
from pyomo.core.base.param import ParamData
from pyomo.core.expr import numeric_expr as tree

_ONE = SimpleNamespace(_value=1.0)
_value_of = attrgetter("_value")


class Constants:
    """A growing list of expressions that hold no free variable.

    Nearly all are a number times one parameter. Those are evaluated together, many times faster than Pyomo would.
    """

    def __init__(self, expressions: Iterable[Any] = ()) -> None:
        self.expressions: list[Any] = []
        self._coefficients: list[float] = []
        self._parameters: list[Any] = []
        self._others: list[int] = []  # the positions of the expressions that Pyomo must evaluate
        for expression in expressions:
            self.append(expression)

    def __len__(self) -> int:
        return len(self.expressions)

    def append(self, expression: Any) -> None:
        multiple = _as_multiple(expression)
        if multiple is None:
            self._others.append(len(self.expressions))
        coefficient, parameter = multiple or (1.0, _ONE)
        self.expressions.append(expression)
        self._coefficients.append(coefficient)
        self._parameters.append(parameter)

    def values(self) -> np.ndarray:
        """Return the present values, with NaN for an expression that has no real value."""
        try:
            values = np.array(list(map(_value_of, self._parameters)), float)
        except (TypeError, ValueError):  # a parameter has no value
            return np.array([_value(expression) for expression in self.expressions], float)
        with np.errstate(all="ignore"):
            values *= self._coefficients
        values[self._others] = np.array([_value(self.expressions[position]) for position in self._others], float)
        return values


def _as_multiple(node: Any) -> tuple[float, Any] | None:
    """Return an expression as a number and the parameter that it multiplies, or None if it has another form."""
    coefficient = 1.0
    while not isinstance(node, ParamData):
        if node.__class__ in numbers:
            return coefficient * node, _ONE
        if node.__class__ is tree.NPV_NegationExpression:
            coefficient, node = -coefficient, node.arg(0)
        elif node.__class__ is tree.NPV_ProductExpression and node.arg(0).__class__ in numbers:
            coefficient, node = coefficient * node.arg(0), node.arg(1)
        elif node.__class__ is tree.NPV_ProductExpression and node.arg(1).__class__ in numbers:
            coefficient, node = coefficient * node.arg(1), node.arg(0)
        else:
            return None
    return coefficient, node


def _value(expression: Any) -> Any:
    try:
        value = pyo.value(expression, exception=False)
    except ArithmeticError:
        return np.nan
    return np.nan if isinstance(value, complex) else value
