"""Check the generators' limits, ramps and prohibited zones, and recompute their cost."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.costs import cost_points
from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.commitment import was_on


def check_generators(audit: Audit) -> None:
    p = audit.table("generators.p")
    _check_fixed_status(audit)
    _within_when_on(audit, p, "p_min", "p_max", "power")
    audit.inject("generators", p)
    if audit.reactive:
        q = audit.table("generators.q")
        _within_when_on(audit, q, "q_min", "q_max", "reactive")
        audit.inject("generators", 0.0, q)
    audit.add_cost("generation", per_hour=_hourly_cost(audit, p) * audit.on)


def _check_fixed_status(audit: Audit) -> None:
    """Check that a unit whose status is not a decision has that status, and does not claim to be off to save cost."""
    if audit.has("generators.on"):
        on, fixed = audit.table("generators.on"), audit.case.array("generators", "on")
        otherwise = np.where(audit.case.column("generators", "committable").astype(bool), on, 1.0)
        audit.equal("on", "generators", on, np.where(np.isnan(fixed), otherwise, fixed), "count")


def _within_when_on(audit: Audit, values: np.ndarray, low: str, high: str, kind: str) -> None:
    """Check that a running unit's output lies between the columns `low` and `high`, and that any other's is 0."""
    audit.at_least(low, "generators", values, np.where(audit.on, audit.case.array("generators", low), 0.0), kind)
    audit.at_most(high, "generators", values, np.where(audit.on, audit.case.array("generators", high), 0.0), kind)


def _hourly_cost(audit: Audit, p: np.ndarray) -> np.ndarray:
    """Return each unit's cost per hour while it runs, from its polynomial, its valve points and its cost points."""
    fuel, c0, c1, c2, c3, e, f, p_min = (
        np.nan_to_num(audit.case.array("generators", column))
        for column in ("fuel_price", "c0", "c1", "c2", "c3", "valve_e", "valve_f", "p_min")
    )
    cost = fuel * (c0 + p * (c1 + p * (c2 + p * c3))) + np.abs(e * np.sin(f * (p_min - p)))
    curves = cost_points(audit.case)
    for unit, name in enumerate(audit.case.names("generators") if curves else ()):
        if name in curves:
            cost[:, unit] += on_curve(p[:, unit], *curves[name])
    return cost


def on_curve(x: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """Return the value of a piecewise-linear curve at `x`. Its end segments extend beyond its points."""
    if len(xs) == 1:
        return np.full_like(x, ys[0])
    k = np.clip(np.searchsorted(xs, x) - 1, 0, len(xs) - 2)
    return ys[k] + (x - xs[k]) * (ys[k + 1] - ys[k]) / (xs[k + 1] - xs[k])


def check_ramps(audit: Audit) -> None:
    case = audit.case
    p = audit.table("generators.p")
    rise = p - audit.previous(p, case.array("generators", "p_initial"))
    rise = np.where(audit.on & was_on(audit), rise, np.nan)  # starts and stops have ramps of their own
    audit.at_most("ramp_up", "generators", rise, case.array("generators", "ramp_up") * audit.hours)
    audit.at_most("ramp_down", "generators", -rise, case.array("generators", "ramp_down") * audit.hours)


def check_zones(audit: Audit) -> None:
    if not len(audit.case.column("zones", "generator")):
        return
    zones = audit.case.zones
    names = zones["generator"].tolist()
    position = {name: unit for unit, name in enumerate(audit.case.names("generators"))}
    units = [position[name] for name in names]
    p = audit.table("generators.p")[:, units]
    depth = np.minimum(p - zones["low"].to_numpy(float), zones["high"].to_numpy(float) - p)
    audit.at_most("zones", names, depth * audit.on[:, units], 0.0)
