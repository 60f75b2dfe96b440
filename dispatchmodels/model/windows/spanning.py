"""Find what users' parts link across periods without `state`, which a rolling run cannot carry over."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.windows.periods import PeriodFinder

_NOTES = {
    "constraint": "The constraint {} spans periods without dm.state, so it held only within each window.",
    "once": "The constraint {} is not indexed by period, so it was applied to each window on its own.",
    "end": "The constraint {} has rows only for the last period, so it held at the end of each window.",
    "expression": "The expression {} spans periods without dm.state, so it began anew in each window.",
    "variable": "The variable {} is not indexed by period, so each window chose a value of its own.",
    "cost": "The cost {} spans periods without dm.state, so each window counted it on its own.",
}


class SpanningParts:
    """Finds users' components that link periods in a way that rolling windows break.

    A component is read again in a later window only if its size has changed.
    """

    def __init__(self) -> None:
        self._seen: set[tuple[Any, ...]] = set()
        self._at_end: set[str] = set()  # the constraints that had rows only for the last period of some window

    def notes(self, m: Model) -> list[str]:
        """Return a note for each component and cost of the user's that acts differently when cut into windows."""
        finder = PeriodFinder(m)
        return [_NOTES[kind].format(repr(name)) for kind, name in self._findings(m, finder) if kind]

    def _findings(self, m: Model, finder: PeriodFinder) -> Iterator[tuple[str | None, str]]:
        """Yield (key of _NOTES or None, name) for the user's components and costs that have not been read before."""
        for component in m.component_objects((pyo.Constraint, pyo.Var, pyo.Expression), active=True):
            described = description(component)
            if not described.by_user or component.is_reference() or not self._is_new(m, described.name, len(component)):
                continue
            members = list(component.values())
            if component.ctype is pyo.Constraint:
                kind = _kind_of_note(m, finder, [row for row in members if row.active])
                if kind != "end" or described.name in self._at_end:  # in one window, that may be chance
                    yield kind, described.name
                else:
                    self._at_end.add(described.name)
            elif component.ctype is pyo.Var:
                if described.reported and any(finder.period(member) is None and not member.fixed for member in members):
                    yield "variable", described.name
            elif _spans(m, finder, (member.expr for member in members if finder.is_state(member))):
                yield "expression", described.name

        terms: dict[str, list[Any]] = {}
        for charge in context(m).costs.charges:
            if charge.by_user:
                terms.setdefault(charge.name, []).extend(
                    [charge.term] if charge.t is not None else _products(charge.term)
                )
        for name, summands in terms.items():
            if self._is_new(m, ("cost", name), len(summands)) and _spans(m, finder, summands):
                yield "cost", name

    def _is_new(self, m: Model, name: Any, size: int) -> bool:
        """Return whether a component of this name and size is seen for the first time, in a window of this length."""
        key = name, size, len(m.T), bool(context(m).carried)
        is_new = key not in self._seen
        self._seen.add(key)
        return is_new


def _products(term: Any) -> list[Any]:
    """Return the nonlinear terms of a cost. Its linear terms can be shared out among the periods, and link none."""
    terms = generate_standard_repn(term, quadratic=True)
    return [first * second for first, second in terms.quadratic_vars] + [terms.nonlinear_expr]


def _kind_of_note(m: Model, finder: PeriodFinder, rows: list[Any]) -> str | None:
    """Return the key in _NOTES of what windows do to a constraint with these rows, or None if they do no harm."""
    if _spans(m, finder, (row.expr for row in rows)):
        return "constraint"
    if rows and all(finder.period(row) is None for row in rows):
        periods = {finder.period(member) for row in rows for member in finder.decisions(row.expr)} - {None}
        if 0 < len(periods) < len(m.T):  # a list with a row for every period is as good as one indexed by period
            return "once"
    elif len(m.T) > 1 and rows and all(finder.period(row) == m.T.last() for row in rows):
        return "end"
    return None


def _spans(m: Model, finder: PeriodFinder, expressions: Iterable[Any]) -> bool:
    """Return whether any of a family of expressions links periods by other means than a state's previous value."""
    looks_back = covers_first_period = False
    for expression in expressions:
        periods = [(t, member) for member in finder.decisions(expression) if (t := finder.period(member)) is not None]
        latest = max((t for t, _ in periods), default=0)
        for t, member in periods:
            if t < latest and not (t == latest - 1 and finder.is_state(member)):
                return True
            looks_back |= t < latest
        covers_first_period |= latest == 0
    # Without a row for the first period, nothing links this window to the one before.
    return looks_back and not covers_first_period and bool(context(m).carried)
