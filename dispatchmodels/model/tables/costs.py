"""The costs of a solution."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from dispatchmodels.case.costs import cost_points, curve_owner, on_curve
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.kit.costs import BUILT_IN_COSTS
from dispatchmodels.model.services.startup_costs import BEFORE_THE_BLOCK
from dispatchmodels.model.tables.devices import running
from dispatchmodels.model.tables.evaluate import evaluate
from dispatchmodels.model.tables.point import Point


@dataclass(frozen=True)
class CostsByPeriod:
    """What a solution costs in each period. A cost of the whole horizon is spread by counted hours.

    Attributes
    ----------
    by_name
        Each cost, by its name.
    unchecked
        The part of each cost that users' parts charge, which the check cannot recompute from the case.
    by_unit
        All that is charged to each generator, as [period, unit], or None if nothing is.
    """

    by_name: dict[str, np.ndarray]
    unchecked: dict[str, np.ndarray]
    by_unit: np.ndarray | None


def costs_by_period(m: Model) -> CostsByPeriod:
    """Return the costs at the values that the model's variables hold."""
    costs, periods = context(m).costs, len(m.T)
    shares = [costs.counted_hours[t] / sum(costs.counted_hours) for t in m.T]
    by_name = {name: [0.0] * periods for name in (*BUILT_IN_COSTS, *costs.names)}
    unchecked = {name: [0.0] * periods for name in costs.unchecked_names}
    by_unit = {g: [0.0] * periods for g in m.GENERATORS}
    has_units = "generators" in context(m).parts
    for name, period, generator, term, times, has_check, *_ in costs.charges:
        whole = evaluate(term) * times
        for t, amount in enumerate(whole * share for share in shares) if period is None else ((period, whole),):
            by_name[name][t] += amount
            if not has_check:
                unchecked[name][t] += amount
            if generator is not None:
                by_unit[generator][t] += amount
                has_units = True
    return CostsByPeriod(
        {name: np.array(amounts) for name, amounts in by_name.items()},
        {name: np.array(amounts) for name, amounts in unchecked.items()},
        np.array(list(by_unit.values())).reshape(-1, periods).T if has_units else None,
    )


# A variable that stands for a cost is only bounded from below, so a search that stops early may leave it too high.
# The functions below set such variables to their exact values. They look in `m.builtin`, since a user's part may
# publish a variable of the same name.


def recompute_generation_costs(m: Model, point: Point) -> None:
    """Set the cost on each unit's curve to its exact value, and fill the curve's segments in order."""
    unit = variables(m, "generators")
    _recompute_curves(m, point, "cost_points", m.pg)
    if m.builtin.component("segments") is None:
        return
    for key, segments in unit.segments.items():
        p, is_on = m.pg[key].value, round(evaluate(unit.status.on(*key)))
        for k, (segment, member) in enumerate(segments):
            above = p if k == 0 else max(p, segment.low)
            within = above if k == len(segments) - 1 else min(above, segment.high)
            member.set_value((within - segment.low) * is_on, skip_validation=True)


def recompute_reactive_costs(m: Model, point: Point) -> None:
    """Set the cost on each curve of reactive output to its exact value."""
    if context(m).network.reactive:
        _recompute_curves(m, point, "q_cost_points", m.qg)


def recompute_link_costs(m: Model, point: Point) -> None:
    """Set the cost on each link's curve to its exact value."""
    if m.case.names("links"):
        _recompute_curves(m, point, "link_cost_points", variables(m, "links").p_from)


def recompute_valve_costs(m: Model, point: Point) -> None:
    """Set the cost of each unit's valve points to its exact value, |e · sin(f · (p_min − pg))|."""
    if (cost := m.builtin.component("valve_cost")) is not None:
        e, f, p_min = (np.nan_to_num(m.case.array("generators", name)) for name in ("valve_e", "valve_f", "p_min"))
        _assign(m, "generators", cost, np.abs(e * np.sin(f * (p_min - point.values(m.pg)))) * running(m, point))


def recompute_startup_costs(m: Model, point: Point) -> None:
    """Set `restart` so that each start is matched with the last stop before it, which gives its true cost."""
    restarts = m.builtin.component("restart")
    if restarts is None or not len(restarts):
        return
    status, matches = variables(m, "generators").status, set()
    on = dict(zip(m.GENERATORS, running(m, point).T.tolist(), strict=True))
    for g in status.switched:
        for block in dict.fromkeys(status.block):
            last_stop = BEFORE_THE_BLOCK
            history = [status.was_on[g], *on[g][block.start : block.stop]]
            for t, (before, now) in zip(block, pairwise(history), strict=True):
                if before == 1 and now == 0:
                    last_stop = t
                elif before == 0 and now == 1:
                    matches.add((g, last_stop, t))
    for key, restart in restarts.items():
        restart.set_value(float(key in matches))


def _recompute_curves(m: Model, point: Point, points: str, output: Any) -> None:
    """Set the variable for the cost on each curve of a table of points to the curve's value at `output`."""
    table = curve_owner(points)
    if (height := m.builtin.component(f"{points}_cost")) is None:
        return
    at, position = point.values(output), {name: k for k, name in enumerate(m.case.names(table))}
    heights = np.zeros(at.shape)
    for name, curve in cost_points(m.case, points).items():
        heights[:, position[name]] = on_curve(*curve, at[:, position[name]])
    _assign(m, table, height, heights * running(m, point) if table == "generators" else heights)


def _assign(m: Model, table: str, variable: Any, values: np.ndarray) -> None:
    """Give the members of a variable the values of an array [period, element]."""
    position = {name: k for k, name in enumerate(m.case.names(table))}
    for (name, t), member in variable.items():
        member.set_value(values.item(t, position[name]), skip_validation=True)
