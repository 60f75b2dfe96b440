"""Slacks for the start-up and shut-down ramps of a commitment, so that a diagnosis can weigh them apart from p_max."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.solvers.problem import Problem

# For each ramp: its binary, the periods from the capped output to the binary, and the ramp limit that shares its row.
_RAMPS = {"startup_ramp": ("start", 0, "ramp_up"), "shutdown_ramp": ("stop", 1, "ramp_down")}


def without_start_and_stop_at_once(master: ConstraintGeneration, problem: Problem) -> Problem:
    """Return the problem with start + stop ≤ 1 for each unit and period.

    The minimum times imply this, but a diagnosis may relax them, and a unit could then skip its ramps.
    """
    starts, stops = _columns(master, "start"), _columns(master, "stop")
    pairs = np.array([(column, stops[key]) for key, column in starts.items() if key in stops], int)
    count, (height, width) = len(pairs), problem.functions.matrix.shape
    places = height + np.repeat(np.arange(count), 2), pairs.ravel()
    entries = sparse.coo_array((np.ones(2 * count), places), shape=(height + count, width))
    return problem.extended(
        entries, row_lower=np.full(count, -np.inf), row_upper=np.ones(count), row_size=np.ones(count)
    )


def with_ramp_slacks(
    master: ConstraintGeneration, problem: Problem, sides: pd.DataFrame, price: float, power_size: float
) -> Problem:
    """Add a slack for each start and stop that may be decided, with 0 ≤ slack ≤ (p_max − ramp) · binary.

    The model folds these ramps into its rows for p_max and for the ordinary ramps, so the slack loosens those.
    """
    case, (height, width) = master.m.case, problem.functions.matrix.shape
    position = {name: unit for unit, name in enumerate(case.names("generators"))}
    names = ["p_max", *(row for _, _, row in _RAMPS.values())]
    rows = sides[(sides["kind"] == "row") & ~sides["by_user"] & sides["name"].isin(names)]
    places = rows.groupby(["name", "element_position", "period"]).indices
    row_numbers, signs = rows["position"].to_numpy(), rows["sign"].to_numpy()

    entries: list[tuple[float, int, int]] = []
    count = 0
    for ramp, (binary, delay, ramp_row) in _RAMPS.items():
        room = case.array("generators", "p_max") - case.array("generators", ramp)
        for (name, t), column in _columns(master, binary).items():
            unit, capped = position[name], t - delay
            if capped < 0 or not 0 < room[capped, unit] < np.inf:
                continue
            slack, row = width + count, height + count
            entries += [(price, 0, slack), (1.0, row, slack), (-room[capped, unit], row, column)]
            for k in (*places.get(("p_max", unit, capped), ()), *places.get((ramp_row, unit, t), ())):
                entries.append((-signs[k], row_numbers[k], slack))
            count += 1
    if not count:
        return problem
    values, *where = zip(*entries, strict=True)
    return problem.extended(
        sparse.coo_array((values, tuple(where)), shape=(height + count, width + count)),
        row_lower=np.full(count, -np.inf),
        row_upper=np.zeros(count),
        row_size=np.full(count, power_size),
        lower=np.zeros(count),
        upper=np.full(count, np.inf),
        integer=np.zeros(count, bool),
        start=np.zeros(count),
        column_size=np.full(count, power_size),
    )


def _columns(master: ConstraintGeneration, name: str) -> dict[tuple[str, int], int]:
    """Return the columns of a built-in variable, by (unit, period)."""
    members = master.compiled.variables.get(id(master.m.builtin.component(name)))
    return {} if members is None else dict(zip(members.keys, members.positions, strict=True))
