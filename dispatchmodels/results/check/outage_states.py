"""The state after each outage: a power flow from the schedule's set points, and from those that the result changes."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.outage_flows import PeriodNetwork
from dispatchmodels.results.check.outage_list import Lost

_PART_OF_LIMIT = dict.fromkeys(("p_min", "p_max", "q_min", "q_max"), "generators")
_PART_OF_LIMIT |= dict.fromkeys(("qc_min", "qc_max"), "capability") | {"s_max": "apparent_limits"}


def check_states(audit: Audit, outages: list[Lost]) -> set[str]:
    """Check each outage in each period. Return the names of those that would split the network in some period."""
    actions, splitting = _actions(audit), set[str]()
    for t, label in enumerate(audit.periods if outages else ()):
        period = _Period(audit, t)
        for lost in outages:
            left = period.network.in_service.copy()
            if not (left[lost.branches].any() or lost.links or lost.generators):
                continue
            left[lost.branches] *= 1 - lost.share
            if lost.branches and period.network.islands(left).max() > period.island.max():
                splitting.add(lost.name)
            else:
                period.check(lost, left, actions.get((lost.name, label), []))
    return splitting


def _actions(audit: Audit) -> dict[tuple[str, Any], list[tuple[str, str, float]]]:
    """Return, by outage and period, each set point that changes: its element, "p" or "vm", and its new value."""
    found = defaultdict(list)
    if (frame := audit.result.extras.get("outage_actions")) is not None:
        for row in frame.itertuples():
            if not np.isfinite(row.after):
                audit.report_total("not_a_number", f"outage_actions[{row.element}, {row.outage}]", 0.0, "")
            found[row.outage, row.period].append((row.element, row.quantity, row.after))
    return found


class _Period:
    """One period of the schedule, before any outage."""

    def __init__(self, audit: Audit, t: int) -> None:
        self._audit, self._t, self._minutes = audit, t, audit.result.settings.get("corrective_minutes")
        case = audit.case
        self.network = network = PeriodNetwork(audit, t)
        self.island, self._bus = network.islands(network.in_service), case.positions("generators")
        self._p, self._on = audit.table("generators.p")[t], audit.on[t]
        self._va = np.radians(audit.table("buses.va", default=0.0)[t])
        self._place = {
            quantity: {name: place for place, name in enumerate(case.names(table))}
            for quantity, table in (("p", "generators"), ("vm", "buses"))
        }
        self._s_max = np.full(len(self._p), np.inf)
        owners, elements = case.column("apparent_limits", "table"), case.column("apparent_limits", "element")
        for owner, g, s_max in zip(owners, elements, self._limit("apparent_limits", "s_max"), strict=True):
            if owner == "generators":
                self._s_max[self._place["p"][g]] = np.fmin(self._s_max[self._place["p"][g]], s_max)
        # The check of the network shows that this is what all the devices put in.
        if audit.reactive:
            self._q, self._vm = audit.table("generators.q")[t], audit.table("buses.vm")[t]
            self._power = network.ac_power(network.in_service, self._vm * np.exp(1j * self._va))
        else:
            self._power = network.dc_power(network.in_service, self._va).astype(complex)

    def check(self, lost: Lost, left: np.ndarray, actions: list[tuple[str, str, float]]) -> None:
        """Report what is broken after one outage."""
        running = self._on.copy()
        running[lost.generators] = False
        is_slack = self._slack_buses(running)
        p = self._set_points("p", self._p, actions)
        p[lost.generators] = 0.0
        power = self._power + self._by_bus(p - self._p) - self._link_power(lost)
        after = self._ac_state if self._audit.reactive else self._dc_state
        flow = after(lost, left, running, is_slack, p, power, actions)
        if flow is None:
            self._audit.report("outage_power_flow", [lost.name], self._in_period(np.ones(1)) > 0, np.nan, "")
            return
        rating = np.where(left > 0, self._data("branches", "emergency_rating") * left, np.nan)
        self._at_most(
            "emergency_rating", "branches", lost, flow, rating, "apparent" if self._audit.reactive else "power"
        )

    def _dc_state(
        self, lost: Lost, left: np.ndarray, running: np.ndarray, is_slack: np.ndarray, p: np.ndarray,
        power: np.ndarray, actions: list[Any],
    ) -> np.ndarray | None:  # fmt: skip
        if (va := self.network.dc_angles(left, self._va, power.real, is_slack)) is None:
            return None
        self._check_outputs(lost, running, is_slack, p, self.network.dc_power(left, va) - power.real)
        return np.abs(self.network.dc_flows(left, va))

    def _ac_state(
        self, lost: Lost, left: np.ndarray, running: np.ndarray, is_slack: np.ndarray, p: np.ndarray,
        power: np.ndarray, actions: list[Any],
    ) -> np.ndarray | None:  # fmt: skip
        unit, limit = partial(self._data, "generators"), partial(self._limit, "generators")
        regulates = running & (unit("q_min") != unit("q_max")) & np.isnan(unit("q_per_p"))
        is_held = self._by_bus(regulates) > 0
        is_held |= is_slack & ~np.isin(self.island, self.island[is_held])
        vm = np.where(is_held, self._set_points("vm", self._vm, actions), self._vm)
        if not self._minutes:
            self._at_most("held_voltage", "buses", lost, np.abs(vm - self._vm), 0.0, "voltage")

        def fixed_q(p: np.ndarray) -> np.ndarray:
            return np.where(running & ~regulates, self._q + np.nan_to_num(unit("q_per_p")) * (p - self._p), 0.0)

        power = power - 1j * self._by_bus(self._q)
        v = self.network.ac_voltages(
            left, vm * np.exp(1j * self._va), power + 1j * self._by_bus(fixed_q(p)), is_slack, is_held
        )
        if v is None:
            return None
        needed = self.network.ac_power(left, v) - power
        p = self._check_outputs(lost, running, is_slack, p, needed.real)

        along = (p - unit("pc1")) / (unit("pc2") - unit("pc1"))
        within_s_max = np.sqrt(((self._s_max + self._audit.tolerance) ** 2 - p**2).clip(min=0))
        for side, sign in (("min", -1), ("max", 1)):
            curve = (1 - along) * limit(f"qc1_{side}", f"qc_{side}") + along * unit(f"qc2_{side}")
            most = np.fmin(np.fmin(sign * limit(f"q_{side}"), sign * curve), np.inf)
            most = self._by_bus(np.minimum(np.where(regulates, most, sign * fixed_q(p)), within_s_max))
            self._at_most(f"outage_q_{side}", "buses", lost, sign * needed.imag, most, "reactive")
            # A held voltage is the schedule's own, whose limit the check of the network covers.
            voltage = np.where(is_held & (not self._minutes), np.nan, np.abs(v))
            self._at_most(
                f"outage_v_{side}", "buses", lost, sign * voltage, sign * self._limit("buses", f"v_{side}"), "voltage"
            )
        return np.maximum(*map(np.abs, self.network.ac_flows(left, v)))

    def _check_outputs(
        self, lost: Lost, running: np.ndarray, is_slack: np.ndarray, p: np.ndarray, needed: np.ndarray
    ) -> np.ndarray:
        """Share what each slack bus needs among its units, check every unit's output, and return the outputs."""
        limit, takes_up = partial(self._limit, "generators"), running & is_slack[self._bus]
        moves = running if self._minutes else takes_up
        hours = self._minutes / 60 if self._minutes else np.nan
        lowest = {"outage_p_min": limit("p_min"), "outage_ramp_down": self._p - hours * limit("ramp_down", None)}
        highest = {"outage_p_max": limit("p_max"), "outage_ramp_up": self._p + hours * limit("ramp_up", None)}
        lowest["outage_s_max"], highest["outage_s_max"] = -self._s_max, self._s_max

        need = np.where(takes_up, needed[self._bus], 0.0)
        room = np.where(need > 0, np.fmin.reduce([*highest.values()]) - p, p - np.fmax.reduce([*lowest.values()]))
        room = np.fmin(room, np.abs(need)).clip(min=0)
        room = np.where(self._by_bus(room)[self._bus] > 0, room, takes_up)  # with no room, each breaks its limit
        p = p + np.where(takes_up, need * room / self._by_bus(room)[self._bus], 0.0)
        unserved = np.where(self._by_bus(takes_up) > 0, 0.0, np.abs(needed))
        self._at_most("outage_balance", "buses", lost, unserved, 0.0)

        for sign, limits in ((-1, lowest), (1, highest)):
            for name, side in limits.items():
                self._at_most(name, "generators", lost, sign * np.where(moves, p, np.nan), sign * side)
        moved = np.where(moves, 0.0, np.abs(p - self._p))
        moved[lost.generators] = 0.0
        self._at_most("held_output", "generators", lost, moved, 0.0)
        return p

    def _slack_buses(self, running: np.ndarray) -> np.ndarray:
        """Return a mask of one bus in each island: a slack bus with a running unit, or else the largest unit's."""
        size = np.full(len(self.island), -np.inf)
        np.maximum.at(size, self._bus[running], np.fmin(self._data("generators", "p_max"), np.inf)[running])
        first_unit = np.full(len(size), len(running))
        largest = running & (np.fmin(self._data("generators", "p_max"), np.inf) == size[self._bus])
        np.minimum.at(first_unit, self._bus[largest], np.flatnonzero(largest))
        is_named = (self._audit.case.column("buses", "kind") == "slack") & (size > -np.inf)
        order = np.lexsort((np.where(is_named, 0, first_unit), np.where(is_named, 0, -size), ~is_named))
        is_slack = np.zeros(len(size), bool)
        is_slack[order[np.unique(self.island[order], return_index=True)[1]]] = True
        return is_slack

    def _set_points(self, quantity: str, before: np.ndarray, actions: list[tuple[str, str, float]]) -> np.ndarray:
        after = before.copy()
        for element, its_quantity, value in actions:
            if its_quantity == quantity and element in self._place[quantity]:
                after[self._place[quantity][element]] = value
        return after

    def _link_power(self, lost: Lost) -> np.ndarray:
        """Return the power that the lost links put into each bus before the outage."""
        audit, power = self._audit, np.zeros(len(self.island), complex)
        for end in ("from", "to") if lost.links else ():
            p, q = (audit.table(f"links.{kind}_{end}", default=0.0)[self._t, lost.links] for kind in "pq")
            np.add.at(power, audit.case.positions("links", f"{end}_bus")[lost.links], -p + 1j * q)
        return power

    def _by_bus(self, by_unit: np.ndarray) -> np.ndarray:
        return np.bincount(self._bus, by_unit, len(self.island))

    def _data(self, table: str, column: str) -> np.ndarray:
        return self._audit.case.array(table, column)[self._t]

    def _limit(self, table: str, column: str, name: str | None = "") -> np.ndarray:
        """Return a column, or blanks if the limit is waived after outages, or is left out under its usual `name`."""
        result, name = self._audit.result, column if name == "" else name
        left_out = {name, _PART_OF_LIMIT.get(name or "")} & set(result.settings.get("without", ()))
        values = self._data(table, column)
        return values * np.nan if left_out or f"outage_{name or column}" in result.waived else values

    def _at_most(self, name: str, table: str, lost: Lost, values: np.ndarray, limit: Any, kind: str = "power") -> None:
        """Report the values above a limit, each as "element, outage"."""
        limit = np.broadcast_to(limit, values.shape)
        if len(over := np.flatnonzero(values > limit)):
            names = [f"{element}, {lost.name}" for element in self._audit.case.column(table, "name")[over]]
            self._audit.at_most(name, names, self._in_period(values[over]), limit[over], kind)

    def _in_period(self, values: np.ndarray) -> np.ndarray:
        """Return an array [period, element] that has these values in this period, and blanks in the others."""
        table = np.full((len(self._audit.periods), len(values)), np.nan)
        table[self._t] = values
        return table
