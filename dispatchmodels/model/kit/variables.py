"""Variables and expressions by element and period, and the tables through which parts find each other's."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from math import isfinite
from typing import TYPE_CHECKING, Any, TypeAlias

import pyomo.environ as pyo

from dispatchmodels import deadline
from dispatchmodels.errors import PartError
from dispatchmodels.model.algebra import greatest, holds_decision, least
from dispatchmodels.model.kit.constraints import constraint
from dispatchmodels.model.kit.context import context, dispatch_of
from dispatchmodels.model.kit.descriptions import add_component, describe, meaning_of
from dispatchmodels.model.kit.on_demand import OnDemandExpression, OnDemandVar
from dispatchmodels.model.kit.parameters import NotFoundError, element_set, parameters, require_table
from dispatchmodels.words import did_you_mean

if TYPE_CHECKING:
    from pyomo.core.expr.numvalue import NumericValue

    from dispatchmodels.model.kit.columns import Column

Key = tuple[str, int]
Values: TypeAlias = "float | NumericValue | Column | Callable[..., object] | None"
COSTS = "costs"  # not a table of the case, but one of every result
# A user's network publishes these columns simply by adding m.vm, m.va or m.flow.
_USUAL_NAMES = {("buses", "vm"): "vm", ("buses", "va"): "va", ("branches", "p_from"): "flow"}


class Variables:
    """The variables and expressions of one table, as attributes. Assigning to a new attribute publishes one."""

    def __init__(self, m: Any, table: str) -> None:
        self.__dict__.update(_m=m, _table=table)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        usual = _USUAL_NAMES.get((self._table, name))
        if usual and self._m.component(usual) is not None:
            return self._m.component(usual)
        known, network = dir(self), context(self._m).network.name
        has = f" It has: {', '.join(known)}." if known else ""
        lacks_reactive = name.partition("_")[0] == "q" and not context(self._m).network.reactive
        hint = " Its network has no reactive power." if lacks_reactive else did_you_mean(name, known)
        raise NotFoundError(f"this {network} model has no {self._table}.{name}.{hint}{has}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            raise PartError(f"the model already has {self._table}.{name}; choose another name")
        self.__dict__[name] = value

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __dir__(self) -> list[str]:
        return [name for name, value in self.__dict__.items() if hasattr(value, "is_indexed") and name != "_m"]

    def __repr__(self) -> str:
        return f"<variables of {self._table}: {', '.join(dir(self)) or 'none'}>"


def variables(m: pyo.Block, table: str) -> Variables:
    """Return the variables and expressions behind the tables of a result.

    Parameters
    ----------
    m
        The model that a part receives, or a model from `build`.
    table
        The name of a table of the case, such as "branches", or "costs".

    Returns
    -------
    Variables
        Each is an attribute that is read as `[name, t]`. Those of "costs" are scalars: `total`, and one for each name
        in `result.costs`.

    Raises
    ------
    PartError
        If the model has no such table or variable. The message lists those that it has.

    Examples
    --------
    >>> m = dm.build(dm.example("case9"), network="dc")
    >>> flow = dm.variables(m, "branches").p_from
    >>> m.corridor = pyo.Constraint(expr=flow["branch1", 0] + flow["branch4", 0] <= 150)
    """
    known = context(m).variables
    if table == COSTS:
        return context(m).costs.published()
    if table not in known:
        require_table(table)
        known[table] = Variables(dispatch_of(m), table)
    return known[table]


def variable(
    m: pyo.Block,
    name: str,
    table: str | list,
    lower: Values = None,
    upper: Values = None,
    *,
    binary: bool = False,
    integer: bool = False,
    where: Iterable[Key] | None = None,
    elsewhere: float | None = None,
    on_demand: bool = False,
    start: Values = None,
    column: str | None = None,
    unit: str = "",
    meaning: str = "",
    limits: tuple[str | None, str | None] = (None, None),
    reported: bool = True,
) -> pyo.Var:
    """Add a variable for each element of a table and each period.

    Parameters
    ----------
    m
        The model that a part receives, or a block inside it.
    name
        What `result.values` calls it.
    table
        The table whose elements it belongs to. It is published as `variables(m, table).NAME`. For a variable with
        other indices, give the list of its keys instead.
    lower, upper, start
        The bounds and the first guess: a number, a column from `parameters`, or a function of `(name, t)`. A blank is
        no bound. A bound that holds a decision becomes a constraint.
    binary, integer
        Whether it is 0 or 1, or any whole number within its bounds. A member whose bounds are equal is then fixed.
    where
        The pairs `(name, t)` that have a member, if not all do.
    elsewhere
        The constant value of the members outside `where`, so that other parts can refer to every member.
    on_demand
        Whether the model may leave out the members that no equation uses. This is only a hint, for speed.
    column
        Its name in `variables(m, table)`, if that is not `name`.
    unit, meaning
        As for `m.describe`.
    limits
        The names of the lower and the upper bound, for `result.duals` and the diagnosis.
    reported
        Whether results list its values.

    Returns
    -------
    pyomo.environ.Var
        The variable, indexed by `[name, t]`.

    Raises
    ------
    PartError
        If the name is taken, or there is no such table.
    """
    block, m = m, dispatch_of(m)
    own_table = None if isinstance(table, list) else table
    if own_table is not None:
        require_table(own_table)
    sets = (table,) if own_table is None else (element_set(m, own_table), m.T)
    if on_demand and elsewhere is None and context(m).author.by_user:  # a user's variable always has all its members
        on_demand, where = False, None
    is_partial = on_demand or elsewhere is not None
    component = OnDemandVar(*sets) if is_partial else pyo.Var(*sets, dense=where is None)
    described = {"unit": unit, "meaning": meaning, "limits": limits, "reported": reported}
    add_component(block, name, component, table=own_table, relaxable=context(m).author.by_user, **described)
    if block is m and own_table is not None:
        setattr(variables(m, own_table), column or name, component)

    domain = pyo.Binary if binary else pyo.Integers if integer else None
    for key in where or ():
        component[key]
        deadline.check()
    members, keys = list(component._data.values()), list(component._data)
    lowers, uppers, starts = (_values(given, keys) for given in (lower, upper, start))
    deadline.check()
    for side, bounds in (("lower", lowers), ("upper", uppers)):
        _bounds_with_decisions(block, component, keys, side, bounds, limits[side == "upper"], unit)
    for member, low, high, guess in zip(members, lowers, uppers, starts, strict=True):
        member._lb, member._ub, member._value = low, high, guess
        if domain is not None:
            _make_whole(member, domain)
    describe(component, bounds=(lowers, uppers))
    if is_partial:
        set_up = partial(_set_up_member, lower, upper, start, domain)
        component.make = set_up if elsewhere is None else partial(_set_up_constant, elsewhere, domain is not None)
        if context(m).author.by_user:
            component.fill()
    deadline.check()
    return component


def expression(
    m: pyo.Block, table: str, *, name: str | None = None, unit: str = ""
) -> Callable[[Callable[..., object]], pyo.Expression]:  # fmt: skip
    """Decorate a rule of `(m, name, t)`, to publish it as an expression in `variables(m, table)`.

    Parameters
    ----------
    m
        The model that a part receives.
    table
        The table whose elements it belongs to. The rule's name is its name there, and the docstring its meaning.
    name
        What `result.values` calls it, if that is not the rule's name.
    unit
        As for `m.describe`.

    Returns
    -------
    Callable
        A decorator that returns the Pyomo Expression, indexed by `[name, t]`.

    Raises
    ------
    PartError
        If the name is taken, or there is no such table.
    """
    require_table(table)
    by_user = context(m).author.by_user

    def add(rule: Callable[..., Any]) -> Any:
        component = OnDemandExpression(element_set(m, table), m.T)
        key = name or (rule.__name__ if by_user else f"{table}_{rule.__name__}")
        add_component(m, key, component, table=table, unit=unit, meaning=meaning_of(rule))
        setattr(variables(m, table), rule.__name__, component)
        component.make = rule
        if by_user:
            component.fill()
        return component

    return add


def _values(given: Any, keys: list[Key]) -> list[Any]:
    """Return a variable's bound or first guess for each key, with None for a blank. `given` is as for `variable`."""
    if hasattr(given, "is_numeric_type") and not given.is_indexed():
        return [given] * len(keys)
    if given is None:
        return [None] * len(keys)
    if hasattr(given, "__getitem__") and not isinstance(given, float | int):
        values = [given[key] for key in keys]
    elif callable(given):
        values = [given(*key) if key.__class__ is tuple else given(key) for key in keys]
    else:
        values = [given] * len(keys)
    return [None if isinstance(value, float) and not isfinite(value) else value for value in values]


