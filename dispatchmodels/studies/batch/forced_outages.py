"""Draw forced outages from each unit's `outage_rate` and `repair_hours`, and write them into a case."""

from __future__ import annotations

import zlib
from typing import NamedTuple

import numpy as np

from dispatchmodels.case import Case, cells
from dispatchmodels.case.columns import column_names, series_names
from dispatchmodels.case.costs import cost_points, on_curve
from dispatchmodels.case.patterns import Draft, Target
from dispatchmodels.case.periods import starts_block
from dispatchmodels.errors import CaseError

_STREAM = zlib.crc32(b"outages")  # keeps these random numbers apart from those of the forecast errors


class OutageDraw(NamedTuple):
    """The seed and the number of one draw of outages, which alone decide its random numbers."""

    seed: int
    number: int


def with_forced_outages(case: Case, draw: OutageDraw) -> Case:
    """Return the case in which the units that this draw takes out give nothing and cost nothing."""
    return with_units_out(case, draw_outages(case, draw))


def draw_outages(case: Case, draw: OutageDraw) -> np.ndarray:
    """Return whether each unit is out, as [period, unit].

    Each unit is a Markov chain of two states. In every period it is out with the chance `outage_rate`, and a unit that
    is out is repaired within a period with the chance hours / `repair_hours`. Each block begins afresh.
    """
    rate, repair_hours = _reliability(case)
    hours, fresh = case.column("periods", "hours"), starts_block(case.column("periods", "block"))
    names, units = case.names("generators"), np.flatnonzero(rate > 0)
    # A unit's numbers follow from its name, so adding or removing another unit leaves its outages as they are.
    seeds = ([draw.seed, draw.number, _STREAM, zlib.crc32(names[g].encode(errors="replace"))] for g in units)
    uniform = np.array([np.random.default_rng(seed).random(len(hours)) for seed in seeds]).reshape(-1, len(hours)).T
    rate, repair_hours = rate[units], repair_hours[units]
    with np.errstate(divide="ignore", invalid="ignore"):
        memory = np.fmax(1 - hours[:, None] / (repair_hours * (1 - rate)), 0.0)
    out = np.zeros((len(hours), len(names)), bool)
    for t in range(len(hours)):
        chance = rate if fresh[t] else rate + memory[t - 1] * (out[t - 1, units] - rate)
        out[t, units] = uniform[t] < chance
    return out


def with_units_out(case: Case, out: np.ndarray) -> Case:
    """Return the case in which the units give nothing and cost nothing wherever `out` [period, unit] is true.

    A failure is no decision, so it is written into the limits and not into the status `on`. No minimum time, ramp or
    `must_run` can then forbid it, and the scenarios of a batch keep the same equations.
    """
    draft, hours = Draft(case), case.column("periods", "hours")[:, None]
    p_min, p_max = _limit(case, "p_min", -np.inf), _limit(case, "p_max", np.inf)
    out = out & ~(p_min > p_max)  # the case has such a unit off already
    was_out = np.roll(out, 1, axis=0) & ~starts_block(case.column("periods", "block"))[:, None]

    def change(column: str, where: np.ndarray, new: float | np.ndarray, blank: float = np.nan) -> None:
        """Give a column of the units new values where `where` [period, unit] is true, as a series."""
        old = _limit(case, column, blank)
        values = np.where(where, new, old)
        if (units := np.flatnonzero((values != old).any(axis=0))).size:
            draft.set_over_time(Target("generators", units, column), values[:, units])

    after_start = np.minimum(p_max, np.maximum(_limit(case, "startup_ramp", np.inf), p_min))
    change("p_min", out, 0.0, -np.inf)
    change("p_max", out | was_out, np.where(out, 0.0, after_start), np.inf)
    if _may_use_reactive_power(case):
        change("q_min", out, 0.0, -np.inf)
        change("q_max", out, 0.0, np.inf)

    # A unit trips from any output, and returns as it does after a start.
    reach = np.maximum(np.abs(p_min), np.abs(p_max)).max(axis=0)
    jump = np.fmax(reach, np.abs(case.column("generators", "p_initial"))) / hours
    for column in ("ramp_up", "ramp_down"):
        change(column, out != was_out, np.maximum(_limit(case, column, np.inf), jump), np.inf)

    # A curve of cost points has a cost at zero output too, which a negative c0 cancels.
    curves = cost_points(case)
    idle_cost = np.array([on_curve(*curves[name], 0.0) if name in curves else 0.0 for name in case.names("generators")])
    change("c0", out, 0.0 - idle_cost)
    change("fuel_price", out & (idle_cost != 0), 1.0)
    return draft.finish()


def _limit(case: Case, column: str, blank: float) -> np.ndarray:
    """Return a column of the units as [period, unit], with its blanks filled in, since a series may have none."""
    values = case.array("generators", column)
    return np.where(np.isnan(values), blank, values)


def _may_use_reactive_power(case: Case) -> bool:
    """Return whether the case has anything that makes the units' reactive limits matter."""
    has_network = bool(case.names("branches")) or case.column("buses", "b_shunt").any()
    return bool(has_network or case.array("loads", "q").any() or np.isfinite(case.array("generators", "q_max")).any())


def _reliability(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Return each unit's outage rate and repair hours. A blank rate is 0, and a blank repair time is infinite."""
    faults: list[str] = []
    rate, repair_hours = (_numbers(case, column, faults) for column in ("outage_rate", "repair_hours"))
    if not faults and np.isnan(rate).all():
        faults.append("no unit has an outage_rate; add that column to generators, with shares of the time such as 0.05")
    for name, share, hours in zip(case.names("generators"), rate.tolist(), repair_hours.tolist(), strict=True):
        if share < 0 or share > 1:
            faults.append(f"the outage_rate of {name!r} must be between 0 and 1 (not a percentage), not {share:g}")
        if share > 0 and hours <= 0:
            faults.append(f"the repair_hours of {name!r} must be positive, not {hours:g}")
    if faults:
        raise CaseError(f"random outages: {fault}" for fault in faults)
    return np.nan_to_num(rate), np.where(np.isnan(repair_hours), np.inf, repair_hours)


def _numbers(case: Case, column: str, faults: list[str]) -> np.ndarray:
    """Return one of the user's own columns of the units as numbers, and add its faults to the list."""
    names = case.names("generators")
    if series_names(case, "generators", column):
        faults.append(f"{column} must be one number for each unit, not a series")
    elif column in column_names(case, "generators"):
        given = case.column("generators", column).tolist()
        values = np.array([cell if cells.is_real(cell) or cell == np.inf else np.nan for cell in given], float)
        for name, cell, value in zip(names, given, values, strict=True):
            if np.isnan(value) and not cells.is_blank(cell):
                faults.append(f"the {column} of {name!r} must be a number, not {cell!r:.40}")
        return values
    return np.full(len(names), np.nan)
