"""Check the state after each outage, by a power flow from the schedule's set points and any corrective actions."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.outage_flows import PeriodNetwork
from dispatchmodels.results.check.outage_list import Outage
from dispatchmodels.results.check.outage_units import PeriodUnits, limit_after_outage

Actions = list[tuple[str, str, float]]  # each set point that changes: its element, its quantity, and its new value


class _PostOutage(NamedTuple):
    """The system just after an outage, as the input of a power flow.

    `remaining` is the share of each branch in service, `running` and `p` are by unit, and `is_slack`, `vm` and the
    injected `power` are by bus.
    """

    outage: Outage
    remaining: np.ndarray
    running: np.ndarray
    is_slack: np.ndarray
    p: np.ndarray
    vm: np.ndarray
    power: np.ndarray


def check_states(audit: Audit, outages: list[Outage]) -> set[str]:
    """Check each outage in each period. Return the names of those that would split the network in some period."""
    actions, splitting, splits = _actions(audit), set[str](), dict[tuple[str, bytes], bool]()
    for t, label in enumerate(audit.periods if outages else ()):
        period = _Period(audit, t)
        topology = period.network.in_service.tobytes()
        for outage in outages:
            remaining = period.network.in_service.copy()
            if not (remaining[outage.branches].any() or outage.links or outage.generators):
                continue
            remaining[outage.branches] *= 1 - outage.share
            if (outage.name, topology) not in splits:
                splits[outage.name, topology] = period.network.islands(remaining).max() > period.island.max()
            if splits[outage.name, topology]:
                splitting.add(outage.name)
            else:
                period.check(outage, remaining, actions.get((outage.name, label), []))
    return splitting


def _actions(audit: Audit) -> dict[tuple[str, Any], Actions]:
    """Return the result's corrective actions, by the outage's name and the period."""
    found = defaultdict(list)
    if (frame := audit.result.extras.get("outage_actions")) is not None:
        for row in frame.itertuples():
            if not np.isfinite(row.after):
                audit.report_total("not_a_number", f"outage_actions[{row.element}, {row.outage}]", 0.0, "")
            found[row.outage, row.period].append((row.element, row.quantity, row.after))
    return found


class _Period:
    """One period of the schedule before any outage, from which the state after each outage is checked."""

    def __init__(self, audit: Audit, t: int) -> None:
        case, self._audit, self._t = audit.case, audit, t
        self._is_corrective = "corrective_minutes" in audit.result.settings
        self.network, self._units = network, units = PeriodNetwork(audit, t), PeriodUnits(audit, t)
        self.island, self._buses = network.islands(network.in_service), case.column("buses", "name")
        self._va = np.radians(audit.table("buses.va", default=0.0)[t])
        self._vm = audit.table("buses.vm")[t] if audit.reactive else np.ones(len(self._va))
        self._usual_slack = self._slack_buses(units.on)
        self._places = {("vm", name): place for place, name in enumerate(self._buses)}
        self._places |= {("p" if n < units.generators else "import", name): n for n, name in enumerate(units.names)}
        # The flows give the devices' net injections, since the network's own check confirms the balance.
        if audit.reactive:
            self._power = network.ac_power(network.in_service, self._vm * np.exp(1j * self._va))
        else:
            self._power = network.dc_power(network.in_service, self._va).astype(complex)

    def check(self, outage: Outage, remaining: np.ndarray, actions: Actions) -> None:
        """Run the power flow after one outage and its corrective actions, and report the limits that are broken."""
        audit, running, p, vm = self._audit, self._units.on.copy(), self._units.p.copy(), self._vm.copy()
        for element, quantity, value in actions:
            if (quantity, element) in self._places:
                (vm if quantity == "vm" else p)[self._places[quantity, element]] = value
        running[outage.generators], p[outage.generators] = False, 0.0
        is_slack = self._slack_buses(running) if outage.generators else self._usual_slack
        power = self._power + self._by_bus(p - self._units.p) - self._link_power(outage)
        flow = (self._ac_flows if audit.reactive else self._dc_flows)(
            _PostOutage(outage, remaining, running, is_slack, p, vm, power)
        )
        if flow is None:
            audit.report("outage_power_flow", [outage.name], self._in_period(np.ones(1)) > 0, np.nan, "")
            return
        rating = np.where(remaining > 0, audit.column("branches", "emergency_rating")[self._t] * remaining, np.nan)
        kind = "apparent" if audit.reactive else "power"
        self._at_most("emergency_rating", audit.case.column("branches", "name"), outage, flow, rating, kind)

    def _dc_flows(self, after: _PostOutage) -> np.ndarray | None:
        """Run a DC power flow and check the units. Return each branch's flow, or None if there is no solution."""
        if (va := self.network.dc_angles(after.remaining, self._va, after.power.real, after.is_slack)) is None:
            return None
        self._check_outputs(after, self.network.dc_power(after.remaining, va) - after.power.real)
        return np.abs(self.network.dc_flows(after.remaining, va))

    def _ac_flows(self, after: _PostOutage) -> np.ndarray | None:
        """Run an AC power flow and check the units and voltages. Return each branch's flow, or None if it fails."""
        units, outage, buses = self._units, after.outage, self._buses
        is_held = self._by_bus(after.running & units.regulates) > 0
        is_held |= after.is_slack & (np.bincount(self.island, is_held) == 0)[self.island]
        vm = np.where(is_held, after.vm, self._vm)
        if not self._is_corrective:
            self._at_most("held_voltage", buses, outage, np.abs(vm - self._vm), 0.0, "voltage")

        power = after.power - 1j * self._by_bus(units.q)
        with_fixed_q = power + 1j * self._by_bus(units.fixed_q(after.p) * after.running)
        v = self.network.ac_voltages(after.remaining, vm * np.exp(1j * self._va), with_fixed_q, after.is_slack, is_held)
        if v is None:
            return None
        needed = self.network.ac_power(after.remaining, v) - power
        p = self._check_outputs(after, needed.real)

        # A voltage that is held is the schedule's own, whose limits the check of the network covers.
        voltage = np.abs(v) if self._is_corrective else np.where(is_held, np.nan, np.abs(v))
        for sign, side in ((-1, "min"), (1, "max")):
            most = self._by_bus(np.where(after.running, units.most_q(sign, p), 0.0))
            self._at_most(f"outage_q_{side}", buses, outage, sign * needed.imag, most, "reactive")
            limit = limit_after_outage(self._audit, f"v_{side}", self._audit.column("buses", f"v_{side}")[self._t])
            self._at_most(f"outage_v_{side}", buses, outage, sign * voltage, sign * limit, "voltage")
        return np.maximum(*map(np.abs, self.network.ac_flows(after.remaining, v)))

    def _check_outputs(self, after: _PostOutage, needed: np.ndarray) -> np.ndarray:
        """Share the power that each slack bus needs among its units, check every unit's output, and return them."""
        units, outage, p = self._units, after.outage, after.p
        takes_up = after.running & after.is_slack[units.bus]
        need = np.where(takes_up, needed[units.bus], 0.0)
        room = np.fmin(np.where(need > 0, units.high - p, p - units.low), np.abs(need)).clip(min=0)
        room = np.where(self._by_bus(room)[units.bus] > 0, room, takes_up)  # with no room, each breaks its limit
        p = p + np.where(takes_up, need * room / self._by_bus(room)[units.bus], 0.0)
        self._at_most(
            "outage_balance", self._buses, outage, np.where(self._by_bus(takes_up) > 0, 0.0, np.abs(needed)), 0.0
        )

        moves = after.running if self._is_corrective else takes_up
        output, moved = np.where(moves, p, np.nan), np.where(moves, 0.0, np.abs(p - units.p))
        for sign, limits in ((-1, units.lowest), (1, units.highest)):
            for name, limit in limits.items():
                self._at_most(name, units.names, outage, sign * output, sign * limit)
        moved[outage.generators] = 0.0
        self._at_most("held_output", units.names, outage, moved, 0.0)
        return p

    def _slack_buses(self, running: np.ndarray) -> np.ndarray:
        """Return a mask of each island's slack bus: the case's own if a unit runs there, or else the largest unit's."""
        units, kind = self._units, self._audit.case.column("buses", "kind")

        def rank(n: int) -> tuple[Any, ...]:
            return (0, units.bus[n]) if kind[units.bus[n]] == "slack" else (1, n < units.generators, -units.size[n], n)

        chosen: dict[int, int] = {}
        for bus in (*units.bus[sorted(np.flatnonzero(running).tolist(), key=rank)], *range(len(kind))):
            chosen.setdefault(self.island[bus], bus)
        return np.isin(np.arange(len(kind)), list(chosen.values()))

    def _link_power(self, outage: Outage) -> np.ndarray:
        """Return the power that the lost links put into each bus before the outage."""
        audit, power = self._audit, np.zeros(len(self.island), complex)
        for end in ("from", "to") if outage.links else ():
            p, q = (audit.table(f"links.{kind}_{end}", default=0.0)[self._t, outage.links] for kind in "pq")
            np.add.at(power, audit.case.positions("links", f"{end}_bus")[outage.links], -p + 1j * q)
        return power

    def _by_bus(self, by_unit: np.ndarray) -> np.ndarray:
        return np.bincount(self._units.bus, by_unit, len(self.island))

    def _at_most(
        self, name: str, elements: np.ndarray, outage: Outage, values: np.ndarray, limit: Any, kind: str = "power"
    ) -> None:
        """Report the values above a limit, each as "element, outage"."""
        if (over := values > limit).any():
            names, limits = [f"{element}, {outage.name}" for element in elements[over]], (limit + 0 * values)[over]
            self._audit.at_most(name, names, self._in_period(values[over]), limits, kind)

    def _in_period(self, values: np.ndarray) -> np.ndarray:
        """Return an array [period, element] that has these values in this period, and blanks in the others."""
        table = np.full((len(self._audit.periods), len(values)), np.nan)
        table[self._t] = values
        return table
