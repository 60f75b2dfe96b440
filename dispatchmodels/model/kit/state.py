"""Values that link one period to the next."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isnan
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import pandas as pd
import pyomo.environ as pyo

from dispatchmodels.errors import PartError
from dispatchmodels.model.kit.columns import Column
from dispatchmodels.model.kit.context import context, dispatch_of
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.kit.mutable import MutableColumn

if TYPE_CHECKING:
    from collections.abc import Callable

    from pyomo.core.expr.numvalue import NumericValue


class NoPreviousValueError(PartError):
    """A block's first period was asked for the value before it, and the initial value is blank."""


@dataclass(eq=False)
class DeclaredState:
    """A variable that `state` links from period to period. `axis` is the period's position in its index."""

    variable: Any
    axis: int
    by_user: bool = False  # whether a user's part or a plug-in declared it
    asked: dict[tuple[Any, ...], None] = field(default_factory=dict)  # the elements whose initial value was read

    def split(self, key: Any) -> tuple[tuple[Any, ...], Any]:
        """Return the element and the period of an index."""
        key = key if key.__class__ is tuple else (key,)
        return key[: self.axis] + key[self.axis + 1 :], key[self.axis]

    def key(self, element: tuple[Any, ...], t: int) -> Any:
        """Return the index of an element in a period."""
        return (*element[: self.axis], t, *element[self.axis :]) if element else t


class Previous:
    """The value of a variable before each period, read with the variable's own index."""

    def __init__(self, m: Any, declared: DeclaredState, initial: Any) -> None:
        self._variable, self._axis, self._asked = declared.variable, declared.axis, declared.asked
        self._initial, self._follows = initial, [t in m.STEPS for t in m.T]
        self._carried = context(m).carried.get(description(declared.variable).name, {})

    def __getitem__(self, key: Any) -> Any:
        key = key if key.__class__ is tuple else (key,)
        axis = self._axis
        t = key[axis] if len(key) == self._variable.dim() else None
        if not isinstance(t, int | Integral) or not 0 <= int(t) < len(self._follows):
            raise PartError(f"the state of {self._variable.local_name} has no member {key!r}; index it as the variable")
        if self._follows[t]:
            return self._variable[(*key[:axis], t - 1, *key[axis + 1 :]) if len(key) > 1 else t - 1]
        element = key[:axis] + key[axis + 1 :]
        self._asked[element] = None
        value = self._carried[element] if t == 0 and element in self._carried else self._initial_value(key, element)
        if value is None or (isinstance(value, Real) and isnan(value)):
            raise NoPreviousValueError(
                f"{self._variable.local_name} has no value before {key!r}, since its initial value is blank. "
                "Test `key in previous` first, or use dm.constraint or dm.limit, which skip such rows."
            )
        return float(value) if isinstance(value, Real) else value

    def __contains__(self, key: Any) -> bool:
        try:
            self[key]
        except NoPreviousValueError:
            return False
        return True

    def _initial_value(self, key: tuple[Any, ...], element: tuple[Any, ...]) -> Any:
        """Return an element's value before a block, from whichever form of `initial` was given to `state`."""
        initial, name = self._initial, element[0] if len(element) == 1 else element
        if isinstance(initial, Column | MutableColumn):
            return initial[name, key[self._axis]]
        if hasattr(initial, "is_indexed"):
            return initial[name] if initial.is_indexed() else initial
        if isinstance(initial, Mapping | pd.Series):
            if name not in initial:
                raise PartError(f"state: the initial values of {self._variable.local_name} lack {name!r}")
            return initial[name]
        return initial(*key) if callable(initial) else initial


def state(
    m: pyo.Block,
    variable: pyo.Var | pyo.Expression,
    initial: float | NumericValue | Column | Mapping[str, float] | Callable[..., object] | None = None,
) -> Previous:
    """Declare that a variable links each period to the next, and return its value before each period.

    Each block of periods starts from `initial`. In a rolling run, each window starts from where the last one ended.

    Parameters
    ----------
    m
        The model that a part receives.
    variable
        A Pyomo Var or Expression that is indexed by `m.T`, and perhaps by other sets.
    initial
        The value before a block: a number or an expression, a column from `parameters`, a mapping by element, or a
        function of the variable's index. None or a blank leaves the block's first period free.

    Returns
    -------
    Previous
        It is indexed as the variable is: `previous[t]`, or `previous[name, t]`. `key in previous` is false where the
        initial value is blank.

    Raises
    ------
    PartError
        If the variable is not on the model, or not indexed by `m.T`.

    Examples
    --------
    >>> def reservoir(m, case):
    ...     m.level = pyo.Var(m.T, bounds=(0, 200))
    ...     previous = dm.state(m, m.level, initial=100)
    ...     m.water = pyo.Constraint(m.T, rule=lambda m, t: m.level[t] == previous[t] - m.pg["gen3", t])
    >>> day = dm.example("case9").with_load_profile([0.8, 1.0])
    >>> dm.solve(day, network="dc", parts=[reservoir]).status
    'optimal'
    """
    m = dispatch_of(m)
    is_component = getattr(variable, "ctype", None) in (pyo.Var, pyo.Expression)
    if not is_component or not variable.is_indexed() or variable.parent_block() is None:
        raise PartError(f"state takes a variable of the model that is indexed by m.T, not {variable!s}")
    if isinstance(initial, str):
        raise PartError(f"state: initial is a number or a column from dm.parameters, not the text {initial!r}")
    declared = next((known for known in context(m).states if known.variable is variable), None)
    if declared is None:
        declared = DeclaredState(variable, time_axis(m, variable))
        context(m).states.append(declared)
    declared.by_user |= context(m).author.by_user
    return Previous(m, declared, initial)


def time_axis(m: Any, component: Any) -> int:
    """Return the position of the period in a component's index, or raise a PartError if `m.T` is not in it."""
    axis, found = 0, None
    for subset in component.index_set().subsets():
        if subset is m.T:
            found = axis
        axis += subset.dimen if isinstance(subset.dimen, int) else 1
    if found is None:
        raise PartError(f"state: {component.local_name} is not indexed by m.T")
    return found
