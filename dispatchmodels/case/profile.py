"""Applying a load profile to a case: one column for all loads, or one for each area or load, as factors or as power."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import cells, durations, horizon, profile_gaps
from dispatchmodels.case.content import Content
from dispatchmodels.case.edits import adopt_periods, validated
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.profile_columns import AREAS, LoadFinder, Target
from dispatchmodels.case.profile_measures import (
    AMOUNTS,
    FACTOR,
    LARGEST_FACTOR,
    SHAPE,
    Measure,
    column_measure,
    is_power,
    stated_measure,
)
from dispatchmodels.case.series import Series, series_column
from dispatchmodels.case.tables import Faults, RawTable, warn
from dispatchmodels.case.units import split_header
from dispatchmodels.case.unread_columns import warn_of_duration_columns
from dispatchmodels.errors import CaseError
from dispatchmodels.words import fold, some_of


@dataclass
class Profile(RawTable):
    """A load profile as `read_profile` found it in a file, for `Case.with_load_profile`."""

    column: str | None = None  # the header that the user chose
    unit: str | None = None  # the unit that the user gave
    usual_unit: str | None = None  # the unit in which the publisher gives numbers that state none
    fills_gaps: bool = False
    is_published: bool = False  # the file has the layout of a system operator's file
    is_labelled_by_ends: bool = False  # the file gave the end of each period, and the labels are the starts
    lacks_rows: bool = False  # some periods have no row in the file
    sums: list[RawTable] = field(default_factory=list)  # the profile's areas added up by zone, and by region

    def __repr__(self) -> str:
        return f"<Load profile {self.origin.source}: {len(self)} rows of {some_of(map(str, self.headers), 40)}>"


@np.errstate(over="ignore", invalid="ignore", divide="ignore")  # validation names what overflows
def load_profile(content: Content, given: Any, reactive: bool) -> Content:
    """Return the content with its loads following a profile, as `Case.with_load_profile` describes."""
    edited, faults, loads, finder = content.copy(), Faults(), content.tables["loads"], LoadFinder(content)
    raw = _as_table(given)
    profile = given if isinstance(given, Profile) else Profile(raw.origin, raw.headers, raw.columns, raw.read_number)
    if profile.column in (None, AREAS):
        raw = max([raw, *profile.sums], key=lambda table: finder.areas_named(table.headers))
    timeline, raw = horizon.split_labels(raw, finder.names_loads, faults)
    faults.raise_any()
    timing = [at for at, name in enumerate(raw.headers) if match_header("periods", name)[0] and finder.load(name) < 0]
    if not len(timeline.labels):
        raise CaseError(f"{raw.origin.source}: there are no periods")
    targets = finder.targets(raw, [at for at in range(len(raw.headers)) if at not in timing], profile.column)
    used = [target.at for target in targets]
    timeline, raw = _without_gaps(profile, timeline, raw, used, may_shorten=len(content.labels) == 1)

    timeline = _as_in_case(timeline, content.labels, profile.is_labelled_by_ends)
    adopt_periods(edited, timeline, faults, raw.only(timing) if timing else None)
    if faults.messages and profile.lacks_rows:
        faults.add(f"{raw.origin.source}: to interpolate the missing rows, give {profile_gaps.FILL}")
    faults.raise_any()
    if horizon.is_default(timeline.labels) and not timing and len(content.labels) == 1:
        _warn_of_unused_times(raw, set(used), content.settings["step_hours"])
    if not any(fold(split_header(str(raw.headers[at]))[0]) == "hours" for at in timing):
        warn_of_duration_columns(raw.origin.source, [name for at, name in enumerate(raw.headers) if at not in used])

    demand = edited.over_time("loads", "p")
    totals = _totals(edited, demand, targets)
    values, as_power = _values(raw, targets, totals, edited, profile if given is profile else None)
    power, factors, chosen = demand.copy(), np.ones(demand.shape), np.zeros(len(loads), dtype=bool)
    for target, value, total in zip(targets, values.T, totals.T, strict=True):
        if as_power and target.kind != "load" and ((total <= 0) & ((value != 0) | (target.kind == "case"))).any():
            whose = "the case" if target.kind == "case" else f"the area {cells.show(raw.headers[target.at])}"
            raise CaseError(f"{raw.origin.source}: {whose} has no positive demand over which to share this total")
        factor = np.where(total != 0, value / total, 1.0) if as_power else value
        chosen[target.rows], factors[:, target.rows] = True, factor[:, None]
        is_given = as_power and target.kind == "load"
        power[:, target.rows] = value[:, None] if is_given else demand[:, target.rows] * factor[:, None]
    scaled = {"p": power, "q": edited.over_time("loads", "q") * factors} if reactive else {"p": power}
    for column, new in scaled.items():
        varying = (chosen & ((loads[column] != 0) | (column == "p"))) | edited.covered("loads", column)
        if varying.any():
            edited.series[f"loads.{column}"] = Series(tuple(loads["name"][varying]), new[:, varying], raw.origin)
    return validated(edited, "loads", faults)


def _without_gaps(
    profile: Profile, timeline: horizon.Timeline, raw: RawTable, used: list[int], may_shorten: bool
) -> tuple[horizon.Timeline, RawTable]:
    """Drop the empty rows at either end of a system operator's file, and fill or refuse the gaps between them."""
    if profile.is_published and may_shorten:
        rows = profile_gaps.rows_with_values(raw, used)
        raw = raw.take(rows)
        timeline = replace(timeline, labels=timeline.labels[rows], origin=raw.origin)
    if profile.fills_gaps:
        raw = profile_gaps.interpolated(raw, used)
    elif profile.is_published:
        profile_gaps.refuse_gaps(raw, used)
    return timeline, raw


