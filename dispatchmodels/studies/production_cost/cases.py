"""Make the case of each stage: the price of shedding, the actual series, and the day-ahead commitment."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.costs import cost_points
from dispatchmodels.case.days import HOUR, edges_of
from dispatchmodels.errors import CaseError
from dispatchmodels.results import Result
from dispatchmodels.words import some_names

_USUAL_MINUTES = 5
_SHEDDING_TO_FUEL_RATIO = 30
_USUAL_SHED_COST = {"MW": 10_000.0, "kW": 10.0}  # for a case whose energy is all free


def shed_cost(case: Case) -> tuple[float, bool]:
    """Return the highest price of shedding, and whether the case itself states any.

    A load without a price counts at the default one, so that one cheap flexible load does not make shortages cheap.
    """
    active = case.active
    stated = active.array("loads", "shed_cost")
    is_stated = np.isfinite(stated)
    prices = stated[is_stated].tolist()
    if not prices or (~is_stated & (active.array("loads", "p") > 0)).any():
        prices.append(_default_shed_cost(active))
    return max(prices), bool(is_stated.any())


def _default_shed_cost(active: Case) -> float:
    """Return the first power of ten that is at least 30 times the dearest cost per unit of energy."""
    p_max = np.nan_to_num(active.array("generators", "p_max"), nan=0.0, posinf=0.0)
    c0, c1, c2, c3, price = (active.array("generators", name) for name in ("c0", "c1", "c2", "c3", "fuel_price"))
    no_load = np.divide(c0, p_max.max(axis=0), out=np.zeros(c0.shape), where=p_max.max(axis=0) > 0)
    costs = [(price * (no_load + c1 + 2 * c2 * p_max + 3 * c3 * p_max**2)).max(initial=0.0)]
    costs += [
        max(cost[-1] / (p[-1] or math.inf), *np.diff(cost) / np.diff(p)) for p, cost in cost_points(active).values()
    ]
    dearest = max(*costs, active.array("connections", "import_price").max(initial=0.0))
    if dearest <= 0:
        return _USUAL_SHED_COST[active.power_unit]
    return 10.0 ** math.ceil(math.log10(_SHEDDING_TO_FUEL_RATIO * dearest))


def real_time_case(forecast: Case, actual: Case | None, minutes: float | None) -> Case:
    """Return the actual case on the forecast's horizon and in real-time steps. Without one, use the forecast."""
    if actual is None:
        step = 60 * common_step(forecast)
        usual = _USUAL_MINUTES if abs(math.remainder(step, _USUAL_MINUTES)) < 1e-9 else step
        case = forecast.resample(usual if minutes is None else minutes, smooth=True)
    else:
        _require_same_system(forecast, actual)
        case = _on_horizon_of(forecast, actual)
        case = case if minutes is None else case.resample(minutes, smooth=True)
    if not np.isin(_edges(forecast), _edges(case)).all():
        raise CaseError(
            f"The real-time steps of {60 * case.column('periods', 'hours').max():g} minutes must divide the day-ahead "
            f"periods of {60 * forecast.column('periods', 'hours').min():g} minutes. Choose shorter ones."
        )
    return with_blocks_of(forecast, case)


def with_blocks_of(forecast: Case, case: Case) -> Case:
    """Return a case that has shorter steps than the forecast, with the forecast's blocks and weights."""
    within = periods_of(forecast, case)
    columns = {name: forecast.column("periods", name)[within] for name in ("block", "weight")}
    if all((case.column("periods", name) == values).all() for name, values in columns.items()):
        return case
    return case.replace(periods=case.periods.assign(**columns))


def periods_of(forecast: Case, case: Case) -> np.ndarray:
    """Return the position of the forecast's period in which each of the case's periods lies."""
    return np.searchsorted(_edges(forecast), _edges(case)[:-1], side="right") - 1


def common_step(case: Case) -> float:
    """Return the longest step, in hours, that divides each of the case's periods."""
    return float(np.gcd.reduce(_edges(case)) / HOUR)


