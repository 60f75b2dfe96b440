"""Check a commitment: must-run units, minimum up and down times, and the ramps and costs of starts and stops."""

from __future__ import annotations

from functools import partial

import numpy as np

from dispatchmodels.case.costs import cost_points
from dispatchmodels.case.must_run import excused_periods
from dispatchmodels.results.check.audit import TOLERANCE, Audit


def check_commitment(audit: Audit) -> None:
    if not _can_start_and_stop(audit).any():
        return
    data, on, p = partial(audit.case.array, "generators"), audit.on, audit.table("generators.p")
    if audit.has("generators.on"):
        audit.equal("on", "generators", audit.table("generators.on"), on, "count")
    must_run = (data("must_run") == 1) & np.isnan(data("on")) & ~(data("p_min") > data("p_max"))
    audit.at_least("must_run", "generators", on * 1.0, (must_run & ~_excused(audit, must_run)) * 1.0, "count")

    before = was_on(audit)
    starts, stops, age = on & ~before, before & ~on, time_in_state(audit)
    audit.at_least("min_up", "generators", np.where(stops, age, np.inf), data("min_up"), "hours")
    audit.at_least("min_down", "generators", np.where(starts, age, np.inf), data("min_down"), "hours")
    if "p_max" not in audit.result.waived:  # the model enforces these two ramps in its rows for p_max
        audit.at_most("startup_ramp", "generators", np.where(starts, p, np.nan), data("startup_ramp"))
        last = audit.previous(p, data("p_initial"))
        audit.at_most("shutdown_ramp", "generators", np.where(stops, last, np.nan), data("shutdown_ramp"))

    price = data("startup_cost").copy()
    for name, rows in cost_points(audit.case, "startup_costs").items():
        unit = audit.case.names("generators").index(name)
        for hours_off, cost in zip(*rows, strict=True):
            price[age[:, unit] > hours_off - TOLERANCE / 10, unit] = cost
    audit.add_cost("startup", amount=starts * price)
    audit.add_cost("shutdown", amount=stops * data("shutdown_cost"))


def _excused(audit: Audit, must_run: np.ndarray) -> np.ndarray:
    """Return a mask of where a must-run unit may be off, because its minimum times keep it off around an outage."""
    data, excused = partial(audit.case.array, "generators"), np.zeros(must_run.shape, bool)
    unavailable = np.where(np.isnan(data("on")), data("p_min") > data("p_max"), data("on") == 0)
    hours, initial_hours, p_initial = audit.hours.ravel(), data("initial_hours")[0], data("p_initial")[0]
    for unit in np.flatnonzero((must_run & ~audit.on).any(axis=0)).tolist():
        was_off = initial_hours[unit] < 0 or (p_initial[unit] == 0 and not initial_hours[unit] > 0)
        hours_off = (-initial_hours[unit] if initial_hours[unit] < 0 else np.inf) if was_off else None
        min_up, min_down = (np.nan_to_num(data(name)[0, unit], posinf=np.inf) for name in ("min_up", "min_down"))
        for block in np.split(np.arange(len(hours)), np.flatnonzero(audit.starts_block)[1:]):
            lengths, is_out, must = (
                a.tolist() for a in (hours[block], unavailable[block, unit], must_run[block, unit])
            )
            excused[block[excused_periods(lengths, is_out, must, min_up, min_down, hours_off)], unit] = True
    return excused


def _can_start_and_stop(audit: Audit) -> np.ndarray:
    """Return a mask of the units that can start and stop. The other units are always on."""
    return audit.case.column("generators", "committable") | (audit.case.array("generators", "on") == 0).any(axis=0)


def was_on(audit: Audit) -> np.ndarray:
    """Return a mask of the units that ran in the period before. With no initial state, a unit was as it is now."""
    hours, p = (audit.case.column("generators", column) for column in ("initial_hours", "p_initial"))
    initially = np.where(np.isnan(p), audit.on, p != 0)
    initially = np.where(hours > 0, True, np.where(hours < 0, False, initially))
    return audit.previous(audit.on, initially | ~_can_start_and_stop(audit))


def time_in_state(audit: Audit) -> np.ndarray:
    """Return the hours for which each unit had been on, or off, at the end of the period before."""
    stated = np.abs(audit.case.column("generators", "initial_hours"))
    initial, changes = np.where(stated > 0, stated, np.inf), audit.on != was_on(audit)
    age = np.empty(changes.shape)
    for t in range(len(age)):
        age[t] = initial if audit.starts_block[t] else np.where(changes[t - 1], 0, age[t - 1]) + audit.hours[t - 1]
    return age
