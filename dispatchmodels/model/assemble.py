"""The steps of building a model: the network's variables, then the parts, and last the network's equations."""

from __future__ import annotations

import gc
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from dispatchmodels import deadline, registry
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import is_count, is_number, listed
from dispatchmodels.case.investment import Investment, investments_of, refuse_investments, with_modules
from dispatchmodels.case.investment.building import contingencies_by_module
from dispatchmodels.errors import CaseError, UnknownNameError
from dispatchmodels.model import fast
from dispatchmodels.model.islands import free_joined_references, note_angles_across_switches
from dispatchmodels.model.kit import Model, context, parameters
from dispatchmodels.model.kit.context import AFTER_BUILD, Author, Context, user
from dispatchmodels.model.kit.descriptions import description, written_by
from dispatchmodels.model.kit.model import add_shared_layer, set_case
from dispatchmodels.model.kit.on_demand import OnDemand
from dispatchmodels.model.kit.scaling import ScaleFactors
from dispatchmodels.model.networks import Network, network_for
from dispatchmodels.model.user_parts import as_user, part_label, user_parts

UserPart = Callable[[Model, Case], None]
ON_A_MODEL_FROM_BUILD = (
    "Solve that model with a Pyomo solver. For dm.solve, make the outer model with dm.build, and build the other "
    "dispatches on its blocks."
)
_BALANCES = ("balance", "balance_q")
Carried = Mapping[str, Mapping[Any, float]]


@dataclass(frozen=True)
class ModelOptions:
    """The arguments of `build` and `solve` that decide what a model holds."""

    network: Any = None
    parts: Any = ()
    without: Any = ()
    contingencies: Any = None
    mutable: Any = ()
    corrective_minutes: float | None = None
    max_open: int | None = None
    soft: Collection[str] = ()
    sizing: bool | str = False  # whether the model may size investments; "corridors" relaxes new circuits

    def __post_init__(self) -> None:
        if self.max_open is not None and not is_count(self.max_open, 0):
            raise CaseError(f"max_open must be a whole number of switches that is not negative, not {self.max_open!r}.")


def assemble(
    case: Case, options: ModelOptions, *, lazy: bool = False, block: Any = None,
    records: Sequence[registry.Part] | None = None, carried: Carried | None = None,
) -> Model:  # fmt: skip
    """Return a model that lacks only what `close` adds: the network's equations and the parts' `limits`.

    A `lazy` model leaves out the rows that `model.fast` handles, so only the engine can solve it. `records` replace the
    registered devices and services, and `carried` holds the values of the states before the first period.
    """
    with no_collection():
        investments = _investments(case, options) if records != () else None
        m = begin(with_modules(case, investments or {}), options, lazy, block)
        ctx = context(m)
        ctx.investments = investments
        if investments and isinstance(ctx.contingencies, list):
            ctx.contingencies = contingencies_by_module(case, ctx.contingencies, investments)
        ctx.carried = carried or {}
        ctx.records = list(registry.parts().values() if records is None else records)
        used = [part for part in ctx.records if _is_used(m, part)]
        ctx.parts = [part.name for part in used if part.name not in ctx.without]
        _run_network(m, ctx.network.variables)
        for part in used:
            _run(m, part, part.declare)
        for part in used:
            _run(m, part, part.equations if part.name in ctx.parts else None)
        add_user_parts(m, user_parts(options.parts))
    return m


def begin(case: Case, options: ModelOptions, lazy: bool, block: Any = None) -> Model:
    """Return a model that has only the shared sets and parameters, on a new Model or on the given block."""
    if isinstance(case, BlockData):
        raise CaseError(f"A Case is needed, not a Pyomo model of your own. {ON_A_MODEL_FROM_BUILD}")
    if not isinstance(case, Case):
        raise CaseError(f"A Case is needed, not {type(case).__name__}. Read one with dm.read_case or dm.example.")
    if block is not None and not (isinstance(block, BlockData) and block.parent_component().is_constructed()):
        raise CaseError(
            "block is a single Pyomo Block that is part of a concrete model, such as model.scenario['low']."
        )
    network, given = network_for(case, options.network), options.contingencies
    case = network.prepared(case)
    if given is not None and not (isinstance(given, str) and given == "all"):
        given = list(dict.fromkeys(map(str, listed(given))))
    ctx = Context(case, network, list(dict.fromkeys(listed(options.without))), given, ScaleFactors(case.active))
    ctx.max_open, ctx.soft = options.max_open, options.soft
    check_corrective_minutes(options.corrective_minutes, given)
    ctx.corrective_minutes, ctx.build_state = options.corrective_minutes, partial(_build_state, network, lazy)
    ctx.deferred_rules = fast.DEFERRED_RULES if lazy else ()
    m = Model(case.name) if block is None else block
    add_shared_layer(m, ctx, listed(options.mutable))
    if m.parent_block() is not None:
        m.builtin.objective.deactivate()
    return m


def check_corrective_minutes(minutes: Any, contingencies: Any) -> None:
    """Raise a CaseError unless `corrective_minutes` is None, or is a positive time that comes with contingencies."""
    if minutes is not None and not (is_number(minutes) and 0 < minutes < math.inf):
        raise CaseError(f"corrective_minutes must be a positive number of minutes, not {minutes!r}.")
    if minutes is not None and contingencies is None:
        raise CaseError('corrective_minutes is the time after an outage, so it needs contingencies, such as "all".')


