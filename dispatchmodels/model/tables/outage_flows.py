"""Screen a solution's outages: run a power flow after each one that has no state in the model."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from dispatchmodels import deadline
from dispatchmodels.grid.contingencies import Outage, with_settings
from dispatchmodels.grid.correction import BROKEN, corrected, excess
from dispatchmodels.grid.outage_flows import ACOutageFlows, DCOutageFlows, OutageFlows, State
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.tables.flows import ac_voltages, dc_flows, is_rectangular, network_state
from dispatchmodels.model.tables.outage_units import UnitsAfterOutage, data_at
from dispatchmodels.model.tables.point import Point

NEAR_RATING = 0.1  # a branch within this share of its emergency rating gets its row with the state
RAISED = 0.01  # an outage loads a branch if it adds this share of the emergency rating
_UNMOVED = 1e-10  # of a set point's typical size: a smaller change is no move


@dataclass(frozen=True, eq=False)
class Finding:
    """The result of screening one outage in one period.

    Attributes
    ----------
    has_flow
        Whether a power flow was found.
    broken
        For each broken limit, by its position among all limits, the violation as a share of its typical size.
    loaded
        For each branch that is near or above its emergency rating: the excess as a share of the rating, and the flow.
    worst
        (branch, loading before, loading after, least voltage, greatest voltage), for the most loaded of the branches
        whose loading the outage raises. It is empty if there is no such branch.
    actions
        The set points that change: (element, "p", "import" or "vm", before, after).
    """

    has_flow: bool = True
    broken: dict[int, float] = field(default_factory=dict)
    loaded: dict[str, tuple[float, float]] = field(default_factory=dict)
    worst: tuple[Any, ...] = ()
    actions: list[tuple[str, str, float, float]] = field(default_factory=list)


class Screening:
    """Runs the power flows after the outages of one solution. Results are reused until a period's schedule changes."""

    def __init__(self, m: Model, point: Point) -> None:
        self._m, self._point, self._states = m, point, variables(m, "outages").states
        self._is_ac = context(m).network.reactive
        self._network = ac_voltages(m, point) if self._is_ac else dc_flows(m, point)
        self._units, self._link_ends = UnitsAfterOutage(m, point), _link_ends(m, point)
        self._settings = network_state(m, point) if self._is_ac and not settings(m).are_static else None

    def findings(self, t: int, only_states: bool = False) -> dict[str, Finding]:
        """Return the Finding of each outage in a period, or with `only_states` of each that has a state in the model.

        An outage that has a state is read from the solution, and needs no power flow.
        """
        states, flows = self._states, self.flows(t)
        known = self._known(t, flows)
        found = {}
        for outage in states.in_period(t):
            deadline.check()
            block = states.blocks._data.get((outage.name, t))
            if block is not None and self._point.has(block.va):
                found[outage.name] = self._finding(flows, self._solved_state(flows, outage, block), t, True)
            elif not only_states:
                if outage.name not in known:
                    known[outage.name] = self._screened(flows, outage, t)
                found[outage.name] = known[outage.name]
        return found

    def flows(self, t: int) -> OutageFlows:
        """Return the object that solves the power flow after any outage in one period."""
        m, topologies = self._m, self._states.topologies
        network, closed = topologies.network(t), topologies.closed(t)
        links = {k: [(bus, power[t]) for bus, power in ends] for k, ends in self._link_ends.items()}
        rating = self._units.limit("branches", "emergency_rating", t, np.inf)[closed]
        network = network if self._settings is None else with_settings(network, self._settings, t)
        common = network, self._units.in_period(t), links, rating, context(m).scale.power
        if not self._is_ac:
            grid = network._cached("dc_grid", partial(context(m).network.linear_grid, network))
            return DCOutageFlows(grid, self._network[t, closed], *common)
        v_min, v_max = (self._units.limit("buses", name, t, np.nan) for name in ("v_min", "v_max"))
        return ACOutageFlows(self._network[t], v_min, v_max, *common)

    def _known(self, t: int, flows: OutageFlows) -> dict[str, Finding]:
        """Return the cache of a period's findings, which is emptied if the period's schedule has changed."""
        powers = [power[t] for ends in self._link_ends.values() for _, power in ends]
        controls = [] if self._settings is None else [values[t] for values in vars(self._settings).values()]
        units = flows.units.p, flows.units.q, flows.units.p_low, flows.units.p_high, self._units.on[t]
        schedule = np.concatenate([self._network[t], flows.rating, *units, powers, *controls]).tobytes()
        kept = self._states.findings.get(t)
        if kept is None or kept[0] is not self._m.case or kept[1] != schedule:
            kept = self._states.findings[t] = self._m.case, schedule, {}
        return kept[2]

    def _screened(self, flows: OutageFlows, outage: Outage, t: int) -> Finding:
        """Run the power flow after an outage, with corrective moves if they are allowed, and return its Finding."""
        state = flows.after(outage)
        if state is None:
            return Finding(has_flow=False)
        better = corrected(flows, state) if self._states.is_corrective else None
        return self._finding(flows, better or state, t, better is not None and better is not state)

    def _solved_state(self, flows: OutageFlows, outage: Outage, block: Any) -> State:
        """Return the outputs and flows after an outage, as the solution has them in that outage's block."""
        values, p = self._point.member_values, flows.units.p * flows.surviving(outage)
        p[[flows.units.position[g] for g in block.p]] = values(block.p)
        p[[len(self._m.GENERATORS) + self._states.connections.index(c) for c in block.p_grid]] = values(block.p_grid)
        if isinstance(flows, DCOutageFlows):
            return flows.after(outage, p)
        assert isinstance(flows, ACOutageFlows)
        if is_rectangular(block):
            return flows.at(outage, p, values(block.builtin.v_real) + 1j * values(block.builtin.v_imag))
        return flows.at(outage, p, values(block.vm) * np.exp(1j * values(block.va)))

    def _finding(self, flows: OutageFlows, state: State, t: int, with_actions: bool) -> Finding:
        """Return the Finding that sums up the state after an outage."""
        beyond, names = excess(flows, state), flows.network.column("branches", "name")
        broken = np.flatnonzero(beyond > BROKEN)
        flow, rating = state.values[: flows.branches], state.high[: flows.branches]
        loading = np.abs(flow) / np.maximum(rating, 1e-6 * flows.power)
        before = np.abs(flows.flow_before) / np.maximum(flows.rating, 1e-6 * flows.power)
        over = beyond.reshape(2, -1).max(axis=0)[: flows.branches]
        near = np.flatnonzero((loading > 1 - NEAR_RATING) | (over > BROKEN))
        raised, worst = np.flatnonzero(loading >= before + RAISED), tuple[Any, ...]()
        if len(raised):
            k, vm = raised[loading[raised].argmax()], np.abs([np.nan] if state.voltage is None else state.voltage)
            worst = names[k], before[k], loading[k], vm.min(), vm.max()
        return Finding(
            broken=dict(zip(broken.tolist(), beyond[broken].tolist(), strict=True)),
            loaded={names[k]: (over[k], flow[k]) for k in near.tolist()},
            worst=worst,
            actions=self._actions(flows, state, t) if with_actions else [],
        )

    def _actions(self, flows: OutageFlows, state: State, t: int) -> list[tuple[str, str, float, float]]:
        """Return (element, quantity, before, after) for each output and held voltage that an outage changes."""
        before, case = flows.units.p, self._m.case
        moved = np.flatnonzero((np.abs(state.p - before) > _UNMOVED * flows.power) & flows.surviving(state.outage))
        actions = [
            (self._units.names[g], "p" if g < len(self._m.GENERATORS) else "import", before[g], state.p[g])
            for g in moved
        ]
        if state.voltage is not None and self._states.is_corrective:
            before, after = np.abs(self._network[t]), np.abs(state.voltage)
            moved = np.flatnonzero((np.abs(after - before) > _UNMOVED) & flows.held(state.outage))
            actions += [(case.column("buses", "name")[i], "vm", before[i], after[i]) for i in moved]
        return actions


def _link_ends(m: Model, point: Point) -> dict[str, list[tuple[int, np.ndarray]]]:
    """Return each link's two ends, as (position of the bus, complex power into that bus in each period)."""
    link, case = variables(m, "links"), m.case
    if not hasattr(link, "p_from"):
        return {}
    sent = point.values(link.p_from)
    loss = data_at(m, point, "links", "loss0") + case.array("links", "loss1") * np.abs(sent)
    power = {"from": -sent, "to": sent - loss}
    if context(m).network.reactive:
        power = {end: p + 1j * point.values(link[f"q_{end}"]) for end, p in power.items()}
    return {
        k: [(case.positions("links", f"{end}_bus")[n], power[end][:, n]) for end in power]
        for n, k in enumerate(case.names("links"))
    }
