"""`production_cost`: run the stages one after another."""

from __future__ import annotations

import math
import re
import warnings
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from dispatchmodels import progress, registry
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import is_number, require_case, require_positive
from dispatchmodels.case.days import HOUR, edges_of, starts_of_days
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.planned_horizon import PlannedHorizon
from dispatchmodels.engine.windows import Horizon
from dispatchmodels.errors import CaseError, CaseWarning, InfeasibleError, SolverError
from dispatchmodels.formats import as_path
from dispatchmodels.results import Result
from dispatchmodels.studies.production_cost import cases
from dispatchmodels.studies.production_cost.outcome import ProductionCost
from dispatchmodels.studies.rolling.checkpoint import Checkpoint, remove_checkpoint
from dispatchmodels.studies.rolling.study import rolling_options, solve_in_windows
from dispatchmodels.studies.rolling.windows import windows_from

if TYPE_CHECKING:
    from typing import Unpack

    from dispatchmodels.engine.keywords import StudyKeywords

STAGES = {"day_ahead": "day ahead", "real_time": "real time", "ac": "AC check"}
_REAL_TIME_LOOK_AHEAD = 0.25  # hours: enough to prepare for the starts and stops of the next hour
_AC_WINDOW, _AC_LOOK_AHEAD = 6, 1.0  # hours
_RESERVE_LIMITS = ("requirement", "cover_largest")
# The limits of reserves and of contingencies, which the AC stage does not have.
_NOT_ON_AC = re.compile("|".join([*_RESERVE_LIMITS, "offer_max", "emergency_rating", "unit_outage", "outage_.+"]))
_RESERVE_SHORTAGE = 0.1  # a shortage costs this share of shedding, so reserve is used up before load is shed
_VOLTAGE_EXCESS = 10  # 1 p.u. of voltage out of range costs this many times as much as shedding the base power


def production_cost(
    case: Case,
    actual: Case | None = None,
    *,
    look_ahead: float = 12,
    minutes: float | None = None,
    ac: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    **keywords: Unpack[StudyKeywords],
) -> ProductionCost:
    """Commit the units day by day on a forecast, and dispatch them hour by hour on what actually happened.

    Parameters
    ----------
    case
        The system, with the day-ahead series.
    actual
        The same system with the actual series. With timestamps, it may cover more days than `case`. By default it is
        `case` itself, on shorter and smoothed steps.
    look_ahead
        The hours after each day that its commitment also considers.
    minutes
        The length of a real-time step. By default it is that of `actual`, or else 5.
    ac
        Whether to dispatch the commitment on AC too, on the day-ahead steps.
    checkpoint
        A folder in which each window is kept as soon as it is solved. The same call resumes from it.
    **keywords
        Those of `rolling`, such as `mip_gap`. The network is DC, unless the case has no branches or names another.

    Returns
    -------
    ProductionCost
        It has the checked Results `day_ahead`, `real_time` and `ac`, the table `ac_failures`, and `summary(by)`.

    Raises
    ------
    CaseError
        If a case or an option is at fault, or the checkpoint was made with other inputs.
    InfeasibleError, SolverError
        If a window fails. The error's `result` is a ProductionCost of all that was solved before it, if anything was.

    Examples
    --------
    >>> forecast, actual = dm.read_case("RTS_Data"), dm.read_case("RTS_Data", real_time=True)  # doctest: +SKIP
    >>> run = dm.production_cost(forecast.select_days(0, 7), actual, mip_gap=0.01)  # doctest: +SKIP
    >>> run.summary(by="fuel")  # doctest: +SKIP
    """
    for given in (case, *([] if actual is None else [actual])):
        require_case(given)
    require_positive(minutes=minutes)
    if not (is_number(look_ahead) and 0 <= look_ahead < math.inf):
        raise CaseError(f"look_ahead must be a number of hours that is not negative, not {look_ahead!r}.")
    if not isinstance(ac, bool):
        raise CaseError(f"ac must be True or False, not {ac!r}.")
    if ac and not case.active.names("branches"):
        raise CaseError("An AC check needs a network, and the case has no branches.")
    options = _with_network(case, rolling_options(keywords))
    stages = _Stages(options, None if checkpoint is None else as_path(checkpoint), cases.shed_cost(case)[0])
    real_time = cases.real_time_case(case, actual, minutes)

    with progress.task("production cost", show=not options.verbose):
        plan = stages.day_ahead(case, float(look_ahead))
        dispatch = stages.real_time(real_time, plan)
        if ac:
            stages.ac(real_time, plan, dispatch)
    return ProductionCost(**stages.results)


def remove_checkpoints(folder: Path) -> None:
    """Remove the stages' checkpoints from a run's `checkpoint` folder, and the folder if it is then empty."""
    for stage in STAGES:
        remove_checkpoint(folder / stage)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def _with_network(case: Case, options: SolveOptions) -> SolveOptions:
    """Return the options with the network "dc" where `solve` would choose AC by default."""
    is_named = options.network is not None or (case.network and not registry.network(case.network).reactive)
    return options if is_named or not case.active.names("branches") else replace(options, network="dc")


