"""The check's own DC and AC power flows, for a network in which some branches are out, wholly or in part."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.controls import branch_setting, closed_branches

_ITERATIONS = 30
_MISMATCH = 1e-3  # a power flow has converged when its mismatch is below this share of the check's tolerance


class PeriodNetwork:
    """The branches and shunts of one period.

    In each method, `remaining` is the share of each branch that is in service.
    """

    def __init__(self, audit: Audit, t: int) -> None:
        case = audit.case
        self.buses, self._tolerance = len(case.names("buses")), _MISMATCH * audit.tolerance
        self.start, self.end = (case.positions("branches", end) for end in ("from_bus", "to_bus"))
        self.in_service = closed_branches(audit)[t].astype(float)
        r, x, g, b = (case.array("branches", name)[t] for name in ("r", "x", "g", "b"))
        tap, shift = (branch_setting(audit, kind)[t] for kind in ("tap", "shift"))
        self._ratio = tap * np.exp(1j * np.radians(shift))
        self._series, self._charging = case.base_power / (r + 1j * x), case.base_power * (g + 1j * b) / 2
        self._shunt = case.array("buses", "g_shunt")[t] + 1j * case.array("buses", "b_shunt")[t]
        if audit.reactive and case.names("shunts") and "shunts" not in audit.result.waived:
            self._shunt += 1j * np.bincount(case.positions("shunts"), audit.table("shunts.b")[t], self.buses)
        by_admittance = audit.result.settings.get("susceptance") == "admittance"
        self._susceptance = case.base_power * (x / (r**2 + x**2) if by_admittance else 1 / (x * tap))
        self._shift = np.radians(shift) * (not by_admittance)

    def islands(self, remaining: np.ndarray) -> np.ndarray:
        """Return the island of each bus."""
        ends = self.start[remaining > 0], self.end[remaining > 0]
        return connected_components(sparse.coo_array((np.ones(len(ends[0])), ends), (self.buses,) * 2), False)[1]

    def dc_flows(self, remaining: np.ndarray, va: np.ndarray) -> np.ndarray:
        """Return the power into each branch at its from end, for angles in radians."""
        return remaining * self._susceptance * (va[self.start] - va[self.end] - self._shift)

    def dc_power(self, remaining: np.ndarray, va: np.ndarray) -> np.ndarray:
        """Return the power that each bus gives to its branches."""
        flow = self.dc_flows(remaining, va)
        return np.bincount(self.start, flow, self.buses) - np.bincount(self.end, flow, self.buses)

    def dc_angles(
        self, remaining: np.ndarray, va: np.ndarray, power: np.ndarray, is_slack: np.ndarray
    ) -> np.ndarray | None:
        """Return the angles at which each bus but the slack gives this power to its branches, or None if none do."""
        b, i, j = remaining * self._susceptance, self.start, self.end
        matrix = _reduced(np.r_[b, b, -b, -b], np.r_[i, j, i, j], np.r_[i, j, j, i], ~is_slack)
        va, mismatch = va.copy(), power - self.dc_power(remaining, va)
        try:
            va[~is_slack] += splu(matrix).solve(mismatch[~is_slack]) if matrix.size else 0.0
        except RuntimeError:
            return None
        return va

    def ac_flows(self, remaining: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the complex power into the from end and into the to end of each branch, for complex bus voltages."""
        inner, far = v[self.start] / self._ratio, v[self.end]
        current = self._series * (inner - far)
        s_from = inner * np.conj(current + self._charging * inner)
        s_to = far * np.conj(self._charging * far - current)
        return remaining * s_from, remaining * s_to

    def ac_power(self, remaining: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Return the complex power that each bus gives to its branches and its shunts."""
        power = np.conj(self._shunt) * np.abs(v) ** 2
        for buses, flow in zip((self.start, self.end), self.ac_flows(remaining, v), strict=True):
            power += np.bincount(buses, flow.real, self.buses) + 1j * np.bincount(buses, flow.imag, self.buses)
        return power

    def ac_voltages(
        self, remaining: np.ndarray, v: np.ndarray, power: np.ndarray, is_slack: np.ndarray, is_held: np.ndarray
    ) -> np.ndarray | None:
        """Return the voltages at which the buses give this power, or None if Newton's method finds none from `v`.

        A slack bus keeps its angle and gives any active power. A held bus keeps its magnitude, with any reactive power.
        """
        free, own, i, j = np.concatenate([~is_slack, ~is_held]), np.arange(self.buses), self.start, self.end
        near, far = np.concatenate([i, j, own]), np.concatenate([j, i, own])
        rows = np.concatenate([near, near, near + self.buses, near + self.buses])
        columns = np.tile(np.concatenate([far, far + self.buses]), 2)
        tolerance = max(self._tolerance, 1e-13 * np.abs(self._series).max(initial=0.0))
        for _ in range(_ITERATIONS):
            given = self.ac_power(remaining, v)
            mismatch = np.concatenate([(power - given).real, (power - given).imag])[free]
            if not np.abs(mismatch).max(initial=0.0) > tolerance:
                return v if np.isfinite(mismatch).all() else None
            # The unknowns are the angles and the logarithms of the magnitudes.
            # `mutual` is the part of each flow that depends on the voltages at both ends.
            across = v[i] / self._ratio * np.conj(v[j])
            mutual = -np.tile(remaining * np.conj(self._series), 2) * np.concatenate([across, np.conj(across)])
            total = partial(np.bincount, near[: len(mutual)], minlength=self.buses)
            at_bus = total(mutual.real) + 1j * total(mutual.imag)
            by_angle, by_size = 1j * np.concatenate([-mutual, at_bus]), np.concatenate([mutual, 2 * given - at_bus])
            entries = np.concatenate([by_angle.real, by_size.real, by_angle.imag, by_size.imag])
            step = np.zeros(2 * self.buses)
            try:
                step[free] = splu(_reduced(entries, rows, columns, free), "MMD_AT_PLUS_A", 0.01).solve(mismatch)
            except RuntimeError:
                return None
            v = v * np.exp((1j * step[: self.buses] + step[self.buses :]) / max(1.0, np.abs(step).max()))
        return None


def _reduced(entries: np.ndarray, rows: np.ndarray, columns: np.ndarray, free: np.ndarray) -> sparse.csc_array:
    """Assemble a square sparse matrix from its entries, with only the rows and columns that the mask `free` marks."""
    place, kept = np.cumsum(free) - 1, free[rows] & free[columns]
    return sparse.csc_array((entries[kept], (place[rows[kept]], place[columns[kept]])), (free.sum(),) * 2)
