"""Power flows after an outage, on DC and AC. They start from one period's schedule, and may change its set points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.admittance import branch_admittances, bus_admittance
from dispatchmodels.grid.contingencies import Outage
from dispatchmodels.grid.dc import DCGrid
from dispatchmodels.grid.newton import Newton
from dispatchmodels.grid.topology import islands

_MISMATCH = 1e-9  # a power flow has converged when its mismatch is below this share of the typical power
_ITERATIONS = 15
_ROUNDING = 1e-14  # no mismatch can be computed more exactly than this share of the largest admittance


@dataclass(frozen=True, eq=False)
class Units:
    """The units' outputs in one period, and their limits after an outage. A missing limit is infinite.

    Attributes
    ----------
    bus, p, q
        Each unit's bus position and its output.
    p_low, p_high
        The range of each output after an outage. It is the output itself for a unit that may not move.
    regulates
        Whether the unit is running and can hold a voltage.
    q_range
        A function of the active outputs that returns the least and the greatest reactive outputs.
    slack
        A function of a mask of the surviving units that returns the bus of each island that takes up the losses.
    """

    position: dict[str, int]
    bus: np.ndarray
    p: np.ndarray
    q: np.ndarray
    p_low: np.ndarray
    p_high: np.ndarray
    regulates: np.ndarray
    q_range: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    slack: Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class State:
    """The units' outputs, the voltages and the limited quantities of the network after an outage.

    `values` are the limited quantities, between `low` and `high`: each branch's flow, and then by bus the active power
    that its units must add to `p`. On AC these are followed by each bus's reactive output, and by its voltage.
    """

    outage: Outage
    p: np.ndarray
    voltage: np.ndarray | None
    values: np.ndarray
    low: np.ndarray
    high: np.ndarray


class OutageFlows:
    """The base of the DC and the AC power flows after an outage.

    `network` is a case from `bare_network`. `links` has the bus position and the injected power of each end of each
    link. `power` is the case's typical power, and `size` is the typical size of each of a state's values.
    """

    size: np.ndarray
    flow_before: np.ndarray

    def __init__(
        self, network: Case, units: Units, links: dict[str, list[tuple[int, complex]]], rating: np.ndarray, power: float
    ) -> None:
        self.network, self.units, self.power, self._links = network, units, power, links
        self.buses, self.branches = len(network.names("buses")), len(rating)
        self.rating = rating
        self._position = {name: branch for branch, name in enumerate(network.names("branches"))}
        self._usual_slack = units.slack(np.ones(len(units.p), bool))
        rating_size = np.where(np.isfinite(self.rating), np.clip(self.rating, 0.01 * power, power), power)
        self.size = np.r_[rating_size, np.full(self.buses, power)]

    def after(self, outage: Outage, p: np.ndarray | None = None, voltage: np.ndarray | None = None) -> State | None:
        """Return the state after an outage, or None if its power flow does not converge.

        The set points `p` and `voltage` are those of the schedule by default.
        """
        raise NotImplementedError

    def sensitivities(self, state: State, rows: np.ndarray) -> np.ndarray:
        """Return the derivatives of a state's values in `rows` by each bus's injection, and then by its voltage."""
        raise NotImplementedError

    def held(self, outage: Outage) -> np.ndarray:
        """Return a mask of the buses whose voltage is a set point."""
        return np.zeros(self.buses, bool)

    def dependent(self, outage: Outage) -> np.ndarray:
        """Return a mask of a state's values that the power flow computes. The others are its set points."""
        return np.concatenate([np.ones(self.branches, bool), self._is_slack(outage)])

    def surviving(self, outage: Outage) -> np.ndarray:
        """Return a mask of the units that are still there after an outage."""
        mask = np.ones(len(self.units.p), bool)
        mask[[self.units.position[g] for g in outage.generators]] = False
        return mask

    def slack(self, outage: Outage) -> np.ndarray:
        """Return the bus of each island at which the change of losses is taken up."""
        return self.units.slack(self.surviving(outage)) if outage.generators else self._usual_slack

    def _lost_branches(self, outage: Outage) -> list[int]:
        """Return the positions of an outage's branches that are in service in this period."""
        return [self._position[k] for k in outage.branches if k in self._position]

    def _share_left(self, outage: Outage) -> np.ndarray:
        """Return the share of each branch's admittance and rating that remains after an outage."""
        left = np.ones(self.branches)
        left[self._lost_branches(outage)] = 1 - outage.share
        return left

    def _by_bus(self, by_unit: np.ndarray) -> np.ndarray:
        """Return the sum of the units' values at each bus."""
        return np.bincount(self.units.bus, by_unit, self.buses)

    def _change(self, outage: Outage, p: np.ndarray) -> np.ndarray:
        """Return the change of the power into each bus, from the units' new active outputs and from lost links."""
        change = self._by_bus(p - self.units.p).astype(complex)
        for bus, power in (end for k in outage.links for end in self._links.get(k, ())):
            change[bus] -= power
        return change

    def _active_limits(self, outage: Outage, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the limits on the branches' flows, and on the active power that the units at each bus can add."""
        left, surviving = self._share_left(outage), self.surviving(outage)
        rating = np.where(left > 0, self.rating, np.inf) * np.where(left > 0, left, 1.0)
        down, up = (np.where(surviving, side - p, 0.0) for side in (self.units.p_low, self.units.p_high))
        is_slack = self._is_slack(outage)[self.units.bus]
        down, up = np.where(is_slack, down, down.clip(min=0)), np.where(is_slack, up, up.clip(max=0))
        return np.concatenate([-rating, self._by_bus(down)]), np.concatenate([rating, self._by_bus(up)])

    def _is_slack(self, outage: Outage) -> np.ndarray:
        """Return a mask of the buses that take up the change of losses after an outage."""
        mask = np.zeros(self.buses, bool)
        mask[self.slack(outage)] = True
        return mask

    def _with_slack_output(self, outage: Outage, p: np.ndarray, needed: np.ndarray) -> np.ndarray:
        """Return the outputs after the units at each slack bus have added its `needed` power, within their limits."""
        units, need = self.units, (needed * self._is_slack(outage))[self.units.bus] * self.surviving(outage)
        room = np.where(need > 0, units.p_high - p, p - units.p_low).clip(0, np.abs(need))
        return p + need * room / np.maximum(self._by_bus(room)[units.bus], np.abs(need)).clip(min=1e-300)


class DCOutageFlows(OutageFlows):
    """DC flows after an outage, from the flows before it and the intact network's one factorisation."""

    def __init__(self, grid: DCGrid, flow: np.ndarray, *common: Any) -> None:
        super().__init__(*common)
        self._grid, self.flow_before = grid, flow

    def after(self, outage: Outage, p: np.ndarray | None = None, voltage: np.ndarray | None = None) -> State:
        p = (self.units.p if p is None else p) * self.surviving(outage)
        change, taken_up = self._change(outage, p).real, np.zeros(self.buses)
        flow = self.flow_before
        if change.any():
            taken_up[self.slack(outage)] = -np.bincount(self._grid.island, change)
            flow = flow + self._flows_of((change + taken_up)[None])[0]
        lost, factors = self._distribution_factors(outage)
        flow = (flow + flow[lost] @ factors) * self._share_left(outage)
        moved = self._with_slack_output(outage, p, taken_up)
        values = np.concatenate([flow, taken_up - self._by_bus(moved - p)])
        return State(outage, moved, None, values, *self._active_limits(outage, moved))

    def sensitivities(self, state: State, rows: np.ndarray) -> np.ndarray:
        grid, (lost, factors) = self._grid, self._distribution_factors(state.outage)
        branches, buses = rows[rows < self.branches], rows[rows >= self.branches] - self.branches
        used = np.r_[branches, lost].astype(int)
        shift_factors = grid.solve(grid.incidence[used].toarray() * grid.susceptance[used, None])
        of_flows = shift_factors[: len(branches)] + factors[:, branches].T @ shift_factors[len(branches) :]
        of_flows -= of_flows[:, self.slack(state.outage)[grid.island]]
        of_slack = -1.0 * (grid.island[buses, None] == grid.island)
        by_power = np.r_[of_flows * self._share_left(state.outage)[branches, None], of_slack]
        return np.c_[by_power, np.zeros(by_power.shape)]

    def _flows_of(self, injections: np.ndarray) -> np.ndarray:
        """Return the change of each branch's flow that each row of bus injections causes."""
        return self._grid.susceptance * self._grid.differences(self._grid.solve(injections))

    def _distribution_factors(self, outage: Outage) -> tuple[list[int], np.ndarray]:
        """Return the lost branches, and the share [lost, branch] of each one's flow that every branch takes on."""
        lost = self._lost_branches(outage)
        transfers, each = np.zeros((len(lost), self.buses)), np.arange(len(lost))
        transfers[each, self._grid.start[lost]], transfers[each, self._grid.end[lost]] = 1.0, -1.0
        moved = outage.share * self._flows_of(transfers)
        elsewhere = np.eye(len(lost)) - moved[:, lost]
        if lost and np.linalg.svd(elsewhere, compute_uv=False)[-1] < 1e-12:
            raise CaseError(f"After the outage {outage.name!r} the reactances cancel, so it has no DC flows.")
        return lost, np.linalg.solve(elsewhere, moved)


class ACOutageFlows(OutageFlows):
    """AC power flows after an outage, by Newton's method from the voltages before it."""

    def __init__(self, voltage: np.ndarray, v_min: np.ndarray, v_max: np.ndarray, *common: Any) -> None:
        super().__init__(*common)
        network = self.network
        self.voltage, self.v_min, self.v_max = voltage, np.fmax(v_min, 0.0), np.fmin(v_max, np.inf)
        self.size = np.r_[self.size, np.full(self.buses, self.power), np.ones(self.buses)]
        self._y, self._branch_y = network.base_power * bus_admittance(network), branch_admittances(network)
        self._start, self._end = (network.positions("branches", end) for end in ("from_bus", "to_bus"))
        # The schedule's own voltages tell what all devices put in, whichever part of the model they belong to.
        self._injected = voltage * np.conj(self._y @ voltage)
        self._tolerance = max(_MISMATCH * self.power, _ROUNDING * np.abs(self._y.data).max())
        self._newtons: dict[bytes, Newton] = {}
        self.flow_before = np.abs(self._end_flows(voltage)).max(axis=0)

    def held(self, outage: Outage) -> np.ndarray:
        """Return a mask of the buses where a surviving unit holds the voltage, and at least one in each island."""
        held = self._by_bus(self.units.regulates & self.surviving(outage)) > 0
        slack = self.slack(outage)
        # A power flow needs one known voltage in each island.
        held[slack] |= np.bincount(islands(self.network), held) == 0
        return held

    def after(self, outage: Outage, p: np.ndarray | None = None, voltage: np.ndarray | None = None) -> State | None:
        p = (self.units.p if p is None else p) * self.surviving(outage)
        voltage = self.voltage if voltage is None else voltage
        newton = self._newton(outage)
        q_low, _ = self._q_range(outage, p)
        power = self._scheduled(outage, p) + 1j * np.where(newton.q_known, q_low, 0.0)
        with np.errstate(all="ignore"):
            found = newton.solve(power, np.abs(voltage), np.angle(voltage), self._tolerance, _ITERATIONS)
        if not found.converged:
            return None
        voltage = found.vm * np.exp(1j * found.va)
        needed = voltage * np.conj(newton.y @ voltage) - power
        return self._state(outage, self._with_slack_output(outage, p, needed.real), voltage, newton.y)

    def at(self, outage: Outage, p: np.ndarray, voltage: np.ndarray) -> State:
        """Return the state that has these active outputs and these voltages."""
        return self._state(outage, p, voltage, self._admittance(outage))

    def _state(self, outage: Outage, p: np.ndarray, voltage: np.ndarray, y: sparse.csr_array) -> State:
        """Return the state with these outputs and voltages, on the network whose bus admittances are `y`."""
        needed = voltage * np.conj(y @ voltage) - self._scheduled(outage, p)
        flow = np.abs(self._end_flows(voltage)).max(axis=0) * self._share_left(outage)
        (q_low, q_high), (low, high) = self._q_range(outage, p), self._active_limits(outage, p)
        low[: self.branches] = -np.inf
        low, high = np.concatenate([low, q_low, self.v_min]), np.concatenate([high, q_high, self.v_max])
        return State(outage, p, voltage, np.concatenate([flow, needed.real, needed.imag, np.abs(voltage)]), low, high)

    def dependent(self, outage: Outage) -> np.ndarray:
        return np.concatenate([super().dependent(outage), self.held(outage), ~self.held(outage)])

    def sensitivities(self, state: State, rows: np.ndarray) -> np.ndarray:
        assert state.voltage is not None
        newton, buses = self._newton(state.outage), self.buses
        known, jacobian = np.r_[newton.p_known, newton.q_known], _jacobian(newton.y, state.voltage)
        branches, others = rows[rows < self.branches], rows[rows >= self.branches] - self.branches
        of_buses = sparse.vstack([jacobian, sparse.eye_array(buses, 2 * buses, k=buses)], format="csr")[others]
        gradient = np.r_[self._flow_gradients(state, branches), of_buses.toarray()]
        adjoint = np.zeros(gradient.shape)
        transposed = jacobian[known][:, known].T
        factors = splu(transposed, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
        adjoint[:, known] = factors.solve(gradient[:, known].T).T
        return np.c_[adjoint[:, :buses], (gradient - adjoint @ jacobian)[:, buses:]]

    def _flow_gradients(self, state: State, branches: np.ndarray) -> np.ndarray:
        """Return the derivatives of some branches' apparent power by the angles, and then by the magnitudes."""
        assert state.voltage is not None
        v, each = state.voltage, np.arange(len(branches))
        flows = self._end_flows(v)[:, branches]
        at_to_end = np.abs(flows[1]) > np.abs(flows[0])
        start, end, y = self._start[branches], self._end[branches], [y[branches] for y in self._branch_y]
        i, j, flow = np.where(at_to_end, end, start), np.where(at_to_end, start, end), flows[1 * at_to_end, each]
        mutual = self.network.base_power * v[i] * np.conj(np.where(at_to_end, y[2], y[1]) * v[j])
        gradient = np.zeros((len(branches), 2 * self.buses), complex)
        gradient[each, i], gradient[each, j] = 1j * mutual, -1j * mutual
        gradient[each, self.buses + i] = (2 * flow - mutual) / np.abs(v[i])
        gradient[each, self.buses + j] = mutual / np.abs(v[j])
        return (gradient * (np.exp(-1j * np.angle(flow)) * self._share_left(state.outage)[branches])[:, None]).real

    def _scheduled(self, outage: Outage, p: np.ndarray) -> np.ndarray:
        """Return the power into each bus after the outage, but for the units' reactive output."""
        return self._injected + self._change(outage, p) - 1j * self._by_bus(self.units.q)

    def _q_range(self, outage: Outage, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the greatest reactive output of each bus's surviving units, at the outputs `p`."""
        low, high = (self._by_bus(np.where(self.surviving(outage), side, 0.0)) for side in self.units.q_range(p))
        return low, high

    def _end_flows(self, voltage: np.ndarray) -> np.ndarray:
        """Return the complex power [end, branch] into the from end and the to end of each intact branch."""
        (y_ff, y_ft, y_tf, y_tt), v, w = self._branch_y, voltage[self._start], voltage[self._end]
        return self.network.base_power * np.array([v * np.conj(y_ff * v + y_ft * w), w * np.conj(y_tf * v + y_tt * w)])

    def _admittance(self, outage: Outage) -> sparse.csr_array:
        """Return the bus admittances after an outage, with the intact network's pattern of entries."""
        y, data = self._y, self._y.data.copy()
        for k in self._lost_branches(outage):
            i, j = self._start[k], self._end[k]
            for (row, column), branch_y in zip(((i, i), (i, j), (j, i), (j, j)), self._branch_y, strict=True):
                entry = y.indptr[row] + np.flatnonzero(y.indices[y.indptr[row] : y.indptr[row + 1]] == column)[0]
                data[entry] -= outage.share * self.network.base_power * branch_y[k]
        return sparse.csr_array((data, y.indices, y.indptr), y.shape)

    def _newton(self, outage: Outage) -> Newton:
        """Return the Newton solver for an outage. Outages with the same bus types share the layout of the Jacobian."""
        p_known, q_known = ~self._is_slack(outage), ~self.held(outage)
        key = p_known.tobytes() + q_known.tobytes()
        if key not in self._newtons:
            self._newtons[key] = Newton(self._y, p_known, q_known)
        self._newtons[key].y = self._admittance(outage)
        return self._newtons[key]


def _jacobian(y: sparse.csr_array, v: np.ndarray) -> sparse.csr_array:
    """Return the derivatives of the active and the reactive power into each bus by the angles and the magnitudes."""
    buses, own = len(v), np.arange(len(v))
    row, column, injected = np.repeat(own, np.diff(y.indptr)), y.indices, v * np.conj(y @ v)
    terms = v[row] * np.conj(y.data * v[column])
    row, column = np.r_[row, own], np.r_[column, own]
    by_angle, by_magnitude = 1j * np.r_[-terms, injected], np.r_[terms, injected] / np.abs(v)[column]
    entries = np.r_[by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag]
    places = np.r_[row, row, row + buses, row + buses], np.tile(np.r_[column, column + buses], 2)
    return sparse.csr_array((entries, places), (2 * buses, 2 * buses))