def _set_up_member(lower: Any, upper: Any, start: Any, domain: Any, member: Any, *key: Any) -> None:
    """Give a member that was made on demand its bounds, its first guess and its domain."""
    member._lb, member._ub, member._value = (_values(given, [key])[0] for given in (lower, upper, start))
    if domain is not None:
        _make_whole(member, domain)


def _set_up_constant(value: float, is_whole: bool, member: Any, *key: Any) -> None:
    """Give a member outside `where` its constant value, as both of its bounds."""
    member._lb = member._ub = member._value = value
    member._fixed = is_whole


def _make_whole(member: Any, domain: Any) -> None:
    """Make a member an integer, or a constant if its bounds leave no choice, so that a product with it stays linear."""
    if isinstance(member._lb, float | int) and isinstance(member._ub, float | int) and member._lb == member._ub:
        member.fix(member._lb)
    else:
        member.domain = domain


def _bounds_with_decisions(
    block: Any, component: Any, keys: list[Key], side: str, bounds: list[Any], limit: str | None, unit: str
) -> None:
    """Turn each bound that depends on a variable into a constraint, and put its widest value into `bounds`."""
    rows = {
        keys[position]: (position, bound)
        for position, bound in enumerate(bounds)
        if bound.__class__ is not float and holds_decision(bound)
    }
    if not rows:
        return

    def within_bound(_: Any, *index: Any) -> Any:
        """The variable stays within a bound that depends on another decision."""
        key = index if len(index) > 1 else index[0]
        return component[key] <= rows[key][1] if side == "upper" else component[key] >= rows[key][1]

    m, table = dispatch_of(block), component._description.table
    within_bound.__name__ = f"{component.local_name}_{side}"
    sets = (list(rows),) if table is None else (parameters(m, table).names, m.T)
    constraint(block, *sets, where=rows.keys, unit=unit, name=limit, reported=limit is not None)(within_bound)
    for position, bound in rows.values():
        widest = greatest(bound) if side == "upper" else least(bound)
        bounds[position] = widest if isfinite(widest) else None
