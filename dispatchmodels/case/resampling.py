"""Put a case on shorter or longer steps, with the same energy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from dispatchmodels.case import cells
from dispatchmodels.case.content import Content
from dispatchmodels.case.days import DAY, HOUR, clock_times, edges_of
from dispatchmodels.case.interpolation import smooth_steps
from dispatchmodels.case.period_setup import check_size
from dispatchmodels.case.periods import starts_block
from dispatchmodels.case.schema import SCHEMA, Column
from dispatchmodels.case.series import Series
from dispatchmodels.case.tables import Faults, Origin, Table
from dispatchmodels.case.validate import validate
from dispatchmodels.errors import CaseError

_POWERS = ("power", "reactive")
_AT_PERIOD_END = ("storage.soc_min", "storage.soc_max")
# These columns are limits too, although the schema does not mark them so, since they may not be infinite.
_FINITE_LIMITS: dict[str, Literal["lower", "upper"]] = {"buses.v_min": "lower", "apparent_limits.s_max": "upper"}
# The least and the greatest setting, by table. Settings are whole steps from the least, so a mean could be off them.
SETTING_RANGES = {"controls": ("controls.min", "controls.max"), "shunts": ("shunts.b_min", "shunts.b_max")}
_NEVER_SMOOTHED = ("reserves", "reserve_offers", "connections")


@dataclass(frozen=True)
class Overlaps:
    """The pieces of time that an old period and a new one have in common, in order.

    Attributes
    ----------
    old_edges, new_edges
        The times at which the periods begin, and then the end of the last.
    old, length, middle
        Each piece's old period, its length, and how far through that period its middle lies.
    first
        The first piece of each new period.
    """

    old_edges: np.ndarray
    new_edges: np.ndarray
    old: np.ndarray
    length: np.ndarray
    middle: np.ndarray
    first: np.ndarray

    @classmethod
    def of(cls, old_edges: np.ndarray, new_edges: np.ndarray) -> Overlaps:
        """Cut the horizon into pieces at the edges of both the old and the new periods."""
        cuts = np.union1d(old_edges, new_edges)
        old, length = np.searchsorted(old_edges, cuts[:-1], side="right") - 1, np.diff(cuts)
        middle = (cuts[:-1] + length / 2 - old_edges[old]) / np.diff(old_edges)[old]
        return cls(old_edges, new_edges, old, length, middle, np.searchsorted(cuts, new_edges[:-1]))

    @property
    def merges(self) -> bool:
        """Whether any new period has pieces of several old ones."""
        return len(self.first) < len(self.old)

    def least(self, pieces: np.ndarray) -> np.ndarray:
        """Return the least value in each new period, of values [piece, element]."""
        return np.minimum.reduceat(pieces, self.first)

    def greatest(self, pieces: np.ndarray) -> np.ndarray:
        """Return the greatest value in each new period, of values [piece, element]."""
        return np.maximum.reduceat(pieces, self.first)

    def mean(self, pieces: np.ndarray) -> np.ndarray:
        """Return the mean over time in each new period, of values [piece, element]."""
        total = np.add.reduceat(pieces * self.length[:, None], self.first)
        mean = total / np.diff(self.new_edges)[:, None]
        return mean.clip(self.least(pieces), self.greatest(pieces))  # so that rounding leaves a constant as it is


def resample(content: Content, minutes: float, smooth: bool) -> tuple[Content, bool]:
    """Return the content on steps of this length, and whether any periods were merged."""
    if not cells.is_real(minutes) or not 1 / 60 <= minutes <= 1e9:
        raise CaseError(f"minutes must be a positive number, of at least one second, not {minutes!r}")
    periods = content.tables["periods"]
    check_size(content, int(periods["hours"].sum() * 60 / minutes), f"steps of {minutes:g} minutes")
    old_edges = edges_of(periods["hours"])
    overlaps = Overlaps.of(old_edges, _new_edges(content, old_edges, minutes))
    source = overlaps.old[overlaps.first]

    columns = {
        name: overlaps.mean(values[overlaps.old, None])[:, 0] if values.dtype.kind == "f" else values[source]
        for name, values in periods.columns.items()
    }
    columns["hours"] = np.diff(overlaps.new_edges) / HOUR
    columns["hours"][np.abs(np.diff(overlaps.new_edges) - minutes * HOUR / 60) < 1] = minutes / 60
    tables = content.tables | {"periods": Table(columns, Origin("periods"))}
    settings, labels = content.settings | {"step_hours": minutes / 60}, _labels(content.labels, overlaps)
    new = replace(content, settings=settings, tables=tables, labels=labels, series={})
    for key, series in content.series.items():
        new.series[key] = Series(series.names, _values(content, key, overlaps, smooth), Origin(key))
    if smooth:
        for key, crossed in crossed_limits(new, before=content).items():
            values = np.where(crossed, _values(content, key, overlaps, smooth=False), new.series[key].values)
            new.series[key] = Series(new.series[key].names, values, Origin(key))
    if overlaps.merges:
        validate(new, Faults())
    return new, overlaps.merges


def _new_edges(content: Content, old_edges: np.ndarray, minutes: float) -> np.ndarray:
    """Return the times at which the new periods begin, and then the end of the last.

    Each block is cut into steps, of which the last may be shorter. Steps of whole days follow the local clock.
    """
    step, labels, edges = minutes * HOUR / 60, content.labels, [old_edges[-1:]]
    for first, stop in pairwise([*np.flatnonzero(starts_block(content.tables["periods"]["block"])), len(labels)]):
        elapsed = old_edges[first : stop + 1] - old_edges[first]
        shown = elapsed
        if step % DAY == 0 and isinstance(labels, pd.DatetimeIndex):
            clock = clock_times(labels[first:stop])
            ahead = clock - clock[0] - elapsed[:-1]
            if np.abs(ahead).max() <= HOUR:  # else the labels are not the times at which the periods begin
                shown = np.maximum.accumulate(elapsed + np.r_[ahead, ahead[-1]])
        starts = np.round(np.arange(np.ceil((shown[-1] - 0.5) / step)) * step).astype(np.int64)
        within = np.searchsorted(shown, starts, side="right") - 1
        edges.append(old_edges[first] + np.minimum(elapsed[within] + starts - shown[within], elapsed[within + 1]))
    return np.unique(np.concatenate(edges))


def _labels(labels: pd.Index, overlaps: Overlaps) -> pd.Index:
    """Return the times at which the new periods begin, or their numbers from 0 if the old ones had no timestamps."""
    if np.array_equal(overlaps.old_edges, overlaps.new_edges):
        return labels
    source = overlaps.old[overlaps.first]
    if isinstance(labels, pd.DatetimeIndex):
        later = pd.to_timedelta(overlaps.new_edges[:-1] - overlaps.old_edges[source], unit="us")
        times = (labels[source] + later).as_unit("ns")
        if times.is_unique:
            return times.rename("period")
    return pd.RangeIndex(len(source), name="period")


def column_of(key: str) -> Column:
    """Return the schema's column of a series "table.column", or a plain one for a column of the user's own."""
    table, _, name = key.partition(".")
    column = SCHEMA[table].columns.get(name) or Column(name)
    return replace(column, limit=_FINITE_LIMITS[key]) if key in _FINITE_LIMITS else column


def _values(content: Content, key: str, overlaps: Overlaps, smooth: bool) -> np.ndarray:
    """Return the values [new period, element] of one series on the new steps."""
    column, values = column_of(key), content.series[key].values
    if key in _AT_PERIOD_END:
        return _at_period_ends(content, key, overlaps)
    if key in SETTING_RANGES.get(key.partition(".")[0], ()):
        return _setting_range(content, key, overlaps)
    if smooth and (sloping := _may_slope(content, key)).any():
        periods = content.tables["periods"]
        pieces = smooth_steps(values, periods["hours"], overlaps.old, overlaps.middle, starts_block(periods["block"]))
        pieces[:, ~sloping] = values[:, ~sloping][overlaps.old]
    else:
        pieces = values[overlaps.old]
    if not overlaps.merges:
        return pieces
    if column.type == "flag":
        return _merged_flags(column, pieces, overlaps)
    mean = overlaps.mean(pieces)
    if column.limit is None:
        return mean
    tightest = (np.fmin if column.limit == "upper" else np.fmax).reduceat(pieces, overlaps.first)
    # The mean of a limit on power keeps the energy that it allows. Any other limit must hold throughout.
    if column.unit in (*_POWERS, "power/h", "money/energy"):
        return np.where(np.isfinite(mean), mean, tightest)
    return tightest


def _setting_range(content: Content, key: str, overlaps: Overlaps) -> np.ndarray:
    """Return a series of the least or the greatest setting of taps, phase shifts or shunts on the new steps.

    A new step gets the range that its old periods have in common. If they have none, as when each is held at another
    position, it gets the range of the first of them.
    """
    table = key.partition(".")[0]
    rows, keys = content.tables[table].find(content.series[key].names), SETTING_RANGES[table]
    low, high = (content.over_time(*each.split("."))[:, rows][overlaps.old] for each in keys)
    common_low, common_high = overlaps.greatest(low), overlaps.least(high)
    common, pieces = (common_low, low) if key == keys[0] else (common_high, high)
    return np.where(common_low <= common_high, common, pieces[overlaps.first])


def _may_slope(content: Content, key: str) -> np.ndarray:
    """Return whether each element of a series may be smoothed.

    Only powers may be, and not those of reserves, of grid connections, or of units that start and stop.
    """
    table, names = key.partition(".")[0], content.series[key].names
    if column_of(key).unit not in _POWERS or table in _NEVER_SMOOTHED:
        return np.zeros(len(names), bool)
    if table != "generators":
        return np.ones(len(names), bool)
    units = content.tables[table]
    return ~(units["committable"] | content.covered(table, "on"))[units.find(names)]


def _merged_flags(column: Column, pieces: np.ndarray, overlaps: Overlaps) -> np.ndarray:
    """Return a series of flags on longer steps.

    An outage or a duty to run in any part of a new period holds for all of it. A unit's `on` takes the value that held
    for longest.
    """
    if column.default is not None:
        return overlaps.least(pieces) if column.default else overlaps.greatest(pieces)
    shares = [overlaps.mean(holds.astype(float)) for holds in (pieces == 1, pieces == 0, np.isnan(pieces))]
    return np.array([1.0, 0.0, np.nan])[np.argmax(shares, axis=0)]


def _at_period_ends(content: Content, key: str, overlaps: Overlaps) -> np.ndarray:
    """Return a series of `soc_min` or `soc_max` on the new steps.

    These limits hold at a period's end. A new step that ends inside an old period takes the looser of the limits at
    that period's start and end.
    """
    series, storage = content.series[key], content.tables["storage"]
    before = np.roll(series.values, 1, axis=0)
    before[starts_block(content.tables["periods"]["block"])] = storage["soc_initial"][storage.find(series.names)]
    looser = (np.minimum if key.endswith("min") else np.maximum)(before, series.values)
    ends = overlaps.new_edges[1:]
    period = np.searchsorted(overlaps.old_edges, ends) - 1
    return np.where((overlaps.old_edges[period + 1] == ends)[:, None], series.values[period], looser[period])


def crossed_limits(content: Content, before: Content) -> dict[str, np.ndarray]:
    """Return, by series, a mask of the elements whose lower limit passes their upper one, but did not `before`."""

    def crossed(of: Content, table: str, lower: str, upper: str) -> np.ndarray:
        return np.asarray((of.over_time(table, lower) > of.over_time(table, upper)).any(axis=0))

    found: dict[str, np.ndarray] = {}
    for table in dict.fromkeys(key.partition(".")[0] for key in content.series):
        for pair in SCHEMA[table].ordered:
            keys = [key for name in pair if (key := f"{table}.{name}") in content.series]
            if keys and (wrong := crossed(content, table, *pair)).any():
                wrong &= ~crossed(before, table, *pair)
                found |= {key: wrong[content.tables[table].find(content.series[key].names)] for key in keys}
    return found
