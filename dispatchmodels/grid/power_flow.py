"""The AC power flow of one period: bus types, reactive limits, and how the sources at a bus share its output."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.grid.admittance import bus_admittance
from dispatchmodels.grid.newton import Iterate, Newton
from dispatchmodels.grid.no_load import no_load_angles
from dispatchmodels.grid.set_points import SetPoints, by_bus, set_points
from dispatchmodels.grid.state import NetworkState
from dispatchmodels.grid.topology import islands

_SHORT_STEP = 0.25  # the longest Newton step of the second attempt, in p.u. or radians
_LOW_VOLTAGE = 0.75  # p.u.: a stored start can lead to a solution at low voltage, where no network runs
_MAX_RELEASES = 2  # how often a bus may return from a reactive limit, so that switching cannot cycle


@dataclass(frozen=True)
class Flow:
    """The solved power flow of one period. An island with neither source nor load has vm = 0."""

    vm: np.ndarray
    va: np.ndarray  # radians
    output: np.ndarray  # complex power of each source, in the case's power unit
    slack_units: np.ndarray  # the sources, generators or connections, that took up the losses
    holds_voltage: np.ndarray  # by bus
    at_q_limit: np.ndarray  # by bus: +1 held at q_max, -1 at q_min, else 0
    iterations: int
    restarted: bool  # the first start failed, and a flat start with short steps succeeded

    @property
    def v(self) -> np.ndarray:
        return self.vm * np.exp(1j * self.va)


class PowerFlow:
    """The AC power flow of a case's part in service, for any of its periods. `tolerance` is a mismatch in per unit.

    `state` is the network in each period. `snapshot`, `y` and `island` are those of the period that was solved last.
    """

    def __init__(
        self,
        case: Case,
        given: SetPoints | None = None,
        *,
        state: NetworkState | None = None,
        q_limits: bool = False,
        tolerance: float | None = None,
        max_iterations: int = 30,
    ) -> None:
        self.case, self.q_limits, self.max_iterations = case, q_limits, max_iterations
        self.given = given or set_points(case)
        self.state = state or NetworkState.of(case)
        self._use_network_of(0)
        # If the loads are tiny beside the base power, tighten the tolerance with them, but not below rounding error.
        size = min(1.0, np.abs(self.given.demand).max() / case.base_power) or 1.0
        self.rounding = 1e-14 * np.abs(self.y.data).max()
        self.tolerance = tolerance or max(1e-8 * size, self.rounding)
        vm, va = case.column("buses", "vm_start"), case.column("buses", "va_start")
        self._starts_flat = not (np.ptp(va) > 0 or (vm < _LOW_VOLTAGE).any())

    def _use_network_of(self, t: int) -> None:
        """Switch to the admittances and the islands of the period at position `t`."""
        self._period, self.snapshot = t, self.state.case_at(self.case, t)
        self.y, self.island = bus_admittance(self.snapshot), islands(self.snapshot)
        self._newton: Newton | None = None

    def solve(self, t: int, p: np.ndarray | None = None, start: Flow | None = None) -> Flow:
        """Return the power flow of the period at position `t`, with the generators at `p` if that is given."""
        case, given = self.case, self.given
        if not self.state.is_same(t, self._period):
            self._use_network_of(t)
        output = given.p[t] + 1j * given.q[t]
        if p is not None:
            output.real[: len(p)] = p
        slack_units = self._slack_units(t)
        slack = np.zeros(len(self.island), bool)
        slack[given.bus[slack_units]] = True
        energised = np.isin(self.island, self.island[slack])
        self._refuse_unsupplied(t, energised, output)

        regulates = given.regulates[t] & energised[given.bus]
        regulates[slack_units] = True
        bus = given.bus[regulates]
        q_min, q_max = given.q_min[t, regulates], given.q_max[t, regulates]
        v_set = np.full(len(slack), np.nan)
        v_set[bus] = given.v[t, regulates]
        output.imag[regulates] = 0.0
        scheduled = by_bus(case, given.bus, output) - given.demand[t]

        vm, va = self._start(slack_units, start)
        switching = _BusTypeSwitching(by_bus(case, bus, q_min), by_bus(case, bus, q_max), v_set, slack)
        iterations, restarted = 0, False
        min_voltage = _LOW_VOLTAGE if start is None and not self._starts_flat else 0.0
        while True:
            holds_voltage = np.isfinite(v_set) & (switching.side == 0)
            power = (scheduled + 1j * switching.q_at_limit()) / case.base_power
            vm = np.where(holds_voltage, v_set, np.where(vm > 0, vm, 1.0)) * energised
            found, needed_restart = self._iterate(
                t, power, vm, va * energised, energised & ~slack, energised & ~holds_voltage, min_voltage
            )
            min_voltage = 0.0
            vm, va, iterations, restarted = (
                found.vm,
                found.va,
                iterations + found.iterations,
                restarted or needed_restart,
            )
            v = vm * np.exp(1j * va)
            unscheduled = v * np.conj(self.y @ v) * case.base_power - scheduled
            if not (self.q_limits and switching.update(unscheduled.imag, vm, 10 * self.tolerance * case.base_power)):
                break

        output.real[slack_units] += unscheduled.real[given.bus[slack_units]]
        output.imag[regulates] = self._share_reactive_power(unscheduled.imag, bus, q_min, q_max)
        return Flow(vm, va, output, slack_units, holds_voltage, switching.side, iterations, restarted)

    def slack_sensitivity(self, flow: Flow) -> np.ndarray:
        """Return the fall of the slack's output per unit of power injected at each bus: 1 / its penalty factor."""
        slack = np.isin(np.arange(len(flow.vm)), self.given.bus[flow.slack_units])
        newton = Newton(self.y, (flow.vm > 0) & ~slack, (flow.vm > 0) & ~flow.holds_voltage)
        return slack - newton.sensitivity(flow.vm, flow.va, slack)

    def _start(self, slack_units: np.ndarray, earlier: Flow | None) -> tuple[np.ndarray, np.ndarray]:
        """Return starting voltages from an earlier flow, or else the case. Flat angles follow the phase shifts."""
        if earlier is not None and np.array_equal(earlier.slack_units, slack_units):
            return earlier.vm, earlier.va
        vm, va = self.case.column("buses", "vm_start"), np.radians(self.case.column("buses", "va_start"))
        if not np.ptp(va) > 0:  # blank, or all equal
            slack = self.given.bus[slack_units]
            held = np.full(len(va), np.nan)
            held[slack] = va[slack]
            first = slack[np.unique(self.island[slack], return_index=True)[1]]
            held[first[~np.isin(self.island[first], self.island[np.isfinite(held)])]] = 0.0
            va = no_load_angles(self.snapshot, self.island, held)
        return np.nan_to_num(vm, nan=1.0), va

    def _slack_units(self, t: int) -> np.ndarray:
        """Return the first running unit at each slack bus, and the largest unit of each island that has none.

        Grid connections come before all units. At a slack bus, units that hold the voltage come next, and then those
        whose output can vary.
        """
        units = np.flatnonzero(self.given.on[t, : len(self.case.names("generators"))])
        size = np.fmin(self.case.array("generators", "p_max")[t, units], np.inf)
        no_range = size <= self.case.array("generators", "p_min")[t, units]
        connections = len(self.case.names("connections"))
        units = np.r_[np.arange(-connections, 0) + len(self.given.bus), units]
        size, no_range = np.r_[np.full(connections, np.inf), size], np.r_[np.zeros(connections, bool), no_range]
        bus = self.given.bus[units]
        named = self.case.column("buses", "kind")[bus] == "slack"
        named_units = units[named][np.lexsort((no_range[named], ~self.given.regulates[t, units[named]]))]
        first = named_units[np.unique(self.given.bus[named_units], return_index=True)[1]]
        others = units[np.argsort(-size, kind="stable")]
        others = others[~np.isin(self.island[self.given.bus[others]], self.island[bus[named]])]
        largest = others[np.unique(self.island[self.given.bus[others]], return_index=True)[1]]
        return np.concatenate([first, largest])

    def _refuse_unsupplied(self, t: int, energised: np.ndarray, output: np.ndarray) -> None:
        """Raise an InfeasibleError if a bus has demand or output, but its island has no slack."""
        in_use = (self.given.demand[t] != 0) | (by_bus(self.case, self.given.bus, np.abs(output)) > 0)
        if (unsupplied := np.flatnonzero(in_use & ~energised)).size:
            names = ", ".join(repr(self.case.names("buses")[k]) for k in unsupplied[:10])
            raise InfeasibleError(
                f"No running generator is connected to bus {names}{self._when(t)}, so its power cannot be balanced.",
                proven=True,
            )

    def _iterate(
        self,
        t: int,
        power: np.ndarray,
        vm: np.ndarray,
        va: np.ndarray,
        p_known: np.ndarray,
        q_known: np.ndarray,
        min_voltage: float,
    ) -> tuple[Iterate, bool]:
        """Return the solution, and whether it took a flat restart. A voltage below `min_voltage` also causes one."""
        newton = self._newton
        if newton is None or (newton.p_known != p_known).any() or (newton.q_known != q_known).any():
            newton = self._newton = Newton(self.y, p_known, q_known)
        first = newton.solve(power, vm, va, self.tolerance, self.max_iterations)
        if first.converged and first.vm[q_known].min(initial=1.0) > min_voltage:
            return first, False
        flat = np.where(q_known, 1.0, vm), no_load_angles(self.snapshot, self.island, np.where(p_known, np.nan, va))
        second = newton.solve(power, *flat, self.tolerance, self.max_iterations, step=_SHORT_STEP)
        if second.converged and not (first.converged and second.vm[q_known].min() < first.vm[q_known].min() + 1e-3):
            return second._replace(iterations=first.iterations + second.iterations), True
        if first.converged:
            return first, False
        raise self._failure(t, min(first, second, key=lambda found: np.abs(found.mismatch).max()))

    def _failure(self, t: int, closest: Iterate) -> SolverError:
        """Return the error for a power flow that did not converge, which names the bus with the worst mismatch."""
        worst = int(np.argmax(np.abs(closest.mismatch)))
        error, unit = closest.mismatch[worst] * self.case.base_power, self.case.power_unit
        return SolverError(
            f"The power flow did not converge{self._when(t)}. At its closest, the worst bus was "
            f"{self.case.names('buses')[worst]!r}, off by {abs(error.real):.4g} {unit} and {abs(error.imag):.4g} "
            f"{unit[0]}VAr at {closest.vm[worst]:.3f} p.u. The network may be unable to carry these "
            "set points: look at the loads, p_set, v_set and the base power."
        )

    def _when(self, t: int) -> str:
        """Return " in period ..." for a message, or "" if the case has only one period."""
        periods = self.case.periods.index
        return f" in period {periods[t]}" if len(periods) > 1 else ""

    def _share_reactive_power(
        self, total: np.ndarray, bus: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> np.ndarray:
        """Split each bus's reactive power so that its sources stand at one share of their ranges, as in MATPOWER."""

        def bus_total(values: np.ndarray) -> np.ndarray:
            return by_bus(self.case, bus, values)[bus]

        finite = np.where(np.isfinite(low), np.abs(low), 0.0) + np.where(np.isfinite(high), np.abs(high), 0.0)
        big_m = np.abs(total[bus]) + bus_total(finite)  # stands in for "unlimited", and cannot bind
        low, high = np.maximum(low, -big_m), np.minimum(high, big_m)
        span = np.where(bus_total(high - low) > 0, high - low, 1.0)
        return low + (total[bus] - bus_total(low)) * span / bus_total(span)


class _BusTypeSwitching:
    """Switches PV buses to PQ at their reactive limits, and back. A slack bus is never switched."""

    def __init__(self, q_min: np.ndarray, q_max: np.ndarray, v_set: np.ndarray, slack: np.ndarray) -> None:
        self.q_min, self.q_max, self.v_set = q_min, q_max, v_set
        self.may_switch = np.isfinite(v_set) & ~slack
        self.side = np.zeros(len(slack), int)
        self.releases = np.zeros(len(slack), int)

    def q_at_limit(self) -> np.ndarray:
        """Return the reactive output of each bus that is held at a limit, and 0 for the others."""
        return np.select([self.side > 0, self.side < 0], [self.q_max, self.q_min], 0.0)

    def update(self, q: np.ndarray, vm: np.ndarray, margin: float) -> bool:
        """Switch buses past a limit to PQ, or else those whose voltage overshoots to PV. Return whether any did."""
        violation = (q > self.q_max + margin).astype(int) - (q < self.q_min - margin)
        violation *= self.may_switch & (self.side == 0)
        if violation.any():
            self.side += violation
            return True
        release = (self.side * (vm - self.v_set) > 1e-8) & (self.releases < _MAX_RELEASES) & (self.q_min < self.q_max)
        self.side[release] = 0
        self.releases += release
        return bool(release.any())
