"""Free the reference angle of an island that a user's part joins to another."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from dispatchmodels.grid.state import islands_by_period, topologies
from dispatchmodels.grid.topology import islands
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.networks.settings import settings

Island = tuple[int, int, int]  # an island in one period: its number, the position of its reference bus, and the period
_NOTE_ON_SEPARATE_ISLANDS = (
    "Parts use the voltage angles of several islands, and each island's reference bus keeps the angle 0. To join "
    "islands, use their angles together in one constraint or injection."
)
_NOTE_ON_SWITCHING = (
    "Parts use voltage angles, and switching may make islands. The search assumes that the angles of such islands are "
    "free of each other. If a part ties them, as a line of its own does, a cheaper topology may exist."
)


def free_joined_references(m: Model) -> None:
    """Keep one reference angle for each group of islands whose angles appear together in a user's equation.

    An angle is only defined against the others in its island. Once a part adds a line between two islands, holding
    both references at 0 would forbid flows that the line can carry.
    """
    case, va = context(m).case.active, m.component("va")
    if va is None or description(va).by_user or not any(islands(each.case).any() for each in topologies(case)):
        return
    buses, position, (number, reference) = case.names("buses"), context(m).p.position, islands_by_period(case)
    is_slack = (case.column("buses", "kind") == "slack").tolist()
    # Each island maps to the set of all islands that are joined with it.
    groups: dict[Island, set[Island]] = {}
    for expression in _written_by_users(m):
        keys = [variable.index() for variable in identify_variables(expression) if variable.parent_component() is va]
        for t in {t for _, t in keys}:
            met = {(number.item(t, position[bus]), reference.item(t, position[bus]), t) for bus, s in keys if s == t}
            joined = met.union(*(groups.get(member, ()) for member in met))
            groups |= dict.fromkeys(joined, joined)

    freed = set[str]()
    for (_, bus, t), joined in groups.items():
        if bus != min(joined, key=lambda other: (not is_slack[other[1]], other))[1]:
            va[buses[bus], t].bounds = None, None
            freed.add(buses[bus])
    if freed:
        listed = ", ".join(bus for bus in buses if bus in freed)
        context(m).notes.append(f"Parts join islands, so the angle of these reference buses is free: {listed}.")
    elif len({first for first, *_ in groups}) > 1:
        context(m).notes.append(_NOTE_ON_SEPARATE_ISLANDS)


def note_angles_across_switches(m: Model) -> None:
    """Add a note if a user's part uses angles in a network that switching may split."""
    if settings(m).may_split and _NOTE_ON_SWITCHING not in context(m).notes:
        used = (variable for expression in _written_by_users(m) for variable in identify_variables(expression))
        if any(variable.parent_component() is m.va for variable in used):
            context(m).notes.append(_NOTE_ON_SWITCHING)


def _written_by_users(m: Model) -> Iterator[Any]:
    """Yield the expression of each active constraint of the user's, and each injection that is an expression."""
    for component in m.component_objects(pyo.Constraint, active=True):
        if description(component).by_user:
            yield from (row.expr for row in component.values() if row.active)
    for injections in (context(m).p, context(m).q):
        yield from (term for terms in injections.terms.values() for term in terms if term.is_expression_type())
