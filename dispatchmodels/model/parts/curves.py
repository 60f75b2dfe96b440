"""Piecewise-linear costs. A convex curve is the greatest of its segments' lines, so it needs no binaries."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.case.costs import cost_points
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
    lines = {name: _lines(name, *curve) for name, curve in curves.items()}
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

    above = pyo.Constraint(segments, m.T, rule=above_segment)
    setattr(m.builtin, f"{points}_segment", above)
    m.describe(above, unit="money/h", meaning="The cost lies above each segment's line", reported=False)
    for t in m.T:
        m.add_cost(cost, t, per_hour=total(height[name, t] for name in curves))


def heights(m: Model, points: str, output: np.ndarray) -> np.ndarray:
    """The curves as given, at `output` [period, element]; 0 for an element without one."""
    curves, costs = cost_points(m.case, points), np.zeros(output.shape)
    for element, name in enumerate(m.case.names(_table_of(points)) if curves else ()):
        if name in curves:
            x, y = curves[name]
            k = np.clip(np.searchsorted(x, output[:, element]) - 1, 0, max(len(x) - 2, 0))
            slopes = np.diff(y) / np.diff(x) if len(x) > 1 else np.zeros(1)
            costs[:, element] = y[k] + slopes[k] * (output[:, element] - x[k])
    return costs


def settle_curves(m: Model, points: str, output: np.ndarray, on: np.ndarray | float = 1.0) -> None:
    """Report the cost on the curve as given, dents and all."""
    if (height := m.builtin.component(f"{points}_cost")) is not None:
        exact = Data(m.case.names(_table_of(points)), heights(m, points, output) * on)
        for key, member in height.items():
            member.set_value(exact[key], skip_validation=True)


def _table_of(points: str) -> str:
    return SCHEMA[points].fields[0].refers_to or ""


def _lines(name: str, x: np.ndarray, y: np.ndarray) -> list[tuple[float, float]]:
    """(slope, intercept) of each segment of the curve's lower convex hull."""
    hull: list[int] = []
    for k in range(len(x)):
        while len(hull) > 1 and _slope(x, y, hull[-2], hull[-1]) >= _slope(x, y, hull[-1], k):
            hull.pop()
        hull.append(k)
    if (y - np.interp(x, x[hull], y[hull])).max() > _ROUNDING * np.abs(y).max():
        raise CaseError(f"The cost points of {name!r} are not convex, which cannot be modelled yet.")
    slopes = [_slope(x, y, a, b) for a, b in zip(hull, hull[1:], strict=False)] or [0.0]
    return [(slope, float(y[k] - slope * x[k])) for slope, k in zip(slopes, hull, strict=False)]


def _slope(x: np.ndarray, y: np.ndarray, a: int, b: int) -> float:
    return float((y[b] - y[a]) / (x[b] - x[a]))
