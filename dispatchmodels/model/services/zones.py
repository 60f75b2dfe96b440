"""Prohibited zones: a unit's output lies in one of the intervals between them."""

from __future__ import annotations

from pyomo.environ import value

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model, constraint, limit, parameters, variable, variables

Interval = tuple[float, float]
_OVERHANG = 0.01  # of a unit's limits: the outer intervals end beyond the limits, so that those get the duals


def zones(m: Model, case: Case) -> None:
    """Choose one allowed interval for each running unit that has prohibited zones."""
    gen, zone, status = parameters(m, "generators"), parameters(m, "zones"), variables(m, "generators").status
    if not zone.names:
        return
    rows = zone.grouped_by("generator")
    units = gen.names.where(rows.__contains__)
    status.require_finite_limits(m, units, "has prohibited zones")
    prohibited = {g: [(value(zone.low[row]), value(zone.high[row])) for row in rows[g]] for g in units}
    allowed = {
        (g, t): _between(prohibited[g], value(gen.p_min[g, t]), value(gen.p_max[g, t])) for g in units for t in m.T
    }
    choices = [(g, k, t) for (g, t), intervals in allowed.items() for k in range(len(intervals))]
    meaning = "1 if the output lies in this interval between zones"
    chosen = variable(m, "in_interval", choices, binary=True, meaning=meaning, reported=False)

    @constraint(m, units, m.T, reported=False)
    def one_interval(m, g, t):
        """A running unit is in one interval."""
        return sum(chosen[g, k, t] for k in range(len(allowed[g, t]))) == status.on(g, t)

    @limit(m, units, m.T, unit="power", name="zones")
    def above_zone(m, g, t):
        """Output stays out of the prohibited zones."""
        return m.pg[g, t] >= sum(low * chosen[g, k, t] for k, (low, _) in enumerate(allowed[g, t]))

    @limit(m, units, m.T, unit="power", name="zones")
    def below_zone(m, g, t):
        """Output stays out of the prohibited zones."""
        return m.pg[g, t] <= sum(high * chosen[g, k, t] for k, (_, high) in enumerate(allowed[g, t]))


def _between(prohibited: list[Interval], p_min: float, p_max: float) -> list[Interval]:
    """Return the intervals of output that a unit's prohibited zones leave, from the lowest up."""
    overhang = _OVERHANG * max(abs(p_min), abs(p_max))
    start, intervals = min(p_min, *(low for low, _ in prohibited)) - overhang, []
    for low, high in sorted(prohibited):
        if low >= start:
            intervals.append((start, low))
        start = max(start, high)
    return [*intervals, (start, max(p_max, start) + overhang)]
