"""Evaluate expressions at the values that their variables hold, several times faster than Pyomo's general visitor."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as tree

from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.tables.point import Point

_SUMS = (tree.SumExpression, tree.LinearExpression)
_PRODUCTS = (tree.ProductExpression, tree.MonomialTermExpression)


def evaluate(term: Any) -> float:
    """Return the value of a number or an expression."""
    try:
        return _evaluate(term)
    except (RecursionError, TypeError):  # Pyomo copes with any depth, and names a variable that has no value
        return pyo.value(term)


def expression_array(m: Any, expression: Any) -> np.ndarray:
    """Return the values [period, element] of an expression by element and period."""
    elements = next(iter(expression.index_set().subsets()))
    return np.array([[evaluate(expression[name, t].expr) for name in elements] for t in m.T], float)


def values_by_element(m: Any, point: Point, component: Any, table: str) -> np.ndarray:
    """Return the values [period, element] of a user's variable, expression or Reference by element and period."""
    if component.ctype is pyo.Var and description(component).table == table:
        return point.values(component)
    return np.array([[evaluate(component[name, t]) for name in m.case.names(table)] for t in m.T], float)


def _evaluate(node: Any) -> Any:
    """Return the value of an expression. Sums, products and whole powers are walked here, and the rest by Pyomo."""
    kind = node.__class__
    if kind is float or kind is int:
        return node
    if kind is VarData:
        return node._value + 0.0
    if kind in _PRODUCTS:
        first, second = node.args
        return _evaluate(first) * _evaluate(second)
    if kind in _SUMS:
        return sum(map(_evaluate, node.args))
    if kind is tree.PowExpression and node.args[1].__class__ is int:
        return _evaluate(node.args[0]) ** node.args[1]
    return pyo.value(node)