def _as_in_case(timeline: horizon.Timeline, labels: pd.Index, is_labelled_by_ends: bool) -> horizon.Timeline:
    """Give the profile the case's own labels, if they differ only by the time zone or by marking periods' ends."""
    mine = timeline.labels
    if not (isinstance(mine, pd.DatetimeIndex) and isinstance(labels, pd.DatetimeIndex) and len(mine) > 1):
        return timeline
    readings = [mine, mine + (mine[1] - mine[0])] if is_labelled_by_ends else [mine]
    is_same = any(labels.equals(reading) or labels.equals(reading.tz_localize(None)) for reading in readings)
    return replace(timeline, labels=labels) if is_same else timeline


def _warn_of_unused_times(raw: RawTable, used: set[int], step_hours: float) -> None:
    """Warn of an unused column that seems to hold the periods, under a header that we do not know."""
    for at in (at for at in range(len(raw.headers)) if at not in used):
        values, bad = cells.numbers(raw.columns[at], raw.read_number)
        steps = np.diff(values)
        is_even = len(steps) > 1 and steps[0] > 0 and steps[0] != 1 and np.allclose(steps, steps[0])
        if is_even or (bad and durations.look_like_times(pd.Index(cells.texts(raw.columns[at])))):
            warn(
                f"{raw.origin.source}: the column {cells.show(raw.headers[at])} is not used, and each period is taken "
                f"to last {step_hours:g} h; if it holds times, head it 'time', 'hour' or 'minute'"
            )


def _as_table(given: Any) -> RawTable:
    """Return a load profile as a RawTable. A plain list of numbers becomes the column `factor`."""
    if not isinstance(given, pd.DataFrame | RawTable):
        if not pd.api.types.is_list_like(given) or getattr(given, "ndim", 1) != 1 or isinstance(given, set):
            raise CaseError(
                "a load profile is one factor per period, a DataFrame with a column per load, or dm.read_profile(path)"
            )
        given = pd.Series(given if isinstance(given, pd.Series | Mapping) else list(given)).to_frame("factor")
    return horizon.raw_series(given, "the load profile")


