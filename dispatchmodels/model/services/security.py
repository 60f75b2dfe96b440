"""N-1 security: the schedule survives each listed outage, as it stands or after the units have had time to move.

On DC, the flows after the loss of one branch follow from distribution factors, and reserve covers a lost unit. Every
other outage has a state of its own, in outage_states.py.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import Any

from pyomo.environ import Constraint, Set

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.contingencies import Outage, Topologies, listed_outages
from dispatchmodels.grid.outages import BranchOutages
from dispatchmodels.grid.topology import islands
from dispatchmodels.model.algebra import is_number
from dispatchmodels.model.kit import Model, context, is_given, limit, parameters, sums, variables
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.services import outage_limits
from dispatchmodels.model.services.outage_states import OutageStates
from dispatchmodels.words import some_names, some_of

_NAMES_SHOWN = 10


def contingencies(m: Model, case: Case) -> None:
    """List the outages, and choose whether distribution factors or a state of its own describes each.

    Other parts find the two as `factors` and `states` in `variables(m, "outages")`. Either may be None.
    """
    given, network, minutes = context(m).contingencies, context(m).network, context(m).corrective_minutes
    if given is None:
        return
    if network.record.outage_check is None:
        raise CaseError(f'Contingencies need the dc, ac or acr network, not {network.name}. Pass network="dc".')
    if switched := [k for k, _ in settings(m).decided["closed"]]:
        raise CaseError(
            f"Contingencies need a known topology, but the study decides whether {some_names(switched)} is there or "
            "closed. Decide that without contingencies, and then secure the network that was chosen."
        )
    secured = variables(m, "outages")
    secured.covered_units, secured.sized_columns = _covered_units(m), {}
    outages = listed_outages(context(m).case, given, secured.covered_units)
    if minutes is None and (with_units := [outage.name for outage in outages if outage.generators]):
        raise CaseError(
            f"A unit is lost in {some_of(with_units, _NAMES_SHOWN)}, so other units must move. Give them the time for "
            "it with corrective_minutes."
        )
    topologies = Topologies(case, outages)
    secured.splitting = topologies.splitting
    _note_what_is_not_secured(m, outages)
    m.builtin.CONTINGENCIES = Set(initialize=[outage.name for outage in outages], dimen=1)

    grid = network.linear_grid(case) if minutes is None and topologies.are_same else None
    by_factors = [outage.name for outage in outages if outage.is_plain and grid and topologies.applies(outage, 0)]
    by_states = [outage for outage in outages if not (outage.is_plain and grid)]
    secured.factors = BranchOutages(grid, case.names("branches"), by_factors) if grid else None
    secured.states = OutageStates(m, case, by_states, topologies) if by_states else None
    if by_states:
        _require_built_in_network(m)
        _note_slack_buses(m)


def security(m: Model, case: Case) -> None:
    """Add the limits that hold after each outage."""
    if context(m).contingencies is None:
        return
    states = variables(m, "outages").states
    if not context(m).network.reactive:
        _dc_emergency_ratings(m)
    if states is not None:
        outage_limits.active_limits(m, states)
        outage_limits.connection_limits(m, states)
        outage_limits.apparent_limits(m, states)
    if states is not None and context(m).network.reactive:
        outage_limits.reactive_limits(m, states)
        outage_limits.voltage_limits(m, states)
        outage_limits.emergency_ratings(m, states)
    if units := variables(m, "outages").covered_units:
        _cover_units(m, units)


def _dc_emergency_ratings(m: Model) -> None:
    """Limit the flow on each branch of the DC network after each outage to its emergency rating."""
    branch, factors, after = parameters(m, "branches"), variables(m, "outages").factors, variables(m, "outages").states

    def keys() -> Iterator[tuple[str, str, int]]:
        return chain(flows_at_risk(m), flows_in_states(m))

    @limit(m, m.BRANCHES, m.builtin.CONTINGENCIES, m.T, where=keys, unit="power", symmetric=True)
    def emergency_rating(m, k, lost, t):
        """Flow on the branch after the outage."""
        if after is None or lost not in after.outages:
            share = factors.share(k, lost)
            flow = m.flow[k, t] + (share * m.flow[lost, t] if share else 0.0)
        elif k in after[lost, t].BRANCHES:
            flow = after[lost, t].flow[k, 0] / after.outages[lost].share_left(k)
        else:
            return Constraint.Skip
        return -branch.emergency_rating[k, t], flow, branch.emergency_rating[k, t]


def flows_in_states(m: Model) -> Iterator[tuple[str, str, int]]:
    """Yield (branch, outage, t) for every branch, and every outage and period that is described by a state."""
    return ((k, lost, t) for lost, t in variables(m, "outages").states or () for k in m.BRANCHES)


def flows_at_risk(m: Model) -> Iterator[tuple[str, str, int]]:
    """Yield the (branch, outage, t) that need a limit, among the outages that distribution factors describe."""
    if (factors := variables(m, "outages").factors) is None:
        return
    # A branch that an outage leaves alone needs a row only where its ordinary rating does not protect it.
    branch = parameters(m, "branches")
    rated = [(k, t) for k in m.BRANCHES for t in m.T if is_given(branch.emergency_rating[k, t])]
    unprotected = {key for key in rated if not _is_at_most(branch.rating[key], branch.emergency_rating[key])}
    for lost, affected in factors.affected_branches():
        yield from ((k, lost, t) for k, t in rated if k != lost and (k in affected or (k, t) in unprotected))


def _cover_units(m: Model, units: Any) -> None:
    """Require that upward reserve elsewhere in its island can replace the output of each of these units."""
    gen, store, status = parameters(m, "generators"), parameters(m, "storage"), variables(m, "generators").status
    island = dict(zip(m.BUSES, islands(m.case).tolist(), strict=True))
    spinning, standby = sums(m, "generators").reserve_up, sums(m, "generators").standby_reserve
    in_island = defaultdict(list)
    for device, reserve in ((gen, spinning), (gen, standby), (store, sums(m, "storage").reserve_up)):
        for name, t in reserve:
            in_island[island[device.bus[name]], t].append(reserve[name, t])

    @limit(m, units, m.T, unit="power")
    def unit_outage(m, g, t):
        """Upward reserve elsewhere in the island covers the loss of this unit."""
        if not status.may_be_on(g, t):
            return Constraint.Skip
        elsewhere = sum(in_island[island[gen.bus[g]], t]) - spinning[g, t] - standby[g, t]
        return elsewhere - m.pg[g, t] >= 0


def _covered_units(m: Model) -> Any:
    """Return the units whose loss reserve must cover: on DC, the generators that `contingencies` names directly."""
    ctx, product = context(m), parameters(m, "reserves")
    named = set() if ctx.contingencies == "all" or ctx.network.reactive else set(ctx.contingencies or ())
    units = parameters(m, "generators").names.where((named - set(parameters(m, "outages").names)).__contains__)
    has_reserve = "reserves" not in ctx.without and any(product.direction[r] == "up" for r in product)
    if units and not has_reserve and ctx.corrective_minutes is None:
        raise CaseError(
            "A unit's outage is covered by reserve. Add a product with direction up to the reserves table, or let the "
            "other units move with corrective_minutes."
        )
    if units and has_reserve and ctx.corrective_minutes is not None:
        ctx.notes.append(
            f"Reserve covers the loss of {some_of(units, _NAMES_SHOWN)}, and the flows after it are not limited. To "
            "have the other units move instead, name a row of the table outages."
        )
    return units.where(lambda g: has_reserve)


def _note_what_is_not_secured(m: Model, outages: list[Outage]) -> None:
    """Add notes on the outages that are left out: those that split the network, and those out of service already."""
    given, notes, secured = context(m).contingencies, context(m).notes, variables(m, "outages")
    if names := secured.splitting:
        listed = ", ".join(names[:_NAMES_SHOWN]) + ", ..." * (len(names) > _NAMES_SHOWN)
        notes.append(f"The schedule is not secure against outages that split the network ({len(names)}): {listed}.")
    asked = parameters(m, "outages").names if given == "all" else given or ()
    if idle := sorted(set(asked) - {*(outage.name for outage in outages), *secured.covered_units}):
        notes.append(f"These contingencies are out of service already: {', '.join(idle)}.")


def _note_slack_buses(m: Model) -> None:
    """Add a note if units at a bus that is no slack bus take up the change of losses after an outage."""
    states, kind = variables(m, "outages").states, parameters(m, "buses").kind
    supplied = {*parameters(m, "generators").grouped_by("bus"), *parameters(m, "connections").grouped_by("bus")}
    used = set().union(*states.slack_buses)
    others = [i for i in m.BUSES if i in used and kind[i] != "slack" and i in supplied]
    if others and context(m).network.reactive and not states.is_corrective:
        context(m).notes.append(
            f"Where no unit runs at a slack bus, the units at bus {some_of(others, _NAMES_SHOWN)} take up the change "
            "of losses after an outage."
        )


def _require_built_in_network(m: Model) -> None:
    """Raise a CaseError for a user's subclass of a network, whose equations the screening of outages does not know."""
    network = context(m).network
    if type(network) is not registry.load(network.record.network):
        raise CaseError(
            f"These contingencies need the equations of the built-in {network.record.name} network, which "
            f"{type(network).__name__} may have changed. Use that network, and add your own equations in a part."
        )


def _is_at_most(first: Any, second: Any) -> bool:
    """Return whether first ≤ second for certain, which needs both to be plain numbers."""
    return is_number(first) and is_number(second) and first <= second
