"""Convex cost curves in a commitment, as segments that fill in order.

The cost is that of `model.curves`. But with a variable for each segment, bounded by the unit's status, HiGHS finds much
stronger cuts than it does above a curve's lines.
"""

from __future__ import annotations

from bisect import bisect_right
from itertools import pairwise
from typing import Any, NamedTuple

from pyomo.environ import value

from dispatchmodels.model.curves import Curve, curves_of
from dispatchmodels.model.kit import Model, constraint, limit, parameters, variable, variables

Key = tuple[str, int]
_ROUNDING = 1e-9  # of a slope: a smaller fall from one segment to the next is only rounding


class Segment(NamedTuple):
    """The part of a curve between the outputs `low` and `high`, with the cost per hour at `low`."""

    low: float
    high: float
    slope: float
    cost: float


def can_use_segments(m: Model) -> bool:
    """Return whether there is a commitment to decide, and every curve is convex and on a unit with finite limits."""
    status = variables(m, "generators").status
    curves = curves_of(m, "cost_points") if status.free else {}
    return bool(curves) and all(_is_convex(curve) and status.has_finite_limits(m, g) for g, curve in curves.items())


def add_segment_costs(m: Model) -> None:
    """Charge each unit's cost at p_min while it is on, and each segment's slope on the output that lies on it."""
    gen, unit, curves = parameters(m, "generators"), variables(m, "generators"), curves_of(m, "cost_points")
    status, output = unit.status, unit.output
    segments_of = {
        (g, t): _segments_between(curve, value(gen.p_min[g, t]), value(gen.p_max[g, t]))
        for g, curve in curves.items()
        for t in m.T
        if status.may_be_on(g, t)
    }
    several = {key: found for key, found in segments_of.items() if len(found) > 1}
    count = max(map(len, several.values()), default=0)
    unit.segments = filled = {key: list[tuple[Segment, Any]]() for key in several}
    for k in range(count):
        # Every unit's last segment has the last number, since the duals of that one belong to p_max.
        is_last = k == count - 1
        kth = {key: found[-1 if is_last else k] for key, found in several.items() if is_last or k < len(found) - 1}
        for key, member in _add_segment(m, k, kth, is_last).items():
            filled[key].append((kth[key], member))

    def above_p_min(g: str, t: int) -> Any:
        return output[g, t] - segments_of[g, t][0].low * status.on(g, t)

    @constraint(m, m.GENERATORS, m.T, where=several.keys, unit="power", reported=False)
    def segments(m, g, t):
        """The output above p_min lies on the segments."""
        return above_p_min(g, t) == sum(member for _, member in filled[g, t])

    for (g, t), (first, *_) in segments_of.items():
        amounts = filled[g, t] if (g, t) in several else [(first, above_p_min(g, t))]
        cost = first.cost * status.on(g, t) + sum(segment.slope * amount for segment, amount in amounts)
        m.add_cost("generation", t, per_hour=cost, generator=g)


def _add_segment(m: Model, k: int, segments: dict[Key, Segment], is_last: bool) -> Any:
    """Add and return the variable for the output on the k-th segment of each unit's curve.

    The lower bound of the first segment is reported as p_min, and the upper bound of the last as p_max.
    """
    status = variables(m, "generators").status
    limits = "p_min" if k == 0 else None, "p_max" if is_last else None
    filled = variable(
        m, f"segment_{k}", "generators", 0, lambda *key: segments[key].high - segments[key].low, where=segments,
        unit="power", meaning="Output on a segment", limits=limits, reported=any(limits),
    )  # fmt: skip

    def segment_while_on(m, g, t):
        """Output on a segment: none while off, and only what lies below the cap of a start or a stop."""
        low, high, *_ = segments[g, t]
        closed = sum((high - max(cap, low)) * binary for cap, binary in status.exclusive_caps(g, t) if cap < high)
        return filled[g, t] + closed <= (high - low) * status.on(g, t)

    segment_while_on.__name__ = f"segment_{k}_on"
    decided = [key for key in segments if key in status.transitions or key in status.free]
    if is_last:
        limit(m, m.GENERATORS, m.T, where=lambda: decided, unit="power", name="p_max")(segment_while_on)
    else:
        constraint(m, m.GENERATORS, m.T, where=lambda: decided, unit="power", reported=False)(segment_while_on)
    return filled


def _slopes(curve: Curve) -> list[float]:
    """Return the slope of each segment of a curve. A curve of one point has the slope 0."""
    return [(y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(zip(*curve, strict=True))] or [0.0]


def _is_convex(curve: Curve) -> bool:
    return all(second - first >= -_ROUNDING * abs(second) for first, second in pairwise(_slopes(curve)))


def _segments_between(curve: Curve, p_min: float, p_max: float) -> list[Segment]:
    """Return the segments of a curve from p_min to p_max. Its outer segments extend beyond its points."""
    (x, y), slopes, segments = curve, _slopes(curve), []
    for low, high in pairwise([p_min, *(p for p in x[1:-1] if p_min < p < p_max), p_max]):
        k = bisect_right(x[1:-1], low)
        segments.append(Segment(low, high, slopes[k], y[k] + slopes[k] * (low - x[k])))
    return segments
