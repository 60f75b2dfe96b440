"""The units' incremental costs in one period, as the classic methods need them: smooth, rising pieces."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.costs import cost_points, on_curve
from dispatchmodels.errors import CaseError

_NOISE = 1e-6  # a slope that falls by less than this share is rounding in the data


@dataclass(frozen=True)
class CostCurves:
    """The units' cost curves as pieces. A piece runs from `low` to `high` with the incremental cost b + 2a·x + 3c·x².

    A polynomial cost is one piece, and a piecewise-linear one has a piece per segment. A unit's output is `offset` plus
    the sum of its pieces. Since incremental costs rise, the pieces fill in order.
    """

    unit: np.ndarray
    low: np.ndarray
    high: np.ndarray
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    offset: np.ndarray  # by unit
    fixed_cost: float

    def incremental(self, x: np.ndarray) -> np.ndarray:
        """Return the incremental cost of each piece at the outputs `x`."""
        return self.b + x * (2 * self.a + 3 * self.c * x)

    def curvature(self, x: np.ndarray) -> np.ndarray:
        """Return the slope of each piece's incremental cost at the outputs `x`."""
        return 2 * self.a + 6 * self.c * x

    def cost(self, x: np.ndarray) -> np.ndarray:
        """Return the hourly cost of all units, for pieces at `x` [..., piece]."""
        return self.fixed_cost + (x * (self.b + x * (self.a + x * self.c))).sum(axis=-1)

    def outputs(self, x: np.ndarray) -> np.ndarray:
        """Sum the pieces [..., piece] into the units' outputs [..., unit]."""
        return self.offset + np.add.reduceat(x, self._first, axis=-1)

    def cost_at(self, p: np.ndarray) -> float:
        """Return the hourly cost of the units' outputs `p`, which may lie outside their limits."""
        starts = np.isin(np.arange(len(self.unit)), self._first)
        low, high = np.where(starts, -np.inf, self.low), np.where(np.roll(starts, -1), np.inf, self.high)
        return float(self.cost(np.clip(p[self.unit], low, high)))

    def incremental_at(self, p: np.ndarray) -> np.ndarray:
        """Return each unit's incremental cost at the outputs `p`; at a kink, that of the piece above it."""
        passed = np.bincount(self.unit, self.low <= p[self.unit] + 1e-9 * np.abs(self.low)).astype(int)
        return self.incremental(p[self.unit])[self._first + np.maximum(passed - 1, 0)]

    @cached_property
    def _first(self) -> np.ndarray:
        """Return the position of each unit's first piece."""
        return np.searchsorted(self.unit, np.arange(len(self.offset)))


def curves(case: Case, t: int) -> CostCurves:
    """Return the cost curves of the period at position `t`, or raise a CaseError if a unit's is not convex."""
    on = case.array("generators", "on")[t] != 0
    low, high, fuel, c0, c1, a, c = (
        np.where(on, case.array("generators", column)[t], 0.0)
        for column in ("p_min", "p_max", "fuel_price", "c0", "c1", "c2", "c3")
    )
    # No balance can need more of an unlimited unit than this, unless it trades with another such unit.
    sizes = np.abs(np.concatenate([case.array("loads", "p")[t], low, high if np.isinf(low).any() else []]))
    big_m = 10 * sizes[np.isfinite(sizes)].sum() + 1
    low, high = np.where(np.isfinite(low), low, -big_m), np.where(np.isfinite(high), high, big_m)

    points, names = cost_points(case), case.names("generators")
    pieces, offset, fixed_cost = [], np.zeros(len(names)), float(fuel @ c0)
    for g, name in enumerate(names):
        knots, slopes = np.array([low[g], high[g]]), np.zeros(1)
        if name in points and on[g]:
            xs = points[name][0][1:-1]
            knots = np.array([low[g], *xs[(low[g] < xs) & (xs < high[g])], high[g]])
            values = on_curve(*points[name], knots)
            slopes = np.diff(values) / np.diff(knots) if low[g] < high[g] else slopes
            fixed_cost += values[0] - slopes @ knots[:-1]
            inner = knots[1:-1]
            offset[g] = -inner.sum()
            fixed_cost -= fuel[g] * (inner * (c1[g] + inner * (a[g] + inner * c[g]))).sum()
        for ends, slope in zip(pairwise(knots), slopes, strict=True):
            pieces.append((g, *ends, fuel[g] * a[g], fuel[g] * c1[g] + slope, fuel[g] * c[g]))
    unit, *columns = np.array(pieces).T
    costs = CostCurves(unit.astype(int), *columns, offset, fixed_cost)  # type: ignore[call-arg]
    _refuse_nonconvex(costs, names)
    return costs


def _refuse_nonconvex(costs: CostCurves, names: list[str]) -> None:
    """Raise a CaseError that names each unit whose incremental cost falls anywhere in its range."""
    falls = (np.minimum(costs.curvature(costs.low), costs.curvature(costs.high)) < 0) & (costs.low < costs.high)
    same_unit = costs.unit[1:] == costs.unit[:-1]
    falls[1:] |= same_unit & (np.diff(costs.b) < -_NOISE * np.abs(costs.b[1:]))
    if falls.any():
        raise CaseError(
            f"The incremental cost of {names[g]!r} falls as its output rises, so one lambda cannot dispatch it. "
            "Use solve, which handles costs that are not convex."
            for g in np.unique(costs.unit[falls])
        )
