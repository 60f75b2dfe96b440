"""Find which of a generator's limits, such as p_max or startup_ramp, a schedule breaks.

In a commitment, one row of the model enforces several columns of the case: the row of `p_max` also holds the start-up
and shut-down ramps. So a row's slack does not say which column to edit. Comparing the repaired schedule with the case
does.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.periods import starts_block
from dispatchmodels.engine.diagnosis.changes import Change
from dispatchmodels.results import Result, check

_RAMPS = ("ramp_up", "ramp_down")
_FROM_THE_CHECK = {"ramp_up": +1, "ramp_down": +1, "zones": +1, "min_up": -1, "min_down": -1, "must_run": -1, "on": -1}
_CAPS = ("p_max", "startup_ramp", "shutdown_ramp")


def has_shared_rows(case: Case) -> bool:
    """Return whether one row of the model may enforce several columns of the table generators."""
    switched = case.column("generators", "committable").any() or (case.array("generators", "on") == 0).any()
    return bool(switched or len(case.column("zones", "low")))


def by_column(case: Case, schedule: Result, changes: list[Change], noise: float) -> list[Change]:
    """Replace the changes to the units' rows by changes to the columns that `schedule` breaks.

    A power of less than `noise` is not reported.
    """
    units = _Schedule(case.active, schedule)
    found: dict[tuple[str, str | None, int | None], Change] = {}
    kept = []
    for change in changes:
        if change.kind != "limit" or change.name not in (*_FROM_THE_CHECK, *_CAPS):
            kept.append(change)
        elif change.name in _RAMPS and units.stays_on(change):  # its row also counts the reserve that shares the ramp
            found[change.name, change.element, change.period] = change
    for change in (*_broken_rules(case, schedule, units), *_broken_caps(case.active, units, noise)):
        if change.name not in schedule.waived:
            found.setdefault((change.name, change.element, change.period), change)
    return [*found.values(), *kept]


class _Schedule:
    """The units' status in each period and the one before, and their output plus upward reserve, as [period, unit]."""

    def __init__(self, case: Case, result: Result) -> None:
        self.position = {name: unit for unit, name in enumerate(case.names("generators"))}
        p = result.tables["generators.p"].to_numpy()
        status = result.tables.get("generators.on")
        self.on = np.ones(p.shape, bool) if status is None else status.to_numpy() > 0.5
        self.first = starts_block(case.column("periods", "block"))[:, None]

        hours, p_initial = (case.column("generators", name) for name in ("initial_hours", "p_initial"))
        initially_on = np.where(np.nan_to_num(hours) != 0, hours > 0, np.where(np.isnan(p_initial), self.on, p_initial))
        switched = case.column("generators", "committable") | ~self.on.all(axis=0)
        self.was_on = np.where(self.first, (initially_on != 0) | ~switched, np.roll(self.on, 1, axis=0))

        self.with_reserve = p.copy()
        if "reserves.generators" in result.tables:
            for product in case.column("reserves", "name")[case.column("reserves", "direction") == "up"]:
                self.with_reserve += result.tables["reserves.generators"][product].to_numpy()

    def stays_on(self, change: Change) -> bool:
        """Return whether the unit of a change is on both in the change's period and in the one before."""
        place = change.period or 0, self.position[change.index[0]]
        return bool(self.on[place] and self.was_on[place])


def _broken_rules(case: Case, schedule: Result, units: _Schedule) -> Iterator[Change]:
    """Yield the broken ramps, zones, minimum times and fixed statuses, as the independent check finds them."""
    violations, periods = check(case, schedule).violations, case.periods
    for name, unit_name, label, amount, unit in violations.itertuples(index=False):
        if name not in _FROM_THE_CHECK:
            continue
        t, g = periods.index.get_loc(label), units.position[unit_name]
        change = Change(name, unit_name, t, amount, unit, "limit", _FROM_THE_CHECK[name], index=(unit_name,))
        if name in _RAMPS:
            yield replace(change, amount=amount / periods["hours"].iloc[t], unit=f"{unit}/h")
        elif name in ("min_up", "min_down"):
            yield replace(change, max_amount=case.active.column("generators", name)[g])
        elif name in ("must_run", "on"):
            yield replace(change, unit="", sign=+1 if units.on[t, g] else -1)
        else:
            yield change


def _broken_caps(case: Case, units: _Schedule, noise: float) -> Iterator[Change]:
    """Yield a change for each p_max, startup_ramp and shutdown_ramp that output plus upward reserve exceeds."""
    starts, stops = units.on & ~units.was_on, units.was_on & ~units.on
    last_on = np.roll(stops & ~units.first, -1, axis=0)
    before_stop = np.where(stops & units.first, case.column("generators", "p_initial"), np.nan)
    capped = {
        "p_max": np.where(units.on, units.with_reserve, np.nan),
        "startup_ramp": np.where(starts, units.with_reserve, np.nan),
        "shutdown_ramp": np.where(last_on, units.with_reserve, before_stop),
    }
    names = case.names("generators")
    for column, power in capped.items():
        excess = power - case.array("generators", column)
        for t, g in np.argwhere(excess > noise).tolist():
            yield Change(column, names[g], t, excess[t, g], case.power_unit, "limit", index=(names[g],))
