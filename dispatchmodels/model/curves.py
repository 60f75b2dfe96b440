"""Piecewise-linear costs.

A convex curve is the greatest of its segments' lines, so it needs no binaries. Any other curve has a binary for each
segment, of which one is chosen.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from math import inf
from typing import Any

from dispatchmodels.case.costs import cost_points, curve_owner, on_curve
from dispatchmodels.errors import CaseError
from dispatchmodels.model.algebra import extremes
from dispatchmodels.model.kit import Model, constraint, variable

Curve = tuple[list[float], list[float]]  # the outputs, and the cost per hour at each
Line = tuple[float, float]  # slope and intercept
_ROUNDING = 1e-5  # of a curve's largest cost: a curve that is this nearly convex was only rounded in its file
_OVERHANG = 0.01  # of a curve's width: its ends lie beyond the output's limits, so that the limits get the duals


def curves_of(m: Model, points: str) -> dict[str, Curve]:
    """Return the curves of a table of points, such as "cost_points", by the element that each belongs to."""
    return {name: (x.tolist(), y.tolist()) for name, (x, y) in cost_points(m.case, points).items()}


def add_curve_costs(
    m: Model, points: str, output: Any, cost: str, on: Callable[[str, int], Any] = lambda name, t: 1.0,
    caps: Callable[[str, int], list[tuple[float, Any]]] = lambda name, t: [],
) -> None:  # fmt: skip
    """Charge the curves in the table `points` on `output[name, t]`, as the cost named `cost`.

    `on(name, t)` is 1, 0 or a binary, and an element that is off pays nothing. `caps(name, t)` only tightens the
    relaxation: in each (cap, binary), the output is at most the cap while the binary is 1, and at most one binary is.
    """
    curves, table = curves_of(m, points), curve_owner(points)
    if not curves:
        return
    keys = [(name, t) for name in curves for t in m.T]
    height = variable(m, f"{points}_cost", table, where=keys, unit="money/h", meaning="Cost on the curve")
    lines = {name: found for name, curve in curves.items() if (found := _convex_lines(*curve))}

    def above_segment(m, name, k, t):
        """The cost lies above each segment's line."""
        slope, intercept = lines[name][k]
        line = intercept * on(name, t) + slope * output[name, t]
        for cap, binary in caps(name, t):  # to the left of this segment, the curve lies above its line
            if (gap := max((s - slope) * cap + i - intercept for s, i in lines[name][: k + 1])) > 0:
                line += gap * binary
        return height[name, t] >= line

    segments = [(name, k, t) for name in lines for k in range(len(lines[name])) for t in m.T]
    _add_rows(m, points, above_segment, segments, "money/h")
    if others := {name: curve for name, curve in curves.items() if name not in lines}:
        _choose_segments(m, points, others, output, height, on)
    for name, t in keys:
        m.add_cost(cost, t, per_hour=height[name, t], generator=name if table == "generators" else None)


def _choose_segments(
    m: Model, points: str, curves: dict[str, Curve], output: Any, height: Any, on: Callable[[str, int], Any]
) -> None:
    """Model curves that are not convex: binaries choose a segment, and output and cost interpolate its two ends."""
    corners = {(name, t): _corners(points, name, curves[name], output[name, t]) for name in curves for t in m.T}
    segments = [(name, t, k) for (name, t), points in corners.items() for k in range(len(points) - 1)]
    described: dict[str, Any] = {"meaning": "The choice of a segment of a curve that is not convex", "reported": False}
    chosen = variable(m, f"{points}_chosen", segments, binary=True, **described)
    ends = [(*segment, end) for segment in segments for end in (0, 1)]
    share = variable(m, f"{points}_share", ends, 0, 1, unit="share", **described)

    def mixture(name: str, t: int, coordinate: int) -> Any:
        """Return the output (coordinate 0) or the cost (coordinate 1) that the shares of the corners give."""
        points = corners[name, t]
        return sum(
            points[k + end][coordinate] * share[name, t, k, end] for k in range(len(points) - 1) for end in (0, 1)
        )

    def shares(m, name, t, k):
        """Only the ends of the chosen segment have a share."""
        return share[name, t, k, 0] + share[name, t, k, 1] == chosen[name, t, k]

    def one_segment(m, name, t):
        """One segment is chosen while the element is on."""
        return sum(chosen[name, t, k] for k in range(len(corners[name, t]) - 1)) == on(name, t)

    def at_output(m, name, t):
        """The output lies on the chosen segment."""
        return output[name, t] == mixture(name, t, 0)

    def at_cost(m, name, t):
        """The cost lies on the chosen segment."""
        return height[name, t] == mixture(name, t, 1)

    _add_rows(m, points, shares, segments, "share")
    for rule, unit in ((one_segment, "share"), (at_output, "power"), (at_cost, "money/h")):
        _add_rows(m, points, rule, list(corners), unit)


def _add_rows(m: Model, points: str, rule: Callable[..., Any], keys: list[Any], unit: str) -> None:
    """Add a rule as a constraint whose name begins with that of the table of points, so that the names differ."""
    rule.__name__ = f"{points}_{rule.__name__}"
    constraint(m, keys, unit=unit, reported=False)(rule)


def _corners(points: str, name: str, curve: Curve, output: Any) -> list[tuple[float, float]]:
    """Return the points of a curve, with its outer segments extended past the limits of the output."""
    (x, y), (low, high) = curve, extremes(output)
    if high - low == inf:
        raise CaseError(f"The {points} of {name!r} are not convex, so it needs finite limits.")
    overhang = _OVERHANG * (x[-1] - x[0])
    at = [min(low, x[0]) - overhang, *x[1:-1], max(high, x[-1]) + overhang]
    return list(zip(at, on_curve(x, y, at).tolist(), strict=True))


def _convex_lines(x: list[float], y: list[float]) -> list[Line]:
    """Return the lines of a curve's lower convex hull, or an empty list if the curve is not convex."""

    def slope(a: int, b: int) -> float:
        return (y[b] - y[a]) / (x[b] - x[a])

    hull: list[int] = []
    for k in range(len(x)):
        while len(hull) > 1 and slope(hull[-2], hull[-1]) >= slope(hull[-1], k):
            hull.pop()
        hull.append(k)
    lines = [(slope(a, b), y[a] - slope(a, b) * x[a]) for a, b in pairwise(hull)] or [(0.0, y[0])]
    dent = max(cost - max(s * p + i for s, i in lines) for p, cost in zip(x, y, strict=True))
    return [] if dent > _ROUNDING * max(map(abs, y)) else lines
