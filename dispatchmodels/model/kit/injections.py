"""The power that the devices put into each bus."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import SumExpression

from dispatchmodels.errors import PartError
from dispatchmodels.model.kit.context import context
from dispatchmodels.model.kit.terms import checked_period, checked_term, has_variables

if TYPE_CHECKING:
    from pyomo.core.expr.numvalue import NumericValue

Key = tuple[str, int]


class Injections:
    """The active or the reactive power into each bus, kept as constants, mutable data and terms with variables.

    Attributes
    ----------
    constants
        By bus, the sum of the plain numbers in each period.
    mutable
        By (bus, t), the terms that hold mutable parameters and no variable.
    terms
        By (bus, t), the terms that hold variables.
    unchecked
        The (bus, t, term) that the independent check cannot recompute from the case.
    named
        The published Expression of the total at each bus.
    """

    def __init__(self, buses: list[str], periods: int) -> None:
        self.position, self.periods = {bus: position for position, bus in enumerate(buses)}, periods
        self.constants = {bus: [0.0] * periods for bus in buses}
        self.mutable: dict[Key, list[Any]] = {}
        self.terms: dict[Key, list[Any]] = {}
        self.unchecked: list[tuple[str, int, Any]] = []
        self.named: Any = None

    def add(self, bus: str, t: int, term: Any, has_check: bool) -> None:
        """Add a term that `checked_term` has accepted."""
        if term.__class__ is float:
            self.constants[bus][t] += term
        else:
            (self.terms if has_variables(term) else self.mutable).setdefault((bus, t), []).append(term)
        if not has_check:
            self.unchecked.append((bus, t, term))
        if self.named._data and (bus, t) in self.named._data:  # the published total exists already
            self.named[bus, t] = self[bus, t]

    def __getitem__(self, key: Key) -> Any:
        """Return the total at a bus as an expression, even where it is constant, so that a dual keeps its sign."""
        return SumExpression(self.summands(*key))

    def summands(self, bus: str, t: int) -> list[Any]:
        """Return the terms of the injection at a bus in a new list, whose last item is the constant."""
        return [*self.terms.get((bus, t), ()), *self.mutable.get((bus, t), ()), self.constants[bus][t]]

    def add_constants(self, power: np.ndarray) -> None:
        """Add plain numbers for every [bus, period] at once, before any total has been read."""
        self.constants = dict(zip(self.constants, (power + list(self.constants.values())).tolist(), strict=True))

    def add_variables(self, members: Iterable[tuple[Key, Any]]) -> None:
        """Add the variables of built-in devices, each with its (bus, t), before any total has been read."""
        for key, member in members:
            self.terms.setdefault(key, []).append(member)

    @property
    def fixed(self) -> np.ndarray:
        """The power [period, bus] that no decision changes, at the present values of the parameters."""
        power = np.array(list(self.constants.values())).T
        for (bus, t), terms in self.mutable.items():
            power[t, self.position[bus]] += sum(map(pyo.value, terms))
        return power


def inject(self: Any, bus: str, t: int, p: NumericValue | float, q: NumericValue | float = 0) -> None:
    """Add power into a bus in one period.

    Parameters
    ----------
    bus
        The name of a bus in service.
    t
        The period, as in `m.T`.
    p, q
        Active and reactive power, as numbers or expressions. Consumption is negative. A network without reactive power
        ignores `q`.

    Raises
    ------
    PartError
        If there is no such bus or period, if a power is no finite number or expression, or if the model is a prepared
        one that has been solved.
    """
    ctx = context(self)
    active = ctx.p
    if t.__class__ is not int or not 0 <= t < active.periods:
        t = checked_period(t, active.periods, "inject")
    if (bus := str(bus)) not in active.position:
        raise PartError(f"inject: there is no bus {bus!r} in service")
    if ctx.closed and not ctx.is_complete:
        raise PartError("inject: the model was solved already. Add the device in a part, and prepare it again")
    active.add(bus, t, checked_term(p, "inject: p"), ctx.author.has_check)
    if ctx.network.reactive:
        ctx.q.add(bus, t, checked_term(q, "inject: q"), ctx.author.has_check)


def p_injection(m: Any, bus: str, t: int) -> Any:
    """The active power that all devices put into the bus, with loads negative."""
    return context(m).p[bus, t]


def q_injection(m: Any, bus: str, t: int) -> Any:
    """The reactive power that all devices put into the bus, with loads negative."""
    return context(m).q[bus, t]
