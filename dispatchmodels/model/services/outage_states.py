"""The state of the network after each outage: the network's own equations, on a block for each outage and period.

The units have new outputs there. Every other device keeps the power that it had before the outage.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

from pyomo.environ import Block

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.contingencies import Outage, Topologies, network_after, regulating_units
from dispatchmodels.model.algebra import greatest, holds_decision, least, smaller
from dispatchmodels.model.kit import Model, constraint, context, is_given, parameters, variable, variables
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.words import some_names

_VOLTAGE_LIMITS = frozenset({"v_min", "v_max", "outage_v_min", "outage_v_max"})
_WIDEST_CHANGE = 1.0  # p.u.: more than an outage can change any voltage


class OutageStates:
    """The states of the network after outages. `states[outage, t]` is a block, which is built on first use.

    A block is a network of one period, with the outputs `p[g]` and `q[g]` of the units that may change them, and
    likewise `p_grid[c]` and `q_grid[c]` of the grid connections.
    """

    def __init__(self, m: Model, case: Case, outages: list[Outage], topologies: Topologies) -> None:
        self._m, self.topologies = m, topologies
        self.outages = {outage.name: outage for outage in outages}
        self.is_corrective = context(m).corrective_minutes is not None
        self.blocks = m.builtin.after_outage = Block(m.builtin.CONTINGENCIES, m.T, dense=False)
        self.connections = list(parameters(m, "connections").names) if "connections" in context(m).parts else []
        self.regulates = regulating_units(case, bool(self.connections)) if context(m).network.reactive else None
        status = variables(m, "generators").status
        self.may_run = [[status.may_be_on(g, t) for g in m.GENERATORS] for t in m.T]
        self.findings: dict[int, Any] = {}  # by period, the results of screening the last solution
        self.slack_buses = [topologies.slack_buses(case, t, self.may_run[t], bool(self.connections)) for t in m.T]

    def __iter__(self) -> Iterator[tuple[str, int]]:
        return ((outage.name, t) for t in self._m.T for outage in self.in_period(t))

    def in_period(self, t: int) -> list[Outage]:
        """Return the outages that must be survived in a period."""
        return [outage for outage in self.outages.values() if self.topologies.applies(outage, t)]

    def __getitem__(self, key: tuple[str, int]) -> Any:
        if key not in self.blocks._data:
            outage, t = self.outages[key[0]], key[1]
            network = network_after(self.topologies.network(t), outage)
            context(self._m).build_state(network, self.blocks[key], partial(self._connect_devices, outage, t))
        return self.blocks[key]

    def p(self, g: str, outage: str, t: int) -> Any:
        """Return the active output of a unit that survives an outage."""
        if g in self[outage, t].p:
            return self[outage, t].p[g]
        return self._m.pg[g, t]

    def q(self, g: str, outage: str, t: int) -> Any:
        """Return the reactive output of a unit that survives an outage. At a fixed power factor it follows P."""
        if g in self[outage, t].q:
            return self[outage, t].q[g]
        m, q_per_p = self._m, parameters(self._m, "generators").q_per_p[g]
        return m.qg[g, t] + (q_per_p * (self.p(g, outage, t) - m.pg[g, t]) if is_given(q_per_p) else 0.0)

    def _connect_devices(self, outage: Outage, t: int, state: Model) -> None:
        """Inject into a state what each bus had before the outage, less what is lost, plus the units' changes."""
        m = self._m
        settings(state).follow(settings(m), [t])  # taps, phase shifts and shunts keep their positions
        gen, reactive = parameters(m, "generators"), context(m).network.reactive
        running = [g for g, runs in zip(m.GENERATORS, self.may_run[t], strict=True) if runs]
        surviving = [g for g in running if g not in outage.generators]
        moving = [g for g in surviving if self.is_corrective or gen.bus[g] in self.slack_buses[t]]
        can_regulate = dict(zip(m.GENERATORS, self.regulates[t], strict=False)) if self.regulates is not None else {}
        regulating = [g for g in surviving if can_regulate.get(g)]
        p = variable(state, "p", moving, unit="power", meaning="Active output after the outage")
        q = variable(state, "q", regulating, unit="reactive", meaning="Reactive output after the outage")

        bus, output = variables(m, "buses"), variables(m, "generators").output
        for i in m.BUSES:
            state.inject(i, 0, bus.p_injection[i, t], bus.q_injection[i, t] if reactive else 0.0)
        for g in running:
            if g in outage.generators:
                state.inject(gen.bus[g], 0, -output[g, t], -m.qg[g, t] if reactive else 0.0)
            if g in p:
                state.inject(gen.bus[g], 0, p[g] - output[g, t])
            if reactive and (g in p or g in q):
                state.inject(gen.bus[g], 0, 0.0, self.q(g, outage.name, t) - m.qg[g, t])
        for k in outage.links if "links" in context(m).parts else ():
            link, flow = parameters(m, "links"), variables(m, "links")
            state.inject(link.from_bus[k], 0, flow.p_from[k, t], -flow.q_from[k, t] if reactive else 0.0)
            state.inject(link.to_bus[k], 0, flow.p_to[k, t], -flow.q_to[k, t] if reactive else 0.0)
        self._connect_grid_connections(t, state)
        if reactive and not self.is_corrective:
            _hold_voltages(m, state, t, self.slack_buses[t], self.topologies.island_of(t))

    def _connect_grid_connections(self, t: int, state: Model) -> None:
        """Inject into a state the change of power of each grid connection, which responds as a unit does."""
        m, names = self._m, self.connections
        grid, before = parameters(m, "connections"), variables(m, "connections")
        moving = [c for c in names if self.is_corrective or grid.bus[c] in self.slack_buses[t]]
        can_regulate = self.regulates[t, len(m.GENERATORS) :] if self.regulates is not None else ()
        regulating = [c for c, can in zip(names, can_regulate, strict=False) if can]
        p = variable(state, "p_grid", moving, unit="power", meaning="Import after the outage")
        q = variable(state, "q_grid", regulating, unit="reactive", meaning="Reactive import after the outage")
        for c in moving:
            state.inject(grid.bus[c], 0, p[c] - before.p[c, t])
        for c in regulating:
            state.inject(grid.bus[c], 0, 0.0, q[c] - before.q[c, t])