def _totals(content: Content, demand: np.ndarray, targets: list[Target]) -> np.ndarray:
    """Return the case's own demand [period, target]. The total of a case or an area counts only connected loads."""
    loads, buses = content.tables["loads"], content.tables["buses"]
    connected = loads["in_service"] & (buses["kind"][buses.find(loads["bus"].tolist())] != "isolated")
    counted = [target.rows if target.kind == "load" else target.rows[connected[target.rows]] for target in targets]
    return np.column_stack([demand[:, rows].sum(axis=1) for rows in counted])


def _values(
    raw: RawTable, targets: list[Target], totals: np.ndarray, content: Content, file: Profile | None
) -> tuple[np.ndarray, bool]:
    """Return the profile's numbers [period, target], and whether they are power and not factors."""
    settings, source, faults = content.settings, raw.origin.source, Faults()
    measures = [_measure(raw, target, file) for target in targets]
    stated = {column for column, _ in measures} - {None}
    if len(stated) > 1:
        raise CaseError(f"{source}: some columns are factors, power or energy and some are not; give all the same way")
    measure = stated.pop() if stated else None
    pairs = zip(targets, measures, strict=True)
    values = np.column_stack(
        [series_column(measure or FACTOR, raw, target.at, unit, settings, faults) for target, (_, unit) in pairs]
    )
    for period, position in np.argwhere(np.isinf(values)):
        faults.add(f"{raw.origin.at(period)}, column {raw.headers[targets[position].at]}: must be finite")
    faults.raise_any()
    if measure is AMOUNTS["energy"]:
        values = values / content.tables["periods"]["hours"][:, None]
    if file is not None and file.unit == SHAPE:
        for position in np.flatnonzero(values.max(axis=0) <= 0):
            raise CaseError(
                f"{source}: the column {cells.show(raw.headers[targets[position].at])} has no positive peak"
            )
        return values / values.max(axis=0), False
    usual = float(np.abs(totals).sum(axis=1).max())
    if measure is None and file is not None:
        return values, is_power(values, usual, source, raw.headers[targets[0].at], settings["power_unit"])
    if measure in (None, FACTOR) and np.median(values) > 2 * LARGEST_FACTOR:
        warn(
            f"{source}: the factors reach {values.max():g}; if they are percentages or power, say so in "
            f"the header, as in 'factor (%)' or 'demand ({settings['power_unit']})'"
        )
    as_power = measure in AMOUNTS.values()
    if as_power and file is not None and file.is_published:
        _warn_of_oversized_demand(float(values.sum(axis=1).max()), usual, content, source)
    return values, as_power


def _measure(raw: RawTable, target: Target, file: Profile | None) -> Measure:
    """Return whether a column holds factors, power or energy, and in which unit.

    The column's own header or cells decide, or else the unit that the user gave, or else the publisher's usual unit.
    """
    own = column_measure(raw, target.at, is_named=target.kind != "case")
    if file is None:
        return own
    given = None if file.unit == SHAPE else file.unit
    if own[0] is None:
        return stated_measure(unit) if (unit := given or file.usual_unit) else own
    wanted = stated_measure(given) if given else own
    if wanted[0] is not own[0] or (own[1] and fold(own[1]) != fold(wanted[1])):
        header = cells.show(raw.headers[target.at])
        raise CaseError(
            f"{raw.origin.source}: the unit {given!r} contradicts what the column {header} says; leave it out"
        )
    return own if own[1] else wanted


def _warn_of_oversized_demand(peak: float, usual: float, content: Content, source: str) -> None:
    """Warn if a published demand is far above the case's capacity. Usually only its shape was meant to be used."""
    capacity = np.nan_to_num(content.over_time("generators", "p_max"), nan=np.inf).sum(axis=1).max()
    if peak > max(LARGEST_FACTOR * usual, capacity):
        unit = content.settings["power_unit"]
        warn(
            f"{source}: the demand reaches {peak:,.0f} {unit}, but the case's generators have {capacity:,.0f} {unit}; "
            "to scale its peak to the case's own demand, give unit='shape' (--load-unit shape)"
        )