class _Stages:
    """Solves the stages of a production-cost run, and keeps their `results` by name."""

    def __init__(self, options: SolveOptions, checkpoint: Path | None, shed_cost: float) -> None:
        self._options, self._checkpoint, self._shed_cost = options, checkpoint, shed_cost
        self.results: dict[str, Result] = {}

    def day_ahead(self, case: Case, look_ahead: float) -> Result:
        """Commit and dispatch the units on the forecast, one day at a time."""
        return self._solve("day_ahead", case, self._options, starts_of_days(case), look_ahead)

    def real_time(self, actual: Case, plan: Result) -> Result:
        """Dispatch the day-ahead commitment on the actual series, one hour at a time."""
        case = cases.with_commitment_of(actual, plan)
        starts, energy = _starts_every(1, case, plan.case), cases.planned_energy(case, plan)
        return self._solve("real_time", case, self._options, starts, _REAL_TIME_LOOK_AHEAD, energy)

    def ac(self, actual: Case, plan: Result, dispatch: Result) -> Result:
        """Dispatch the day-ahead commitment on AC, on the actual series in day-ahead steps, with soft voltage limits.

        Reserve is left out, since it is what covers the losses. The solver and the contingencies that were chosen for
        DC are left out too.
        """
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the error of", CaseWarning)
            hourly = actual.replace(reserves=None).resample(60 * cases.common_step(plan.case))
        case, price = cases.with_commitment_of(hourly, plan), _VOLTAGE_EXCESS * self._shed_cost * actual.base_power
        soft = {name: cost for name, cost in (self._options.soft or {}).items() if not _NOT_ON_AC.fullmatch(name)}
        without = [name for name in self._options.without if not _NOT_ON_AC.fullmatch(name)]
        options = replace(self._options, network="ac", solver="auto", contingencies=None, corrective_minutes=None)
        options = replace(options, without=without, soft={"v_min": price, "v_max": price} | soft)
        starts, energy = _starts_every(_AC_WINDOW, case, plan.case), cases.planned_energy(case, dispatch)
        return self._solve("ac", case, options, starts, _AC_LOOK_AHEAD, energy)

    def _with_shortage_prices(self, case: Case, options: SolveOptions) -> tuple[Case, SolveOptions, list[str]]:
        """Allow shedding and reserve shortages, so that a bad hour does not end the run. The notes give the prices."""
        notes, per_energy = [], f"{case.currency}/{case.power_unit}h"
        if not cases.shed_cost(case)[1]:
            case = case.with_shedding(self._shed_cost)
            notes.append(f"The case has no shed_cost, so load may be shed at {self._shed_cost:,.10g} {per_energy}.")
        left_out_or_soft = {*options.without, *(options.soft or ())}
        if case.active.names("reserves") and left_out_or_soft.isdisjoint({"reserves", "requirement"}):
            price = _RESERVE_SHORTAGE * self._shed_cost
            limits = _RESERVE_LIMITS if case.active.column("reserves", "cover_largest").any() else _RESERVE_LIMITS[:1]
            options = replace(options, soft=dict.fromkeys(limits, price) | dict(options.soft or {}))
            notes.append(f"Reserve may fall short at {price:,.10g} {per_energy}.")
        return case, options, notes

    def _solve(
        self,
        stage: str,
        case: Case,
        options: SolveOptions,
        starts: np.ndarray,
        look_ahead: float,
        planned_energy: pd.DataFrame | None = None,
    ) -> Result:
        """Solve a stage in windows that begin at the positions `starts`, and look ahead by some hours."""
        progress.report(0, phase=STAGES[stage])
        case, options, notes = self._with_shortage_prices(case, options)
        windows, checkpoint = windows_from(case, starts, look_ahead), None
        if stage == "day_ahead":
            horizon = Horizon(case, options)
        else:
            case = cases.without_storage_targets(case) if len(windows) > 1 else case  # one window follows no plan
            horizon = PlannedHorizon(case, options, planned_energy, surplus_price=self._shed_cost)
        if self._checkpoint is not None:
            energy = None if planned_energy is None else planned_energy.to_numpy()
            checkpoint = Checkpoint(self._checkpoint / stage, horizon.case, options, windows, energy)
        try:
            result = solve_in_windows(horizon, windows, {"stage": stage, "look_ahead": look_ahead}, checkpoint)
        except (InfeasibleError, SolverError) as error:
            solved = self.results | ({stage: cast(Result, error.result)} if error.result else {})
            error.result = ProductionCost(**solved) if solved else None
            error.args = (f"The stage {STAGES[stage]!r} failed. {error}",)
            raise
        self.results[stage] = replace(result, notes=[*notes, *result.notes])
        return self.results[stage]


def _starts_every(hours: int, case: Case, forecast: Case) -> np.ndarray:
    """Return the positions at which the case's windows begin: every few hours, and where a day-ahead period does."""
    edges = edges_of(forecast.column("periods", "hours"))[:-1]
    starts = edges[np.r_[True, np.diff(edges // (hours * HOUR)) > 0]]
    return np.searchsorted(edges_of(case.column("periods", "hours")), starts)
