"""In the SOC network all that belongs to a branch is linear in four variables, which parallel branches share."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from dispatchmodels.case import Case
from dispatchmodels.grid.admittance import branch_admittances
from dispatchmodels.model.lazy import lazy_constraint
from dispatchmodels.model.model import Model
from dispatchmodels.model.point import Point

_CANCELLED = 1e-13  # of the terms of a sum: what rounding leaves of an exact zero
_TYPICAL_ANGLE, _LEAST, _MOST = 0.1, 1, 30
_ANGLE_MARGIN, _CUT_MARGIN = 0.1, 1e-3


class Pairs:
    """The branch of least impedance between two buses `leads` them. Its w at the from bus, its series power P and Q,
    and its squared current are the pair's variables. `w` at either end, `product` (V_from·conj(V_to)) and `power`
    into either end are their coefficients, as arrays [branch, 4].
    """

    def __init__(self, case: Case, size: float) -> None:
        y_ff, y_ft, y_tf, y_tt = (case.base_power * np.conj(y)[:, None] for y in branch_admittances(case))
        names = case.names("branches")
        r, x, tap, shift = (case.column("branches", column) for column in ("r", "x", "tap", "phase_shift"))
        start, end = case.positions("branches", "from_bus"), case.positions("branches", "to_bus")
        leaders: dict[frozenset[int], int] = {}
        pair = [frozenset(ends) for ends in zip(start.tolist(), end.tolist(), strict=True)]
        for branch in np.argsort(np.hypot(r, x), kind="stable").tolist():
            leaders.setdefault(pair[branch], branch)
        self.lead = lead = np.array([leaders[key] for key in pair], int)
        self.leads, self.first_bus = lead == np.arange(len(lead)), start[lead]
        self.index = {name: k for k, name in enumerate(names)}
        buses = case.names("buses")
        self.buses = {name: (buses[start[k]], buses[end[k]]) for name, k in self.index.items()}
        self._keys = {name: (buses[start[lead[k]]], names[lead[k]]) for name, k in self.index.items()}

        z, zero = (r + 1j * x)[lead] / case.base_power, np.zeros(len(lead))
        # A cone is best conditioned where its two factors are alike, so current is in units of a flow that may occur.
        carried = np.fmin(case.array("branches", "rating").max(axis=0)[lead], _TYPICAL_ANGLE / np.abs(z))
        self.typical = carried.clip(size * _LEAST, size * _MOST)
        inner = 1 / tap[lead] ** 2
        w_first = np.c_[zero + 1, zero, zero, zero]
        w_second = np.c_[inner, -2 * z.real, -2 * z.imag, np.abs(z * self.typical) ** 2]
        product = (tap * np.exp(1j * np.radians(shift)))[lead, None] * np.c_[inner, -z.conj(), -1j * z.conj(), zero]
        along = (start == start[lead])[:, None]
        self.w = np.where(along, w_first, w_second), np.where(along, w_second, w_first)
        self.product = np.where(along, product, product.conj())
        summands = (y_ff * self.w[0], y_ft * self.product), (y_tt * self.w[1], y_tf * self.product.conj())
        self.power = {
            kind: [np.where(np.abs(part(a + b)) > _CANCELLED * np.abs(a), part(a + b), 0.0) for a, b in summands]
            for kind, part in (("p", np.real), ("q", np.imag))
        }

    def variables(self, m: Model, branch: str, t: int) -> tuple[Any, ...]:
        block, (bus, lead) = m.builtin, self._keys[branch]
        return block.w[bus, t], block.p_series[lead, t], block.q_series[lead, t], block.current[lead, t]

    def expression(self, m: Model, coefficients: np.ndarray, branch: str, t: int) -> Any:
        terms = zip(coefficients[self.index[branch]].tolist(), self.variables(m, branch, t), strict=True)
        return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]] or [0.0])

    def values(self, m: Model, point: Point, coefficients: np.ndarray) -> np.ndarray:
        """[period, branch], for coefficients by branch, or by period and branch."""
        block = m.builtin
        own = [point.values(item)[:, self.lead] for item in (block.p_series, block.q_series, block.current)]
        return (np.stack([point.values(block.w)[:, self.first_bus], *own], axis=-1) * coefficients).sum(axis=-1)

    def powers(self, m: Model, point: Point) -> list[np.ndarray]:
        """The complex power into each branch at its from end, and at its to end."""
        return [self.values(m, point, p + 1j * q) for p, q in zip(self.power["p"], self.power["q"], strict=True)]


def angle_limits_and_cuts(m: Model, case: Case) -> None:
    """The voltage product lies in the wedge of the angle limits, and beyond two planes that the voltage limits give.

    The planes are the lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck. A wedge wider than 180° is not
    convex, and limits nothing here.
    """
    pairs = m.builtin.pairs
    low, high = (np.radians(case.column("branches", name)) for name in ("angle_min", "angle_max"))
    limited = high - low <= np.pi
    low, high = np.where(limited, low, 0.0)[:, None], np.where(limited, high, 0.0)[:, None]

    def at_most(title: str, rows: np.ndarray, limit: Any, where: np.ndarray, scale: Any, **keywords: Any) -> None:
        shape = len(m.T), len(limited)
        rows, limit = np.broadcast_to(rows, (*shape, 4)), np.broadcast_to(limit, shape)

        def rule(m: Model, branch: str, t: int) -> Any:
            """Angle across the branch."""
            return pairs.expression(m, rows[t], branch, t) <= limit.item(t, pairs.index[branch])

        rule.__name__ = title
        lazy_constraint(m, "branches", where, lambda at: (pairs.values(m, at, rows) - limit) / scale, **keywords)(rule)

    # |V_from|·|V_to|·sin(the angle beyond the limit), which is close to that angle.
    for name, edge, sign in (("angle_min", low, -1), ("angle_max", high, 1)):
        beyond = sign * np.degrees((pairs.product * np.exp(-1j * edge)).imag)
        scale = np.maximum(np.degrees(np.abs(edge[:, 0])), 1)
        at_most(name, beyond, 0.0, limited, scale, margin=_ANGLE_MARGIN, unit="degrees", name="angle")

    if "angle" in m.builtin.state.left_out:
        return
    ends = [case.positions("branches", column) for column in ("from_bus", "to_bus")]
    bounded = np.isfinite(m.builtin.band[1])
    (f_low, t_low), (f_high, t_high) = ([np.where(bounded, v, 0)[:, end, None] for end in ends] for v in m.builtin.band)
    f_sum, t_sum, spread = f_low + f_high, t_low + t_high, f_high * t_high - f_low * t_low
    middle, width = (pairs.product * np.exp(-0.5j * (low + high))).real, np.cos((high - low) / 2)
    where = limited & bounded[:, ends[0]] & bounded[:, ends[1]]
    described = {"unit": "p.u.^2", "relaxable": False, "reported": False, "follows_from": ("angle", "v_min", "v_max")}
    for name, f, t, sign in (("cut_high", f_high, t_high, 1), ("cut_low", f_low, t_low, -1)):
        rows = width * (t * t_sum * pairs.w[0] + f * f_sum * pairs.w[1]) - f_sum * t_sum * middle
        at_most(name, rows, (sign * width * f * t * spread)[..., 0], where, 1.0, margin=_CUT_MARGIN, **described)
