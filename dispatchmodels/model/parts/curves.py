"""Piecewise-linear costs. A convex curve is the greatest of its segments' lines, so it needs no binaries.

Any other curve has a binary per segment, of which one is chosen.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.case.costs import cost_points, on_curve
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.errors import CaseError
from dispatchmodels.model.components import Data, total, variable
from dispatchmodels.model.model import Model

_ROUNDING = 1e-5  # of a curve's largest cost: a dent this shallow comes from printing its numbers


def add_curves(
    m: Model, points: str, output: Any, cost: str, on: Callable[[str, int], Any] = lambda name, t: 1.0,
    caps: Callable[[str, int], list[tuple[float, Any]]] = lambda name, t: [],
) -> None:  # fmt: skip
    """Charge the curves of the long table `points` on `output[name, t]`, under the name `cost`.

    `on(name, t)` is 1, 0 or a binary; an element that is off has no output, and pays nothing. `caps(name, t)` only
    tightens the relaxation: each (cap, binary) says that the output is at most the cap while that binary is 1, and
    at most one of them is.
    """
    curves, table = cost_points(m.case, points), _table_of(points)
    if not curves:
        return
    lines = {name: found for name, curve in curves.items() if (found := _lines(*curve))}
    has_curve = np.tile([name in curves for name in m.case.names(table)], (len(m.T), 1))
    height = variable(m, f"{points}_cost", table, where=has_curve, unit="money/h", meaning="Cost on the curve")
    segments = [(name, k) for name in lines for k in range(len(lines[name]))]

    def above_segment(_, name, k, t):
        slope, intercept = lines[name][k]
        line = intercept * on(name, t) + slope * output[name, t]
        for cap, binary in caps(name, t):  # to the left of this segment, the curve lies above its line
            if (gap := max((s - slope) * cap + i - intercept for s, i in lines[name][: k + 1])) > 0:
                line += gap * binary
        return height[name, t] >= line

    above = pyo.Constraint(pyo.Set(initialize=segments, dimen=2), m.T, rule=above_segment)
    setattr(m.builtin, f"{points}_segment", above)
    m.describe(above, unit="money/h", meaning="The cost lies above each segment's line", reported=False)
    if others := {name: curve for name, curve in curves.items() if name not in lines}:
        _choose_segments(m, points, others, output, height, on)
    for t in m.T:
        m.add_cost(cost, t, per_hour=total(height[name, t] for name in curves))


def _choose_segments(
    m: Model, points: str, curves: dict[str, Any], output: Any, height: Any, on: Callable[[str, int], Any]
) -> None:
    """The output is a share of the chosen segment's two ends. The outer segments extend to the output's limits."""
    from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr  # slow to import, and rarely needed

    corners = {}
    for name, (x, y) in curves.items():
        for t in m.T:
            low, high = compute_bounds_on_expr(output[name, t])
            if low is None or high is None:
                raise CaseError(f"The {points} of {name!r} are not convex, so it needs finite limits.")
            beyond = 0.01 * np.ptp(x)  # so that the output's own limits keep their duals
            at = np.r_[min(low, x[0]) - beyond, x[1:-1], max(high, x[-1]) + beyond]
            corners[name, t] = list(zip(at.tolist(), on_curve(x, y, at).tolist(), strict=True))
    block = pyo.Block()
    setattr(m.builtin, f"{points}_choice", block)
    segments = [(name, t, k) for (name, t), own in corners.items() for k in range(len(own) - 1)]
    block.chosen = pyo.Var(segments, domain=pyo.Binary)
    block.share = pyo.Var(segments, (0, 1), bounds=(0, 1))

    def mixed(name: str, t: int, coordinate: int) -> Any:
        own = corners[name, t]
        ends = ((k, end) for k in range(len(own) - 1) for end in (0, 1))
        return total(own[k + end][coordinate] * block.share[name, t, k, end] for k, end in ends)

    @block.Constraint(segments)
    def shares(b, name, t, k):
        return b.share[name, t, k, 0] + b.share[name, t, k, 1] == b.chosen[name, t, k]

    @block.Constraint(list(corners))
    def one_segment(b, name, t):
        return total(b.chosen[name, t, k] for k in range(len(corners[name, t]) - 1)) == on(name, t)

    block.at_output = pyo.Constraint(list(corners), rule=lambda _, name, t: output[name, t] == mixed(name, t, 0))
    block.at_cost = pyo.Constraint(list(corners), rule=lambda _, name, t: height[name, t] == mixed(name, t, 1))
    meaning = "The choice of a segment of a curve that is not convex"
    units = {"chosen": "", "share": "share", "shares": "share", "one_segment": "share"}
    for name, unit in (units | {"at_output": "power", "at_cost": "money/h"}).items():
        m.describe(block.component(name), unit=unit, meaning=meaning, reported=False)


def heights(m: Model, points: str, output: np.ndarray) -> np.ndarray:
    """The curves as given, at `output` [period, element]; 0 for an element without one."""
    curves, costs = cost_points(m.case, points), np.zeros(output.shape)
    for element, name in enumerate(m.case.names(_table_of(points)) if curves else ()):
        if name in curves:
            costs[:, element] = on_curve(*curves[name], output[:, element])
    return costs


def settle_curves(m: Model, points: str, output: np.ndarray, on: np.ndarray | float = 1.0) -> None:
    """Report the cost on the curve as given, dents and all."""
    if (height := m.builtin.component(f"{points}_cost")) is not None:
        exact = Data(m.case.names(_table_of(points)), heights(m, points, output) * on)
        for key, member in height.items():
            member.set_value(exact[key], skip_validation=True)


def _table_of(points: str) -> str:
    return SCHEMA[points].fields[0].refers_to or ""


def _lines(x: np.ndarray, y: np.ndarray) -> list[tuple[float, float]]:
    """(slope, intercept) of each segment of the curve's lower convex hull; none if the curve is not convex."""
    hull: list[int] = []
    for k in range(len(x)):
        while len(hull) > 1 and _slope(x, y, hull[-2], hull[-1]) >= _slope(x, y, hull[-1], k):
            hull.pop()
        hull.append(k)
    if (y - np.interp(x, x[hull], y[hull])).max() > _ROUNDING * np.abs(y).max():
        return []
    slopes = [_slope(x, y, a, b) for a, b in pairwise(hull)] or [0.0]
    return [(slope, float(y[k] - slope * x[k])) for slope, k in zip(slopes, hull, strict=False)]


def _slope(x: np.ndarray, y: np.ndarray, a: int, b: int) -> float:
    return float((y[b] - y[a]) / (x[b] - x[a]))
