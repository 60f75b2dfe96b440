"""Convex cost curves in a commitment, as segments that fill in order.

It is the same cost as in curves.py. But with a variable for each segment, bounded by the unit's status, HiGHS finds
much stronger cuts than it does above a curve's lines.
"""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.costs import cost_points
from dispatchmodels.model.components import Data, constraint, members, total, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.output_limits import output_caps
from dispatchmodels.model.parts.status import has_finite_limits, running, status_of
from dispatchmodels.model.point import Point

_STRAIGHT = 1e-9  # of a slope: a fall this small is rounding


def suit(m: Model, case: Case) -> bool:
    """Whether there is a commitment to decide, and every curve is convex on a unit with finite limits."""
    curves, status = cost_points(case), status_of(m)
    if not curves or not status.free.any():
        return False
    limited = has_finite_limits(case)
    slopes = {name: np.diff(y) / np.diff(x) for name, (x, y) in curves.items()}
    return all(
        limited[status.position[name]] and (np.diff(own) >= -_STRAIGHT * np.abs(own[1:])).all()
        for name, own in slopes.items()
    )


def add_segments(m: Model, case: Case) -> None:
    status, output = status_of(m), m.builtin.p_output
    edges, slopes, at_minimum, curved = _laid_out(case)
    runs, widths = curved & status.upper, np.diff(edges, axis=0)
    several = runs & ((widths > 0).sum(axis=0) > 1)
    p_min, base, straight = (Data(status.names, values) for values in (edges[0], at_minimum, slopes[-1]))
    costs, filled = defaultdict(list), defaultdict(list)
    for k, width in enumerate(widths):
        # The outer segments end where the output does, so their duals belong to its limits.
        is_last, where = k == len(widths) - 1, several & (width > 0)
        limits = "p_min" if k == 0 else None, "p_max" if is_last else None
        described: dict[str, Any] = {
            "unit": "power",
            "limits": limits,
            "reported": any(limits),
            "meaning": "Output on a segment",
        }
        segment = variable(m, f"segment_{k}", "generators", 0, width, where=where, **described)
        low, high, slope = (Data(status.names, values) for values in (edges[k], edges[k + 1], slopes[k]))
        rule = partial(_within_segment, segment, low, high)
        rule.__name__, rule.__doc__ = f"segment_{k}_on", "Output on a segment."  # type: ignore[attr-defined]
        named = {"name": "p_max", "relaxable": True} if is_last else {"reported": False}
        constraint(m, "generators", where & (status.free | status.open), unit="power", **named)(rule)
        for (g, t), member in segment.items():
            filled[g, t].append(member)
            costs[t].append(slope[g, t] * member)

    def above_minimum(g: str, t: int) -> Any:
        return output[g, t] - p_min[g, t] * status.on(g, t)

    @constraint(m, "generators", several, unit="power", reported=False)
    def segments(m, g, t):
        """Output above the minimum lies on the segments."""
        return above_minimum(g, t) == total(filled[g, t])

    for g, t in members(status.names, runs):
        costs[t].append(base[g, t] * status.on(g, t))
        if (g, t) not in filled:
            costs[t].append(straight[g, t] * above_minimum(g, t))
    for t, terms in costs.items():
        m.add_cost("generation", t, per_hour=total(terms))
    m.builtin.segment_edges = edges


def _within_segment(segment: Any, low: Data, high: Data, m: Model, g: str, t: int) -> Any:
    """Nothing while off, and only what lies below the cap of a start or a stop."""
    status, top = status_of(m), high[g, t]
    closed = [(top - max(cap, low[g, t])) * binary for cap, binary in output_caps(status, g, t) if cap < top]
    return total([segment[g, t], *closed]) <= (top - low[g, t]) * status.on(g, t)


def _laid_out(case: Case) -> tuple[np.ndarray, ...]:
    """Edges and slopes [segment, period, unit] from p_min to p_max, the cost at p_min, and which units have a curve.

    A unit with fewer segments than the others has empty ones in the middle, so that its last is the last.
    """
    curves, names = cost_points(case), case.names("generators")
    p_min, p_max = (case.array("generators", name) for name in ("p_min", "p_max"))
    count = max(len(x) for x, _ in curves.values()) - 1
    edges, slopes = np.zeros((count + 1, *p_min.shape)), np.zeros((count, *p_min.shape))
    at_minimum = np.zeros(p_min.shape)
    for unit, name in enumerate(names):
        if name not in curves:
            continue
        x, y = curves[name]
        rise = np.diff(y) / np.diff(x)
        for low, high in set(zip(p_min[:, unit].tolist(), p_max[:, unit].tolist(), strict=True)):
            periods = (p_min[:, unit] == low) & (p_max[:, unit] == high)
            starts = np.r_[low, x[1:-1][(x[1:-1] > low) & (x[1:-1] < high)]]
            starts = np.pad(starts, (0, count - len(starts)), mode="edge")
            piece = np.searchsorted(x[1:-1], starts, side="right")
            edges[:, periods, unit], slopes[:, periods, unit] = np.r_[starts, high][:, None], rise[piece][:, None]
            at_minimum[periods, unit] = y[piece[0]] + rise[piece[0]] * (low - x[piece[0]])
    return edges, slopes, at_minimum, np.isin(names, list(curves))


def settle_segments(m: Model, point: Point) -> None:
    """A search that stops early may have filled the segments out of order."""
    if (edges := getattr(m.builtin, "segment_edges", None)) is None:
        return
    p, on = point.values(m.pg), running(m, point)
    for k in range(len(edges) - 1):
        low, high = -np.inf if k == 0 else edges[k], np.inf if k == len(edges) - 2 else edges[k + 1]
        filled = Data(status_of(m).names, (np.clip(p, low, high) - edges[k]) * on)
        for key, member in m.builtin.component(f"segment_{k}").items():
            member.set_value(filled[key], skip_validation=True)
