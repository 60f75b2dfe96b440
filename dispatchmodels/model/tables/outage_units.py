"""What the units of a solution may give after an outage, as arrays for the power flows that screen the outages."""

from __future__ import annotations

from functools import partial

import numpy as np

from dispatchmodels.grid.contingencies import slack_buses
from dispatchmodels.grid.correction import BROKEN
from dispatchmodels.grid.outage_flows import Units
from dispatchmodels.grid.topology import islands
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.services.outage_limits import is_left_out


def limit_after(m: Model, table: str, column: str, t: int, blank: float) -> np.ndarray:
    """Return a column of limits in a period, with `blank` where none holds after an outage."""
    values = m.case.array(table, column)[t]
    return np.where(np.isnan(values) | is_left_out(m, column), blank, values)


def units_in(m: Model, t: int, p: np.ndarray, q: np.ndarray, on: np.ndarray) -> Units:
    """Return the units of a period, which have these outputs and this status before any outage."""
    case, states, limit = m.case, variables(m, "outages").states, partial(limit_after, m, "generators")
    bus, island, s_max = case.positions("generators"), islands(states.topologies.network(t)), _apparent_limits(m, t)
    can_take_up = on > 0.5 if states.is_corrective else np.array(states.may_run[t], bool)

    def while_on(values: np.ndarray) -> np.ndarray:
        return np.where(on > 0, values, 0.0) * on

    def slack(surviving: np.ndarray) -> np.ndarray:
        running = surviving & can_take_up
        return slack_buses(case, island, bus[running], case.array("generators", "p_max")[t, running])

    low = np.maximum(while_on(limit("p_min", t, -np.inf)), -s_max)
    high = np.minimum(while_on(limit("p_max", t, np.inf)), s_max)
    if (minutes := context(m).corrective_minutes) is None:
        moves = np.isin(case.column("generators", "bus"), list(states.slack_buses[t]))
        low, high = np.where(moves, low, p), np.where(moves, high, p)
    else:
        low = np.maximum(low, p - limit("ramp_down", t, np.inf) * minutes / 60)
        high = np.minimum(high, p + limit("ramp_up", t, np.inf) * minutes / 60)

    regulates = np.zeros(len(p), bool) if states.regulates is None else states.regulates[t] & (on > 0.5)
    q_min, q_max = while_on(limit("q_min", t, -np.inf)), while_on(limit("q_max", t, np.inf))
    q_per_p, pc1, pc2 = (case.column("generators", name) for name in ("q_per_p", "pc1", "pc2"))
    q_per_p, has_curves, has_s_max = np.nan_to_num(q_per_p), np.isfinite(pc1).any(), np.isfinite(s_max).any()

    def on_curve(side: str, after: np.ndarray) -> np.ndarray:
        first, second = (case.column("generators", f"qc{point}_{side}") for point in (1, 2))
        return first + (second - first) * (after - pc1) / (pc2 - pc1) * (np.nan if is_left_out(m, f"qc_{side}") else 1)

    def q_range(after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        least, most, tied = q_min, q_max, q + q_per_p * (after - p)
        if has_curves:
            least, most = np.fmax(least, on_curve("min", after)), np.fmin(most, on_curve("max", after))
        least, most = np.where(regulates, least, tied), np.where(regulates, most, tied)
        if has_s_max:
            room = np.sqrt(((s_max + BROKEN * context(m).scale.power) ** 2 - after**2).clip(min=0))
            least, most = np.maximum(least, -room), np.minimum(most, room)
        return least, most

    return Units(case._content.tables["generators"].position, bus, p, q, low, high, regulates, q_range, slack)


def _apparent_limits(m: Model, t: int) -> np.ndarray:
    """Return each unit's limit on apparent power."""
    case, most = m.case, np.full(len(m.GENERATORS), np.inf)
    of_units = case.column("apparent_limits", "table") == "generators"
    units = case._content.tables["generators"].find(case.column("apparent_limits", "element")[of_units])
    np.minimum.at(most, units, limit_after(m, "apparent_limits", "s_max", t, np.inf)[of_units])
    return most
