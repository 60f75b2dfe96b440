"""Constraints that are written as decorated rules."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from math import isfinite
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import NPV_SumExpression, SumExpression
from pyomo.core.expr.relational_expr import InequalityExpression, RangedExpression

from dispatchmodels import deadline
from dispatchmodels.errors import PartError
from dispatchmodels.model.algebra import holds_decision
from dispatchmodels.model.kit.columns import Elements
from dispatchmodels.model.kit.context import context, dispatch_of
from dispatchmodels.model.kit.descriptions import add_component, meaning_of
from dispatchmodels.model.kit.parameters import TOP_LEVEL_SETS, Parameters, element_set
from dispatchmodels.model.kit.state import NoPreviousValueError

if TYPE_CHECKING:
    from collections.abc import Hashable

Rule = Callable[..., Any]
Keys = Callable[[], Iterable[Any]]
_SKIP = pyo.Constraint.Skip


@dataclass(frozen=True, eq=False)
class Family:
    """An indexed constraint, with the rule that makes its rows and a function that lists the keys to try."""

    block: Any
    constraint: Any
    rule: Rule
    keys: Keys
    is_limit: bool

    def add(self, keys: Iterable[Any]) -> list[Any]:
        """Make the rows for these keys, which must have none yet, and return the rows that the rule did not skip."""
        rows, block, rule, put = [], self.block, self.rule, self.constraint._setitem_when_not_present
        for key in keys:
            try:
                relation = rule(block, *key) if key.__class__ is tuple else rule(block, key)
            except NoPreviousValueError:
                continue
            if self.is_limit:
                if relation.__class__ is tuple and len(relation) == 3 and any(map(holds_decision, relation[::2])):
                    rows += self._add_lower_side(key, *relation[:2])
                    relation = _SKIP if relation[2] is None else relation[1] <= relation[2]
                relation = _without_blank_sides(relation)
            if relation.__class__ is np.bool_:  # a comparison of numbers from an array
                relation = bool(relation)
            if relation is _SKIP or relation is True:
                continue
            rows.append(put(key, SumExpression([1.0]) <= 0 if relation is False else relation))
            deadline.check()
        return rows

    def _add_lower_side(self, key: Any, lower: Any, value: Any) -> list[Any]:
        """Add the row `value >= lower` to a second constraint of the same name, and return it in a list.

        Pyomo takes two sides in one row only if both are data, and here one of them holds a variable.
        """
        if lower is None or _is_blank(lower):
            return []
        holder, name = self.constraint.parent_block(), f"{self.constraint.local_name}_lower_side"
        if holder.component(name) is None:
            holder.add_component(name, pyo.Constraint(*_subsets(self.constraint)))
            holder.component(name)._description = self.constraint._description
        return [holder.component(name)._setitem_when_not_present(key, value - lower >= 0)]


def constraint(
    m: pyo.Block,
    *sets: Iterable[Hashable],
    where: Keys | None = None,
    unit: str = "",
    name: str | None = None,
    reported: bool = True,
    follows_from: tuple[str, ...] = (),
) -> Callable[[Rule], pyo.Constraint]:
    """Decorate a rule, to add it as an equation that the diagnosis never loosens, such as a balance.

    The rule takes the model and one index from each set, as in Pyomo. Its name is the constraint's, and its docstring
    the meaning. It may return `Constraint.Skip`. A row that needs a `state` with no value yet is skipped too.

    Parameters
    ----------
    m
        The model that a part receives, or a block inside it.
    *sets
        Pyomo sets, lists, or elements from `parameters`.
    where
        A function that returns the keys that have a row, if those are few among all that the sets have.
    unit
        As for `m.describe`.
    name
        What results call it, if that is not the rule's name. The duals of constraints of one name are added up.
    reported
        Whether results list its duals.
    follows_from
        For a cut, the names of the limits that make it valid. It is dropped when one of them is loosened.

    Returns
    -------
    Callable
        A decorator that returns the Pyomo Constraint.

    Raises
    ------
    PartError
        If the name is taken.
    """
    described = {"unit": unit, "name": name, "reported": reported, "follows_from": follows_from, "is_equation": True}
    return lambda rule: _add(m, sets, rule, where, False, described)


def limit(
    m: pyo.Block,
    *sets: Iterable[Hashable],
    where: Keys | None = None,
    unit: str = "",
    name: str | None = None,
    symmetric: bool = False,
    squared: bool = False,
) -> Callable[[Rule], pyo.Constraint]:
    """Decorate a rule, to add it as a limit that `soft` and the diagnosis may loosen.

    It works as `constraint` does. In addition, a blank is no limit: a row whose limit is NaN or infinite is skipped.

    Parameters
    ----------
    m, *sets, where, unit, name
        As for `constraint`.
    symmetric
        Whether a rule that returns `(-limit, value, limit)` is one limit, whose duals are never negative.
    squared
        Whether the rule has the smooth form |S|²/(2·limit) + limit/2 ≤ limit, so that an excess is measured in |S|.

    Returns
    -------
    Callable
        A decorator that returns the Pyomo Constraint.

    Raises
    ------
    PartError
        If the name is taken.

    Examples
    --------
    >>> def shared_transformer(m, case):
    ...     @dm.limit(m, m.T, unit="power")
    ...     def transformer(m, t):
    ...         return m.pg["gen1", t] + m.pg["gen2", t] <= 200
    >>> result = dm.solve(dm.example("case9"), network="dc", parts=[shared_transformer])
    >>> print(result.duals("transformer").iloc[0] > 0)
    True
    """
    described = {"unit": unit, "name": name, "symmetric": symmetric, "squared": squared, "relaxable": True}
    return lambda rule: _add(m, sets, rule, where, True, described)


def exclusive(m: pyo.Block, first: pyo.Var, second: pyo.Var) -> None:
    """Forbid two variables to be positive at once, as charging and discharging are.

    `solve` adds binaries for this only where it needs them. A model from `build` has them with `exclusive=True`.

    Parameters
    ----------
    m
        The model that a part receives.
    first, second
        Variables with the same members. Each member has the lower bound 0 and a finite upper bound.

    Raises
    ------
    PartError
        If they are not variables with the same members.
    """
    if any(getattr(item, "ctype", None) is not pyo.Var for item in (first, second)):
        raise PartError("exclusive takes two Pyomo variables")
    if not first.is_indexed() and not second.is_indexed():
        context(m).exclusive.append((first, second))
    elif first.is_indexed() and second.is_indexed() and set(first) == set(second):
        context(m).exclusive += [(member, second[key]) for key, member in first.items()]
    else:
        raise PartError(f"exclusive: {first.name} and {second.name} must have the same members")


def _add(
    block: Any, sets: tuple[Any, ...], rule: Rule, where: Keys | None, is_limit: bool, described: dict[str, Any]
) -> Any:
    """Add the Constraint of a decorated rule to a block, and write its rows unless `model.fast` will handle them."""
    m = dispatch_of(block)
    sets = tuple(given.names if isinstance(given, Parameters) else given for given in sets)
    tables = [_table_of(m, given) for given in sets]
    indices = [element_set(m, table) if table else given for table, given in zip(tables, sets, strict=True)]
    component = pyo.Constraint(*indices)
    by_element_and_period = len(sets) == 2 and (sets[1] is m.T or sets[1] is m.STEPS)
    table = tables[0] if by_element_and_period else None
    add_component(block, rule.__name__, component, table=table, meaning=meaning_of(rule), **described)
    if not sets:
        Family(block, component, lambda block, _: rule(block), tuple, is_limit).add([None])
        return component

    def every_key() -> Iterator[Any]:
        members = [
            given if table else subset for table, given, subset in zip(tables, sets, _subsets(component), strict=True)
        ]
        if len(members) == 1:
            return iter(members[0])
        if all(subset.dimen == 1 for subset in _subsets(component)):
            return product(*members)
        return (_flattened(key) for key in product(*members))

    family = Family(block, component, rule, where or every_key, is_limit)
    if (rule.__module__, rule.__name__) in context(m).deferred_rules:
        context(m).deferred.append(family)
    else:
        family.add(family.keys())
    return component


def _table_of(m: Any, given: Any) -> str | None:
    """Return the name of the table whose elements an index set holds, or None if it is some other set."""
    if isinstance(given, Elements):
        return given.table
    return next((table for table, name in TOP_LEVEL_SETS.items() if given is m.component(name)), None)


def _subsets(component: Any) -> list[Any]:
    return list(component.index_set().subsets()) if component.is_indexed() else []


def _flattened(key: tuple[Any, ...]) -> tuple[Any, ...]:
    """Return a key with its inner tuples spliced in, as Pyomo indexes a product of sets."""
    return tuple(index for part in key for index in (part if isinstance(part, tuple) else (part,)))


def _without_blank_sides(relation: Any) -> Any:
    """Return a limit's relation without the sides that are blank, or `Constraint.Skip` if no side is left."""
    if relation.__class__ is InequalityExpression:
        return _SKIP if any(map(_is_blank, relation.args)) else relation
    if relation.__class__ is tuple and len(relation) == 3:
        lower, upper = (None if side is None or _is_blank(side) else side for side in relation[::2])
        if lower is not None and upper is not None:  # Pyomo would turn equal sides into an equality
            return RangedExpression((lower, relation[1], upper), (False, False))
        return _SKIP if lower is None and upper is None else (lower, relation[1], upper)
    return relation


def _is_blank(side: Any) -> bool:
    """Return whether one side of a limit is NaN or infinite, which means that there is no limit."""
    if side.__class__ is NPV_SumExpression:  # a mutable limit to which a blank was added
        return any(map(_is_blank, side.args))
    return isinstance(side, float) and not isfinite(side)
