"""The description that reports, scaling and the diagnosis read for each component, and where new components go."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pyomo.environ as pyo

from dispatchmodels.errors import PartError
from dispatchmodels.model.kit.context import Author, context, dispatch_blocks, dispatch_of

# The only built-in components at a model's top level. Every other name there is the user's.
_TOP_LEVEL = ("pg", "qg", "on", "shed", "charge", "discharge", "energy", "vm", "va", "flow")
_LIMITING = (pyo.Constraint, pyo.Var)


@dataclass(frozen=True)
class Description:
    """What a component of a model stands for, and who added it.

    Attributes
    ----------
    name
        What results call it. The duals of constraints that share a name are added up.
    table
        The table of the case whose elements index it, together with the periods.
    limits
        The names of a variable's lower and upper bound.
    bounds
        The lower and upper bounds that a variable's members were given, in the order in which they were made.
    symmetric
        Whether a two-sided constraint is one limit, such as a rating, so that its duals are never negative.
    squared
        Whether the constraint has the form |S|²/(2·limit) + limit/2 ≤ limit.
    follows_from
        The limits that make a cut valid. It is dropped when one of them is loosened.
    is_equation
        Whether `constraint` made it. Its equalities are no limits, so results do not list them as binding.
    """

    name: str
    part: str = ""
    by_user: bool = False
    unit: str = ""
    meaning: str = ""
    relaxable: bool = False
    table: str | None = None
    limits: tuple[str | None, str | None] = (None, None)
    bounds: tuple[list[Any], list[Any]] | None = None
    symmetric: bool = False
    reported: bool = True
    squared: bool = False
    follows_from: tuple[str, ...] = ()
    is_plug_in: bool = False
    is_equation: bool = False


def description(component: Any) -> Description:
    """Return a component's description. The components of a nested dispatch count as the user's own."""
    *inner, m = dispatch_blocks(component.parent_block())
    stored = component.__dict__.get("_description")
    if stored is not None and not inner:
        return stored
    if is_in_state(component):
        name, unit = f"{inner[0].parent_component().local_name}.{component.local_name}", stored.unit if stored else ""
        return Description(name, "security", unit=unit, reported=False)
    outer = component
    while outer.parent_block() is not m:
        outer = outer.parent_block().parent_component()
    author = context(m).author
    if outer is m.builtin:
        return Description(component.local_name, author.part, reported=False)
    part = outer._description.part if "_description" in outer.__dict__ else author.part
    name = component.getname(fully_qualified=True, relative_to=m)
    if stored is None:
        is_internal = bool(inner) and component.parent_block() is inner[0].builtin
        return Description(name, part, True, relaxable=component.ctype in _LIMITING, reported=not is_internal)
    relaxable = stored.relaxable or any(stored.limits)
    return Description(name, part, True, stored.unit, stored.meaning, relaxable, reported=stored.reported)


def meaning_of(rule: Any) -> str:
    """Return a rule's docstring on one line and without its full stop, as the meaning of its component."""
    return " ".join((rule.__doc__ or "").split()).rstrip(".")


def is_in_state(component: Any) -> bool:
    """Return whether a component is part of the state after an outage: a network on a block inside `m.builtin`."""
    blocks = dispatch_blocks(component.parent_block())
    return len(blocks) > 1 and blocks[0].parent_block() is blocks[1].builtin


def describe(component: Any, **changes: Any) -> None:
    """Change fields of a component's description."""
    component._description = replace(component.__dict__.get("_description") or description(component), **changes)


def attribute_new_components(m: Any) -> None:
    """Record the present author as the one who added the top-level components that have no description yet."""
    # This runs around every step of every part, and `component_objects` takes ten times as long.
    for component, _ in m._decl_order:
        if component is not None and "_description" not in component.__dict__ and component is not m.builtin:
            component._description = Description(
                component.local_name, context(m).author.part, True, relaxable=component.ctype in _LIMITING
            )


@contextmanager
def written_by(m: Any, author: Author) -> Iterator[None]:
    """Attribute to an author every component that is added to the model in this context."""
    ctx = context(m)
    attribute_new_components(m)
    earlier = ctx.author, ctx.open_to_user
    ctx.author, ctx.open_to_user = author, author.by_user
    try:
        yield
    finally:
        attribute_new_components(m)
        ctx.author, ctx.open_to_user = earlier


def add_component(block: Any, key: str, component: Any, **described: Any) -> Any:
    """Add a component with its description, and return it. A built-in part's go into `m.builtin`."""
    m = dispatch_of(block)
    author, name = context(m).author, described.pop("name", None) or key
    if author.plug_in:
        key, name = f"{author.part}_{key}", f"{author.part}.{name}"
        if "limits" in described:
            described["limits"] = tuple(side and f"{author.part}.{side}" for side in described["limits"])
    is_ours = author.plug_in or not (author.by_user or key in _TOP_LEVEL)
    parent = m.builtin if block is m and is_ours else block
    if hasattr(parent, key):
        raise PartError(f"the model already has a component {key!r}; choose another name")
    parent.add_component(key, component)
    if parent is not m and author.by_user and not author.plug_in and name == key:
        name = component.getname(fully_qualified=True, relative_to=m)
    component._description = Description(name, author.part, author.by_user, is_plug_in=author.plug_in, **described)
    if not author.by_user:
        context(m).components.append(component)
    return component
