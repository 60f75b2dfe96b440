"""Prohibited zones: a unit's output lies in one of the intervals between them."""

from __future__ import annotations

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.case import Case
from dispatchmodels.model.components import constraint, data, total
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.parts.status import require_finite_limits, status_of

Interval = tuple[float, float]


def zones(m: Model, case: Case) -> None:
    status, (p_min, p_max) = status_of(m), data(case, "generators", "p_min", "p_max")
    forbidden: dict[str, list[Interval]] = {}
    for g, low, high in zip(
        *(case.column("zones", name).tolist() for name in ("generator", "low", "high")), strict=True
    ):
        forbidden.setdefault(g, []).append((low, high))
    require_finite_limits(case, np.isin(status.names, list(forbidden)), "has prohibited zones")
    allowed = {(g, t): _between(forbidden[g], p_min[g, t], p_max[g, t]) for g in forbidden for t in m.T}

    choices = [(g, k, t) for (g, t), intervals in allowed.items() for k in range(len(intervals))]
    m.builtin.in_interval = chosen = pyo.Var(choices, domain=pyo.Binary)
    m.describe(chosen, meaning="1 if the output lies in this interval between zones", reported=False)
    where = np.isin(status.names, list(forbidden))
    limit = {"unit": "power", "name": "zones", "relaxable": True}

    @constraint(m, "generators", where, reported=False)
    def one_interval(m, g, t):
        """A running unit is in one interval."""
        return total([-status.on(g, t), *(chosen[g, k, t] for k in range(len(allowed[g, t])))]) == 0

    @constraint(m, "generators", where, **limit)
    def above_zone(m, g, t):
        """Output stays out of the prohibited zones."""
        return m.pg[g, t] >= total(low * chosen[g, k, t] for k, (low, _) in enumerate(allowed[g, t]))

    @constraint(m, "generators", where, **limit)
    def below_zone(m, g, t):
        """Output stays out of the prohibited zones."""
        return m.pg[g, t] <= total(high * chosen[g, k, t] for k, (_, high) in enumerate(allowed[g, t]))


def _between(forbidden: list[Interval], p_min: float, p_max: float) -> list[Interval]:
    """The outermost ends lie beyond the unit's own limits, so that those keep their duals."""
    beyond = 0.01 * max(abs(p_min), abs(p_max))
    start, intervals = min(p_min, *(low for low, _ in forbidden)) - beyond, []
    for low, high in sorted(forbidden):
        if low >= start:
            intervals.append((start, low))
        start = max(start, high)
    return [*intervals, (start, max(p_max, start) + beyond)]


PART = Part(zones, lambda m: len(m.case.column("zones", "low")) > 0)
