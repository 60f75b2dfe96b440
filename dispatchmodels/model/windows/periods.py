"""Find the periods that a variable or an expression belongs to."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pyomo.common.numeric_types import native_types

from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.periods import is_set_of_periods


class PeriodFinder:
    """Finds the period of each member of a model's components."""

    def __init__(self, m: Model) -> None:
        self._m = m
        self._axes: dict[int, int | None] = {}
        self._states = {
            id(member): declared.split(key)[1]
            for declared in context(m).states
            if declared.by_user
            for key, member in declared.variable.items()
        }

    def is_state(self, member: Any) -> bool:
        """Return whether a user declared this variable or expression with `state`."""
        return id(member) in self._states

    def period(self, member: Any) -> int | None:
        """Return the period in the index of a member or of a block that holds it, or None if there is none."""
        if id(member) in self._states:
            return self._states[id(member)]
        while member is not None and member is not self._m:
            if (axis := self._axis(member.parent_component())) is not None:
                index = member.index()
                return index[axis] if index.__class__ is tuple else index
            member = member.parent_block()
        return None

    def decisions(self, expression: Any) -> Iterator[Any]:
        """Yield the variables in an expression, and the named expressions that are states."""
        pending, seen = [expression], set[int]()
        while pending:
            node = pending.pop()
            if node.__class__ in native_types or id(node) in seen or not node.is_potentially_variable():
                continue
            seen.add(id(node))
            if node.is_variable_type() or id(node) in self._states:
                if not (node.is_variable_type() and node.fixed and self.period(node) is None):
                    yield node
            elif node.is_expression_type():
                pending += node.args

    def _axis(self, component: Any) -> int | None:
        """Return the position of the period in a component's index, or None if it has none. The answer is cached."""
        if id(component) not in self._axes:
            self._axes[id(component)] = self._find_axis(component) if component.is_indexed() else None
        return self._axes[id(component)]

    def _find_axis(self, component: Any) -> int | None:
        axis, found = 0, None
        for subset in component.index_set().subsets():
            if not isinstance(subset.dimen, int):
                return None
            if is_set_of_periods(self._m, subset):
                found = axis
            axis += subset.dimen
        return found
