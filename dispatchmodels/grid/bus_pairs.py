"""The coefficients of the SOC network, in which each branch's flows and voltages are linear in four variables."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.grid.admittance import branch_admittances

_CANCELLED = 1e-13  # a sum that is below this share of its terms is an exact zero, but for rounding
_TYPICAL_ANGLE = 0.1  # radians across a loaded branch
_LEAST, _MOST = 1, 30  # the range of a branch's typical flow, as multiples of the case's typical power


class BusPairs:
    """The coefficients that give each branch's flows and voltages from the four variables of its pair of buses.

    The variables belong to the pair's leading branch, which is the one with the least impedance. They are w = |V|² at
    its from bus, its series power P and Q, and its squared current. A branch that is listed in `alone` shares its
    variables with no parallel branch. A branch in `tapped` has a tap to decide, and must be in `alone` too. Its from
    end is taken to lie behind the tap.

    Attributes
    ----------
    tap
        Each branch's tap, which is 1 for a `tapped` one.
    lead
        For each branch, the position of the branch that leads it.
    w, product, p, q
        The coefficients [branch, 4] of w at either end, of V_from·conj(V_to), and of the power into either end.
    current
        The coefficients of the squared current at either end, in the square of the power unit at 1 p.u.
    typical
        For each branch, the power whose current is the unit of its squared current.
    """

    def __init__(
        self,
        case: Case,
        typical_power: float,
        rating: np.ndarray,
        alone: Collection[str] = (),
        tapped: Collection[str] = (),
    ) -> None:
        y_ff, y_ft, y_tf, y_tt = (case.base_power * np.conj(y)[:, None] for y in branch_admittances(case))
        r, x, tap, shift = (case.column("branches", column) for column in ("r", "x", "tap", "phase_shift"))
        start, end = case.positions("branches", "from_bus"), case.positions("branches", "to_bus")
        names = case.names("branches")
        skipped = np.where([name in tapped for name in names], tap, 1.0)
        y_ff, y_ft, y_tf = y_ff * skipped[:, None] ** 2, y_ft * skipped[:, None], y_tf * skipped[:, None]
        self.tap = tap = tap / skipped
        leaders: dict[object, int] = {}
        pair = [
            k if k in alone else frozenset(ends) for k, *ends in zip(names, start.tolist(), end.tolist(), strict=True)
        ]
        for branch in np.argsort(np.hypot(r, x), kind="stable").tolist():
            leaders.setdefault(pair[branch], branch)
        self.lead = lead = np.array([leaders[key] for key in pair], int)
        self.first_bus = start[lead]

        z, zero = (r + 1j * x)[lead] / case.base_power, np.zeros(len(lead))
        # A cone is best conditioned where its two factors are alike, so current is in units of a flow that may occur.
        carried = np.fmin(rating.max(axis=0)[lead], _TYPICAL_ANGLE / np.abs(z))
        self.typical = carried.clip(typical_power * _LEAST, typical_power * _MOST)
        inner = 1 / tap[lead] ** 2
        w_first = np.c_[zero + 1, zero, zero, zero]
        w_second = np.c_[inner, -2 * z.real, -2 * z.imag, np.abs(z * self.typical) ** 2]
        product = (tap * np.exp(1j * np.radians(shift)))[lead, None] * np.c_[inner, -z.conj(), -1j * z.conj(), zero]
        along = (start == start[lead])[:, None]
        self.w = np.where(along, w_first, w_second), np.where(along, w_second, w_first)
        self.product = np.where(along, product, product.conj())
        summands = (y_ff * self.w[0], y_ft * self.product), (y_tt * self.w[1], y_tf * self.product.conj())
        self.p, self.q = (
            [np.where(np.abs(part(a + b)) > _CANCELLED * np.abs(a), part(a + b), 0.0) for a, b in summands]
            for part in (np.real, np.imag)
        )

        # A current is α·U + β·I, where U is the voltage behind the leader's transformer and I its series current.
        first, second = np.c_[(tap * np.exp(1j * np.radians(shift)))[lead], zero], np.c_[zero + 1, -z]
        v_from, v_to = np.where(along, first, second), np.where(along, second, first)
        self.current = []
        for y_from, y_to in ((y_ff, y_ft), (y_tf, y_tt)):
            alpha, beta = (y_from.conj() * v_from + y_to.conj() * v_to).T
            alpha = np.where(np.abs(alpha) > _CANCELLED * np.abs(y_to[:, 0]), alpha, 0.0)
            cross = 2 * alpha * beta.conj()
            squares = np.abs(alpha) ** 2 * inner, np.abs(beta * self.typical) ** 2
            self.current.append(np.c_[squares[0], cross.real, -cross.imag, squares[1]])