def _build_state(network: Network, lazy: bool, case: Case, block: Any, connect: Callable[[Any], None]) -> None:
    """Build the network after an outage on a block. `connect(block)` adds the devices' injections to it."""
    state = begin(case, ModelOptions(network), lazy, block)
    _run_network(state, network.variables)
    if not network.reactive:
        state.va.fill()  # with every angle in use, DC keeps a balance at each bus, whose duals the prices need
    with written_by(state, Author("security", by_user=True)):
        connect(state)
    close(state)


def add_user_parts(m: Model, parts: Iterable[UserPart]) -> None:
    """Run each of the user's parts on the model, and record which part added each component."""
    for part in parts:
        context(m).user_parts.append(part_label(part))
        with as_user(m, user(part_label(part))):
            part(m, m.case)


def close(m: Model) -> None:
    """Finish a model: add the network's balance and limits, then the parts' limits that read the named sums."""
    ctx = context(m)
    with no_collection(), written_by(m, Author("network")):
        _run_network(m, ctx.network.equations)
        for part in ctx.records:
            _run(m, part, part.limits if part.name in ctx.parts else None)
        for table in ctx.sums.values():
            table.refuse_unused()
        fast.attach(m)
        ctx.costs.sum_up()
        if ctx.is_complete:
            for component in list(m.component_objects((pyo.Var, pyo.Expression))):
                if isinstance(component, OnDemand):
                    component.fill()
        free_joined_references(m)
        leave_out_limits(m, [part.name for part in ctx.records])
        _end_record_of_mutable_columns(m)
    ctx.closed, ctx.records = True, []


def catch_up(m: Model) -> None:
    """Add the rows and notes that changes to a closed model have made necessary. Call it before compiling."""
    with written_by(m, Author("network")):
        for add_rows in context(m).rows_on_demand:
            add_rows()
        free_joined_references(m)
        note_angles_across_switches(m)


def hand_over(m: Model) -> None:
    """Mark a model as built, so that every component that is added later counts as the user's."""
    context(m).author, context(m).open_to_user = AFTER_BUILD, True


@contextmanager
def no_collection() -> Iterator[None]:
    """Suspend Python's garbage collector, which would scan the growing model again and again, and find nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def leave_out_limits(m: Model, parts: list[str]) -> None:
    """Switch off the limits that `without` names. Raises a CaseError for a name that is no part and no limit."""
    if needed := [name for name in context(m).without if name in context(m).assumed]:
        raise CaseError(f"Cannot leave out {name!r} here: {context(m).assumed[name]}." for name in needed)
    wanted, known = set(context(m).without) - set(parts), set[str | None]()
    components = (
        [(item, description(item)) for item in m.component_objects((pyo.Var, pyo.Constraint))] if wanted else []
    )
    for component, described in components:
        is_networks_limit = described.part == type(context(m).network).__name__ and described.name not in _BALANCES
        if described.by_user and not (described.is_plug_in or is_networks_limit):
            continue
        if component.ctype is pyo.Constraint:
            known.add(described.name if described.relaxable else None)
            if described.name in wanted:
                component.deactivate()
        for name, remove in zip(described.limits, ("setlb", "setub"), strict=True):
            known.add(name)
            if name in wanted:
                getattr(component, remove)(None)
    if unknown := sorted(map(repr, wanted - known)):
        limits = ", ".join(sorted(name for name in known if name))
        raise UnknownNameError(
            f"Cannot leave out {', '.join(unknown)}. The parts are {', '.join(parts)}; the limits, {limits}."
        )


def _investments(case: Case, options: ModelOptions) -> dict[str, Investment] | None:
    """Return the investments that the model decides, or None if it may decide none."""
    if not isinstance(case, Case) or "investments" in listed(options.without):
        return None
    if options.sizing:
        return investments_of(case, corridors=options.sizing == "corridors")
    refuse_investments(case)
    return None


def _is_used(m: Model, part: registry.Part) -> bool:
    """Return False for a plug-in device that the case has no element of, and True for every other part."""
    device = registry.plugin_devices().get(part.name)
    return device is None or bool(m.case.names(device.table))


def _run(m: Model, part: registry.Part, reference: registry.Reference | None) -> None:
    """Run one step of a device or a service, if it has that step. A lazy model may use a quicker twin of the step."""
    if reference is None:
        return
    deadline.check()
    if part.name in registry.plugin_devices():
        with as_user(m, Author(part.name, by_user=True, has_check=part.check is not None, plug_in=True)):
            registry.load(reference)(m, m.case)
        return
    step = registry.load(reference)
    with written_by(m, Author(part.name)):
        (step if context(m).is_complete else fast.QUICKER_STEPS.get(step, step))(m, m.case)


def _run_network(m: Model, step: Callable[[Model, Case], None]) -> None:
    """Run a network's `variables` or `equations`. A method that the user wrote is treated as a user's part."""
    if (step.__module__ or "").startswith(f"{__package__}."):
        step(m, m.case)
    else:
        with as_user(m, user(type(context(m).network).__name__)):
            step(m, m.case)


def _end_record_of_mutable_columns(m: Model) -> None:
    """Make the Param of every mutable column, and stop recording how the equations use their values."""
    mutable = context(m).mutable
    if mutable is not None:
        for name in mutable.names:  # otherwise a lazy limit could add the Param after the model is compiled
            table, _, column = name.partition(".")
            parameters(m, table)[column]
        mutable.stop_watching()
        set_case(m, context(m).case.active)