def _edges(case: Case) -> np.ndarray:
    """Return the times at which a case's periods begin, and the last one ends, in whole ticks from its start."""
    return edges_of(case.column("periods", "hours"))


def _require_same_system(forecast: Case, actual: Case) -> None:
    """Raise a CaseError unless both cases have the same units of measure, buses, generators and storage."""
    for setting in ("power_unit", "currency"):
        if getattr(forecast, setting) != getattr(actual, setting):
            raise CaseError(f"The case and the actual case must have the same {setting}.")
    for table in ("buses", "generators", "storage"):
        if different := sorted(set(forecast.names(table)) ^ set(actual.names(table))):
            raise CaseError(
                f"The case and the actual case must have the same {table}; one lacks {some_names(different)}."
            )


def _on_horizon_of(forecast: Case, actual: Case) -> Case:
    """Return the actual case cut to the forecast's horizon. Without timestamps, both must be equally long."""
    ours, theirs = forecast.periods.index, actual.periods.index
    if isinstance(ours, pd.DatetimeIndex) and isinstance(theirs, pd.DatetimeIndex):
        if (ours.tz is None) != (theirs.tz is None):
            raise CaseError("Only one of the case and the actual case has a time zone.")
        comparable = theirs.as_unit("us").tz_convert(ours.tz) if ours.tz else theirs
        if len(missing := ours[~ours.as_unit("us").isin(comparable)]):
            raise CaseError(f"The actual case has no period that begins at {missing[0]}, as one of the case's does.")
        starts, times = ours.as_unit("us").asi8, theirs.as_unit("us").asi8
        within = np.searchsorted(starts, times, side="right") - 1
        actual = actual.select_periods(
            np.flatnonzero((within >= 0) & (times < (starts + np.diff(_edges(forecast)))[within]))
        )
    if _edges(forecast)[-1] != _edges(actual)[-1]:
        hours = [case.column("periods", "hours").sum() for case in (actual, forecast)]
        raise CaseError(f"The actual case covers {hours[0]:g} h, and the case {hours[1]:g} h. They must be the same.")
    return actual


def with_commitment_of(case: Case, day_ahead: Result) -> Case:
    """Return the case with its units on or off as in the day-ahead result.

    A status that the case itself fixes, or an outage in it, takes precedence.
    """
    active = case.active
    units = np.array(active.names("generators"), object)[active.column("generators", "committable")].tolist()
    if not units:
        return case
    status = day_ahead.tables.get("generators.on")
    if status is None:  # the forecast has nothing to commit, so all its units are on
        status = pd.DataFrame(1.0, day_ahead.case.periods.index, day_ahead.case.active.names("generators"))
    planned = status.astype(float).reindex(columns=units, fill_value=0.0).round()
    planned = planned.iloc[periods_of(day_ahead.case, case)].set_axis(case.periods.index)
    p_min, p_max, fixed = (active.values("generators", name)[units] for name in ("p_min", "p_max", "on"))
    on = fixed.fillna(planned.mask(p_max < p_min, 0.0))
    if overridden := on.columns[(on != planned).any()].tolist():  # a trip ignores minimum times and ramps
        case = case.set("generators", overridden, min_up=0, min_down=0, shutdown_ramp=None)
    return case.with_series("generators.on", on)


def without_storage_targets(case: Case) -> Case:
    """Return the case without final targets for its storage, so that only the day-ahead plan guides the level.

    A hard target could make the run solve earlier windows again, and real time cannot change the past. A cyclic store
    keeps its rule, since it has no other starting level.
    """
    names = case.column("storage", "name")[case.column("storage", "terminal") != "cyclic"].tolist()
    return case.set("storage", names, terminal="free", energy_final=None) if names else case


def planned_energy(case: Case, plan: Result) -> pd.DataFrame | None:
    """Return the planned stored energy at the end of each of the case's periods, with NaN within a planned period."""
    if "storage.energy" not in plan.tables:
        return None
    return plan.storage.energy.set_axis(_edges(plan.case)[1:]).reindex(_edges(case)[1:])
