"""What built-in parts and networks write their equations with."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.var import IndexedVar
from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.core.expr.relational_expr import EqualityExpression

from dispatchmodels.case import Case
from dispatchmodels.model.model import Model


class Data:
    """An array [period, element], read as `data[name, t]`. A Pyomo Param would take longer to build than the model."""

    def __init__(self, names: list[str], values: np.ndarray) -> None:
        self._position = {name: index for index, name in enumerate(names)}
        self.array = values

    def __getitem__(self, key: tuple[str, int]) -> Any:
        return self.array.item(key[1], self._position[key[0]])


def data(case: Case, table: str, *columns: str) -> list[Data]:
    """Columns with their series merged in. A blank is NaN."""
    return [Data(case.names(table), case.array(table, column)) for column in columns]


def static(case: Case, table: str, *columns: str) -> list[dict[str, Any]]:
    """Columns as dicts by name."""
    return [dict(zip(case.names(table), case.column(table, column).tolist(), strict=True)) for column in columns]


def members(names: list[str], where: np.ndarray) -> list[tuple[str, int]]:
    """The (name, t) at which a mask [period, element] is true."""
    elements, periods = np.nonzero(where.T)
    return [(names[element], t) for element, t in zip(elements.tolist(), periods.tolist(), strict=True)]


def total(terms: Iterable[Any]) -> Any:
    """A sum, built in one step."""
    return SumExpression(list(terms) or [0.0])


def is_zero(expression: Any) -> Any:
    """`expression == 0`. Its dual keeps its sign, and it is a constraint, even where no variable is left in it."""
    return EqualityExpression((expression, 0.0))


def variable(
    m: Model, name: str, table: str, lower: Any = None, upper: Any = None, *, where: Any = None, start: Any = None,
    component: Any = None, public: bool = False, **described: Any,
) -> Any:  # fmt: skip
    """Add a variable by (element, t). Bounds, `start` and the mask `where` are arrays [period, element] or numbers."""
    names = m.case.names(table)
    if component is None:
        elements = m.component(table.upper())
        component = pyo.Var(names if elements is None else elements, m.T, dense=where is None)
    setattr(m if public else m.builtin, name, component)
    shape = len(m.T), len(names)
    lower, upper = (
        np.broadcast_to(np.nan_to_num(np.array(bound, float), nan=none, posinf=np.inf, neginf=-np.inf), shape)
        for bound, none in ((lower, -np.inf), (upper, np.inf))
    )
    if where is None:
        mask, items = np.ones(shape[::-1], bool), list(component.values())
    else:
        mask, items = where.T, [component[key] for key in members(names, where)]
    for values, assign in ((lower, _set_lower), (upper, _set_upper), (start, _set_start)):
        if values is not None and np.isfinite(values).any():
            for item, value in zip(items, np.broadcast_to(values, shape).T[mask].tolist(), strict=True):
                assign(item, value)
    m.describe(component, table=table, bounds=(lower, upper), **described)
    return component


def _set_lower(item: Any, value: float) -> None:
    item.lower = value if value > -np.inf else None


def _set_upper(item: Any, value: float) -> None:
    item.upper = value if value < np.inf else None


def _set_start(item: Any, value: float) -> None:
    item.set_value(value, skip_validation=True)


def constraint(m: Model, table: str, where: np.ndarray, **described: Any) -> Callable[[Callable[..., Any]], Any]:
    """Decorate a rule (m, name, t) that holds where the mask [period, element] is true. Its docstring explains it."""

    def add(rule: Callable[..., Any]) -> Any:
        component = empty_constraint(m, table, rule, **described)
        for key in members(m.case.names(table), np.broadcast_to(where, (len(m.T), len(m.case.names(table))))):
            put(component, key, rule(m, *key))
        return component

    return add


def put(component: Any, key: Any, relation: Any) -> Any:
    """`component[key] = relation` for a new and valid key, as Pyomo's own rules do it: looking it up takes longer."""
    return component._setitem_when_not_present(key, relation)


def empty_constraint(m: Model, table: str, rule: Callable[..., Any], **described: Any) -> Any:
    elements = m.component(table.upper())
    component = pyo.Constraint(m.case.names(table) if elements is None else elements, m.T)
    setattr(m.builtin, rule.__name__, component)
    m.describe(component, table=table, meaning=(rule.__doc__ or "").rstrip("."), **described)
    return component


class _OnDemand:
    """Members are made when first used. A user's part that loops over them gets them all."""

    def keys(self: Any, *args: Any, **keywords: Any) -> Iterator[Any]:
        if self.parent_block() is not None and self.model().builtin.state.by_user:
            self.fill()
        return super().keys(*args, **keywords)  # type: ignore[misc]

    def fill(self: Any) -> None:
        if len(self._data) < len(self.index_set()):
            for key in self.index_set():
                self[key]


class OnDemandVar(_OnDemand, IndexedVar):
    def __init__(self, *sets: Any, **keywords: Any) -> None:
        super().__init__(*sets, dense=False, **keywords)


class OnDemandExpression(_OnDemand, IndexedExpression):
    def __init__(self, *sets: Any, rule: Callable[..., Any]) -> None:
        super().__init__(*sets)
        self._make = rule

    def construct(self, data: Any = None) -> None:
        self._constructed = True
        for anonymous in self._anonymous_sets or ():
            anonymous.construct()

    def _getitem_when_not_present(self, index: Any) -> Any:
        return self._setitem_when_not_present(index, self._make(self.parent_block(), *index))