def _hold_voltages(m: Model, state: Model, t: int, slack_buses: set[str], island: dict[str, int]) -> None:
    """Hold the voltage of each bus with a running unit at its value before the outage.

    An island with no such bus holds the voltage of its slack bus. Where a unit's status is a decision, its bus's
    voltage may change by `vm_change` while the unit is off.
    """
    gen, bus, status = parameters(m, "generators"), parameters(m, "buses"), variables(m, "generators").status
    held = {parameters(m, "connections").bus[c] for c in state.q_grid}
    held |= {gen.bus[g] for g in state.q if status.must_be_on(g, t) and not _may_not_be_built(m, g, t)}
    undecided = [g for g in state.q if gen.bus[g] not in held]
    if candidates := [g for g in undecided if _may_not_be_built(m, g, t)]:
        raise CaseError(
            f"After an outage {some_names(candidates)} would hold a voltage only if it is built, which the plan cannot "
            "model. Pass corrective_minutes, give its investment a min above 0, or set its q_min equal to its q_max."
        )
    regulated = {island[i] for i in held} | {island[gen.bus[g]] for g in undecided}
    held |= {i for i in slack_buses if island[i] not in regulated}
    change = variable(state, "vm_change", list(dict.fromkeys(gen.bus[g] for g in undecided)), start=0.0, unit="p.u.")

    @constraint(state, [i for i in m.BUSES if i in held or i in change], unit="p.u.")
    def held_voltage(_, i):
        """The voltage is what it was before the outage."""
        return state.vm[i, 0] == (m.vm[i, t] if i in held else m.vm[i, t] + change[i])

    has_band = _VOLTAGE_LIMITS.isdisjoint([*context(m).without, *context(m).soft])

    @constraint(state, undecided, [-1, 1], unit="p.u.")
    def held_while_on(_, g, sign):
        """The voltage can change only while the unit is off."""
        i = gen.bus[g]
        band = bus.v_max[i, t] - bus.v_min[i, t] if has_band and is_given(bus.v_max[i, t]) else _WIDEST_CHANGE
        return sign * change[i] <= smaller(band, _WIDEST_CHANGE) * (1 - m.on[g, t])


def _may_not_be_built(m: Model, g: str, t: int) -> bool:
    """Return whether a unit's size is a decision that may be 0."""
    gen = parameters(m, "generators")
    limits = (gen[column][g, t] for column in ("q_min", "q_max"))
    return any(holds_decision(limit) and least(limit) <= 0 <= greatest(limit) for limit in limits)
