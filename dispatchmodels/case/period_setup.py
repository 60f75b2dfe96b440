"""Decide the periods of a case from its periods table or its series, and attach the series to them."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels import registry
from dispatchmodels.case import cells, durations, horizon
from dispatchmodels.case.content import Content
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.horizon import Timeline
from dispatchmodels.case.schema import (
    SCHEMA,
)
from dispatchmodels.case.series import Series, build_series, names_element, series_key
from dispatchmodels.case.tables import (
    Faults,
    Origin,
    RawTable,
    Table,
    build_table,
    warn,
)
from dispatchmodels.case.unread_columns import warn_of_duration_columns
from dispatchmodels.errors import CaseError
from dispatchmodels.words import fold

MAX_PERIOD_ELEMENTS = 500_000_000


def set_periods_and_series(content: Content, given: Mapping[str, Any], faults: Faults, base: Content | None) -> None:
    """Set the periods, and attach the given series to them.

    The periods come from the periods table, or else from the case that is being edited, or else from the series.
    """
    timelines_by_key, raws = _split_series(content, given.get("series"), faults)
    from_series = next(
        (line for line in timelines_by_key.values() if not horizon.is_default(line.labels)),
        next(iter(timelines_by_key.values()), None),
    )
    keeps_periods, source = base is not None and "periods" not in given, "the case"
    if base is not None and keeps_periods:
        periods = base.tables["periods"]
        hours = periods["hours"]
        hours = np.where(hours == base.settings["step_hours"], content.settings["step_hours"], hours)
        content.tables["periods"] = periods.changed(hours=hours)
        uniform = all((values == values[0]).all() for values in periods.columns.values())
        if (
            from_series is not None
            and uniform
            and len(from_series.labels)
            and not from_series.labels.equals(base.labels)
        ):
            keeps_periods = len(from_series.labels) == len(base.labels) and horizon.is_default(from_series.labels)
    if not keeps_periods:
        if given.get("periods") is not None:
            timeline, raw = _split_periods(given["periods"], faults)
            if horizon.is_default(timeline.labels) and from_series and len(from_series.labels) == len(timeline.labels):
                timeline = Timeline(
                    from_series.labels, timeline.origin, from_series.unit, from_series.has_unknown_length
                )
        else:
            kept = content.labels if content.series and "series" not in given else pd.Index([0])
            timeline = from_series or Timeline(kept, Origin("periods"))
            raw = RawTable.of(timeline.origin, {"hours": np.full(len(timeline.labels), np.nan)})
        source = timeline.origin.source
        set_periods(content, timeline, raw, faults, step_is_stated=given.get("step_hours") is not None)
    if "series" in given:
        content.series = {}
        for key, raw in raws.items():
            horizon.check_alignment(content.labels, source, timelines_by_key[key], faults)
            table, column, _, _ = series_key(key)
            if f"{table}.{column}" in content.series:
                faults.add(f"{raw.origin.source}: the series {table}.{column} is given twice")
            content.series[f"{table}.{column}"] = build_series(
                key, raw, content.tables[table], content.settings, faults
            )
    _fit_series(content, faults, already_reported="series" in given)
    check_size(content, len(content.labels), source)


def _fit_series(content: Content, faults: Faults, already_reported: bool) -> None:
    """Report and drop the series that no longer fit the periods or the tables. Sort the rest in table order."""
    for key, series in list(content.series.items()):
        table = content.tables[key.partition(".")[0]]
        rows = table.find(series.names)
        fits = len(series.values) == len(content.labels)
        if not fits and not already_reported:
            faults.add(f"the series {key} has {len(series.values)} periods, but periods has {len(content.labels)}")
        for position in np.flatnonzero(rows < 0):
            faults.add(f"the series {key} has {series.names[position]!r}, which is not in {table.origin.source}")
        if not fits or (rows < 0).any() or not series.names:
            del content.series[key]
            if series.names:
                faults.reported.add((*key.split(".", 1), None))  # type: ignore[arg-type]
        elif (np.diff(rows) < 0).any():
            order = rows.argsort()
            content.series[key] = Series(tuple(table["name"][rows[order]]), series.values[:, order], series.origin)


def _split_series(content: Content, given: Any, faults: Faults) -> tuple[dict[str, Timeline], dict[str, RawTable]]:
    """Split each given series into its period labels and its columns of values. Both results are by its key."""
    if given is not None and not isinstance(given, Mapping):
        raise CaseError('series must be a dict such as {"loads.p": frame}')
    timelines, raws = {}, {}
    for key, frame in (given or {}).items():
        source = frame.origin.source if isinstance(frame, RawTable) else f"series {key}"
        try:
            table = content.tables[series_key(key)[0]]
            raw = horizon.raw_series(frame, source)
        except (ValueError, TypeError) as error:
            faults.add(f"{source}: {error}")
            continue
        timelines[key], raws[key] = horizon.split_labels(raw, partial(names_element, table), faults)
    return timelines, raws


def _split_periods(given: Any, faults: Faults) -> tuple[Timeline, RawTable]:
    """Split a given periods table into its period labels and its other columns."""
    try:
        raw = horizon.raw_series(given, "periods")
    except (ValueError, TypeError) as error:
        raise CaseError(f"periods: expected a DataFrame, not {type(given).__name__} ({error})") from None
    labelled = "period" in map(fold, raw.headers)  # then no other column is taken for labels

    def is_value(header: Any) -> bool:
        return fold(header) != "period" if labelled else match_header("periods", header)[0] is not None

    timeline, rest = horizon.split_labels(raw, is_value, faults)
    if "period" in map(fold, rest.headers):
        faults.add(f"{raw.origin.source}: the column period appears twice")
    if not rest.headers:
        rest = RawTable.of(raw.origin, {"hours": np.full(len(raw), np.nan)})
    return timeline, rest


def check_size(content: Content, periods: int, source: str) -> None:
    """Raise a CaseError if this number of periods, times the number of elements, is past the limit."""
    elements = sum(len(table) for name, table in content.tables.items() if SCHEMA[name].named)
    if periods * elements > MAX_PERIOD_ELEMENTS:
        raise CaseError(
            f"{source}: {periods:,} periods × {elements:,} elements is past the limit of "
            f"{MAX_PERIOD_ELEMENTS:,}; split the horizon"
        )


def set_periods(content: Content, timeline: Timeline, raw: RawTable, faults: Faults, step_is_stated: bool) -> None:
    """Give the content the labels of `timeline` and the periods table `raw`.

    Blank durations come from the spacing of the labels, or else from `step_hours`.
    """
    labels, source, settings = timeline.labels, raw.origin.source, content.settings
    if not len(labels):
        raise CaseError([*faults.messages, f"{source}: there are no periods"])
    check_size(content, len(labels), source)
    periods, _ = build_table("periods", raw, settings, faults)
    hours = periods["hours"]
    is_one_block = (
        periods["block"] == periods["block"][0]
    ).all()  # in separate blocks, a period may only sample its month
    months = durations.month_hours(labels) if is_one_block else None
    if np.isnan(hours).all() and not step_is_stated:
        warn_of_duration_columns(source, raw.headers)
    if not np.isnan(hours).all():
        _warn_of_joined_gaps(content, labels, periods, source)
    elif months is not None and not step_is_stated:
        hours = months
    else:
        step = horizon.spacing(timeline, faults, periods["block"])
        numbered_in_file = labels.dtype.kind in "if" and len(labels) > 1 and timeline.origin.rows is not None
        apart = float(labels[1] - labels[0]) if numbered_in_file else 1.0
        if step is not None and not step_is_stated:
            settings["step_hours"] = step
            if (uneven := durations.hours_across_clock_changes(labels)) is not None:
                hours = uneven
        elif step is not None and not np.isclose(step, settings["step_hours"]):
            faults.add(
                f"{source}: the periods are {step:g} h apart, but step_hours is "
                f"{settings['step_hours']:g}; change it, or give hours in a periods table"
            )
        elif step is None and settings["step_hours"] == 1 and not (step_is_stated or faults.messages):
            if len(labels) > 1 and (timeline.has_unknown_length or durations.look_like_times(labels)):
                warn(
                    f"{source}: the length of periods such as {cells.show(labels[1])} is not known, so each is taken "
                    "to last 1 h; write timestamps as 2030-01-31 13:15, or give each period's hours"
                )
            elif apart != 1:
                warn(
                    f"{source}: the periods are numbered {apart:g} apart, but each is taken to last 1 h; "
                    "if they are times, head their column 'hour' or 'minute'"
                )
    content.labels = labels.rename("period")
    content.tables["periods"] = periods.changed(hours=np.where(np.isnan(hours), settings["step_hours"], hours))


def _warn_of_joined_gaps(content: Content, labels: pd.Index, periods: Table, source: str) -> None:
    """Warn if storage, ramps or commitment would run on from one period to a much later one in the same block."""
    if not isinstance(labels, pd.DatetimeIndex) or not links_periods(content):
        return
    hours, block = np.nan_to_num(periods["hours"], nan=content.settings["step_hours"]), periods["block"]
    apart = np.diff(labels.as_unit("s").asi8) / 3600
    # A label may mark its period's start or end, and a change of clocks adds an hour.
    gaps = (apart > np.maximum(hours[:-1], hours[1:]) + 1) & (block[1:] == block[:-1])
    for position in np.flatnonzero(gaps)[:1]:
        warn(
            f"{source}: storage, ramps and commitment run on from {labels[position]} to {labels[position + 1]} as if "
            "no time lay between them; to keep them apart, give them different values of block"
        )


def links_periods(content: Content) -> bool:
    """Return whether anything links one period to the next, as storage, ramp limits and commitment do."""
    units = content.tables["generators"]
    has_ramps = any(
        np.isfinite(units[ramp]).any() or f"generators.{ramp}" in content.series for ramp in ("ramp_up", "ramp_down")
    )
    has_storage = len(content.tables["storage"]) or len(content.tables["storage_candidates"])
    has_plugins = any(len(content.tables[table]) for table in registry.plugin_devices())  # they may store energy
    pays_to_move = any(content.tables[table]["move_cost"].any() for table in ("controls", "shunts"))
    return bool(has_storage or pays_to_move or has_plugins or has_ramps or units["committable"].any())
