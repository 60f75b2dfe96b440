"""A model is a network plus parts: the network declares its variables, the parts add theirs, and the network closes."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import pyomo.environ as pyo

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.model.components import OnDemandExpression, OnDemandVar
from dispatchmodels.model.model import AFTER_BUILD, Model, description
from dispatchmodels.model.networks import Network, network_for
from dispatchmodels.model.parts import PARTS
from dispatchmodels.model.user_parts import as_user, load_part, part_label

UserPart = Callable[[Any, Case], None]


def build(
    case: Case,
    network: str | Network | None = None,
    parts: Iterable[UserPart] = (),
    *,
    without: Iterable[str] = (),
    contingencies: str | Iterable[str] | None = None,
) -> Model:
    """The complete model of a case: an ordinary ConcreteModel for any Pyomo tool, and for `solve`.

    `without` names built-in parts or limits to leave out.
    """
    m = assemble(case, network, parts, without, lean=False, contingencies=contingencies)
    close(m)
    hand_over(m)
    return m


def assemble(case: Case, network: Any, parts: Any, without: Any, lean: bool, **settings: Any) -> Model:
    """Everything but the network's balance. A lean model has lazy limits, and only the dispatch study can solve it."""
    if not isinstance(case, Case):
        raise CaseError(f"A Case is needed, not {type(case).__name__}. Read one with dm.read_case or dm.example.")
    network = network_for(case, network)
    with no_collection():
        m = Model(case.name)
        m._begin(network.prepared(case), network, lean)
        state = m.builtin.state
        state.left_out, state.settings = list(dict.fromkeys(listed(without))), settings
        _run_network(m, network.variables)
        for name, part in PARTS.items():
            state.part = name
            if part.declare:
                part.declare(m, m.case)
            if name not in state.left_out and part.applies(m):
                with nullcontext() if part.has_check else as_user(m, name):
                    part.add(m, m.case)
                state.parts.append(name)
        for part_of_user in user_parts(parts):
            state.user_parts.append(part_label(part_of_user))
            with as_user(m, state.user_parts[-1]):
                part_of_user(m, m.case)
    return m


def close(m: Model) -> None:
    """Add the network's balance and limits, and the parts that need them."""
    state = m.builtin.state
    state.by_user = False
    with no_collection():
        _run_network(m, state.network.equations)
        for name in state.parts:
            if finish := PARTS[name].finish:
                state.part = name
                finish(m, m.case)
        if not state.lean:
            for component in list(m.component_objects((pyo.Var, pyo.Expression))):
                if isinstance(component, OnDemandVar | OnDemandExpression):
                    component.fill()
        for member in m.on.values():  # a constant, so that multiplying by it keeps a constraint linear
            if member.lb == member.ub and not member.fixed:
                member.fix(member.lb)
        _leave_out_limits(m)
    state.closed = True


def hand_over(m: Model) -> None:
    """From here on, what is added to the model is the user's."""
    m.builtin.state.part, m.builtin.state.by_user = AFTER_BUILD, True


def listed(given: Any) -> list[Any]:
    """One name or function stands for a list of one."""
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def user_parts(parts: Any) -> list[UserPart]:
    loaded = [load_part(part) if isinstance(part, str) else part for part in listed(parts)]
    if wrong := [part for part in loaded if not callable(part)]:
        raise CaseError(f"A part is a function of (m, case), not {wrong[0]!r}.")
    return loaded


@contextmanager
def no_collection() -> Iterator[None]:
    """Python's garbage collector would scan the growing model again and again, and find nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _run_network(m: Model, step: Callable[[Model, Case], None]) -> None:
    m.builtin.state.part = "network"
    if (step.__module__ or "").startswith(__package__ or ""):
        step(m, m.case)
    else:
        with as_user(m, type(m.builtin.state.network).__name__):
            step(m, m.case)


def _leave_out_limits(m: Model) -> None:
    wanted, known = set(m.builtin.state.left_out) - set(PARTS), set[str | None]()
    for component in m.component_objects((pyo.Var, pyo.Constraint)) if wanted else ():
        described = description(component)
        if described.by_user:
            continue
        if component.ctype is pyo.Constraint and described.relaxable:
            known.add(described.name)
            if described.name in wanted:
                component.deactivate()
        for name, remove in zip(described.limits, ("setlb", "setub"), strict=True):
            known.add(name)
            if name in wanted:
                getattr(component, remove)(None)
    if unknown := sorted(map(repr, wanted - known)):
        limits = ", ".join(sorted(name for name in known if name))
        raise CaseError(
            f"Cannot leave out {', '.join(unknown)}. The parts are {', '.join(PARTS)}; the limits, {limits}."
        )
