"""Notice whether a user has changed a prepared model by hand, since building it again would lose those changes."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.descriptions import description, is_in_state
from dispatchmodels.model.kit.mutable import MutableColumn

_KINDS = (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective)


class Snapshot:
    """A record of a model's components, bounds and expressions, to compare with later. A solve changes none of them."""

    def __init__(self, m: Model) -> None:
        self._m, self._outline = m, _outline(m)
        components = (component for component in m.component_objects(_KINDS, active=None) if _is_recorded(m, component))
        self._members = [(member, _setting(member)) for component in components for member in component._data.values()]

    def is_outdated(self) -> bool:
        """Return whether the model was changed by hand since the snapshot was taken."""
        if _outline(self._m) != self._outline:
            return True
        if any(not _same(_setting(member), setting) for member, setting in self._members):
            return True
        known = {id(member) for member, _ in self._members}
        variables = (variable for variable in self._m.component_objects(pyo.Var) if not is_in_state(variable))
        return any(
            id(new) not in known and _was_set(component, new)
            for component in variables
            for new in component._data.values()
        )


def _is_recorded(m: Model, component: Any) -> bool:
    """Return whether a change to this component can only be the user's, and never a solve's."""
    if is_in_state(component):
        return False
    if component.ctype is pyo.Param:
        return component.mutable and not isinstance(component, MutableColumn) and component is not context(m).big_m
    return not component.is_reference()


def _outline(m: Model) -> list[Any]:
    """Return the model's components, with the sizes of the user's own, and how many terms parts have added."""
    ctx, components = context(m), [item for item in m.component_objects(active=None) if not is_in_state(item)]
    sizes = [
        len(component) if description(component).by_user and component.is_indexed() else 0 for component in components
    ]
    return [
        *map(id, components),
        *(component.active for component in components),
        *sizes,
        len(ctx.costs.charges),
        len(ctx.p.unchecked),
    ]


def _setting(member: Any) -> tuple[Any, ...]:
    """Return what a user can set on one member of a component: its bounds, fixed value, expression or activity."""
    if member.ctype is pyo.Var:
        return member._lb, member._ub, member._domain, member._value if member.fixed else None
    if member.ctype is pyo.Param:
        return (member._value,)
    return member.expr, getattr(member, "active", True), getattr(member, "sense", None)


def _same(first: tuple[Any, ...], second: tuple[Any, ...]) -> bool:
    numbers = (float, int)
    return all(
        a is b or (isinstance(a, numbers) and isinstance(b, numbers) and a == b)
        for a, b in zip(first, second, strict=True)
    )


def _was_set(variable: Any, member: Any) -> bool:
    """Return whether a member that was made on demand differs from a fresh one."""
    if getattr(variable, "make", None) is None:
        return True
    fresh = pyo.Var()
    fresh.construct()
    variable.make(fresh, *member.index())
    return not _same(_setting(member), _setting(fresh))
