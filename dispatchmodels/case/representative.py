"""Reduce a long horizon to a few of its days, each weighted by the days that it stands for.

The days are grouped by Ward's method, and each group is represented by its most central day.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Integral

import numpy as np
import pandas as pd

from dispatchmodels.case.content import Content
from dispatchmodels.case.days import day_starts
from dispatchmodels.case.resampling import SETTING_RANGES, column_of, crossed_limits
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.case.series import Series
from dispatchmodels.case.tables import Faults, Origin
from dispatchmodels.case.validate import validate
from dispatchmodels.errors import CaseError

MAX_DAYS = 10_000  # the distances between days take memory in proportion to the square of their number
_DOUBLINGS, _BISECTIONS = 10, 60


@dataclass(frozen=True)
class Days:
    """The days of a horizon, as arrays with one value for each day.

    `first` is the position of the day's first period, and `count` is its number of periods. `hours` is its length,
    and `counted_hours` is that length times its weight.
    """

    first: np.ndarray
    count: np.ndarray
    hours: np.ndarray
    counted_hours: np.ndarray

    @classmethod
    def of(cls, content: Content) -> Days:
        """Return the calendar days, or days from the first period's time if that leaves fewer of them incomplete."""
        periods = content.tables["periods"]
        first = min(day_starts(content), day_starts(content, from_first_period=True), key=len)
        hours = np.add.reduceat(periods["hours"], first)
        return cls(first, np.diff(first, append=len(periods)), hours, hours * periods["weight"][first])

    @property
    def is_whole(self) -> np.ndarray:
        """Whether each day has the usual length, unlike one that is cut short or on which the clocks change."""
        return np.isclose(self.hours, self.hours[np.abs(self.hours - 24).argmin()])


def representative_days(content: Content, count: int) -> Content:
    """Return the content of `count` weighted days, one of which has the peak of the load."""
    if not isinstance(count, Integral) or isinstance(count, bool) or count < 1:
        raise CaseError(f"the number of days must be a whole number of at least 1, not {count!r}")
    periods, days = content.tables["periods"], Days.of(content)
    if periods["hours"].max() > 25:
        raise CaseError("some periods are longer than a day, so the case has no days to choose from")
    if len(days.first) > MAX_DAYS:
        raise CaseError(f"the case has {len(days.first):,} days, which is past the limit of {MAX_DAYS:,}")
    if count > len(days.first):
        raise CaseError(f"the case has {len(days.first)} day(s), so {count} cannot represent them")

    load = content.over_time("loads", "p")[:, content.tables["loads"]["in_service"]].sum(axis=1)
    peak = int(np.searchsorted(days.first, load.argmax(), side="right")) - 1
    stands_for = _representatives(content, days, count, peak)  # by day
    chosen, group = np.unique(stands_for, return_inverse=True)
    weights = np.bincount(group, days.counted_hours) / days.hours[chosen]

    block = np.repeat(np.arange(count), days.count[chosen])  # by new period
    rows = np.concatenate([np.arange(days.first[day], days.first[day] + days.count[day]) for day in chosen])
    names = _block_names(content.labels, days, chosen)
    table = periods.take(rows).changed(weight=weights[block], block=names[block])
    series = {key: Series(each.names, each.values[rows], Origin(key)) for key, each in content.series.items()}
    new = replace(content, tables=content.tables | {"periods": table}, labels=content.labels[rows], series=series)

    _keep_energy(new, content, np.repeat(group, days.count), block, is_shared=np.bincount(group)[block] > 1)
    validate(new, Faults())
    return new


def _keep_energy(new: Content, full: Content, old_group: np.ndarray, group: np.ndarray, is_shared: np.ndarray) -> None:
    """Scale the series of the representative days so that each has the energy of the full horizon.

    `old_group` and `group` give the group of days that each full and each new period belongs to. Only the periods in
    `is_shared` change, since a day that stands for itself alone is exact.
    """
    old_hours, hours = (each.tables["periods"]["hours"] * each.tables["periods"]["weight"] for each in (full, new))
    group_means = {}
    for key, series in full.series.items() if is_shared.any() else ():
        values, means = new.series[key].values.copy(), new.series[key].values.copy()
        is_amount = _is_amount(key, series.values)
        old, part = series.values[:, is_amount], np.ix_(is_shared, is_amount)
        low, high, energy = old.min(axis=0), old.max(axis=0), np.zeros((group[-1] + 1, old.shape[1]))
        np.add.at(energy, old_group, old * old_hours[:, None])
        means[part] = (energy / np.bincount(group, hours)[:, None]).clip(low, high)[group[is_shared]]
        values[part] = _with_same_energy(values[part], means[part], hours[is_shared], low, high)
        new.series[key], group_means[key] = Series(series.names, values, Origin(key)), means
    _rejoin_equal_limits(new)
    for key, crossed in crossed_limits(new, before=full).items():
        values = np.where(crossed, group_means[key], new.series[key].values)
        new.series[key] = Series(new.series[key].names, values, Origin(key))


def _rejoin_equal_limits(content: Content) -> None:
    """Make a lower limit equal to its upper one where only rounding has parted them, as for rooftop PV."""
    for key, series in content.series.items():
        table, _, column = key.partition(".")
        if upper := dict(SCHEMA[table].ordered).get(column):
            other = content.over_time(table, upper)[:, content.tables[table].find(series.names)]
            values = np.where(np.isclose(series.values, other, rtol=1e-10, atol=0), other, series.values)
            content.series[key] = Series(series.names, values, series.origin)


def _representatives(content: Content, days: Days, count: int, peak: int) -> np.ndarray:
    """Return, for each day, the position of the day that represents it.

    If `count` is above 1, the day at the position `peak` represents itself alone.
    """
    from scipy.cluster.hierarchy import DisjointSet, linkage  # slow to import
    from scipy.spatial.distance import squareform

    stands_for = np.full(len(days.first), peak)
    if count == len(stands_for):
        return np.arange(count)
    if count == 1:
        return stands_for
    others = np.delete(np.arange(len(stands_for)), peak)
    squares = _squared_distances(content, days)[np.ix_(others, others)]
    merges = linkage(np.sqrt(squareform(squares, checks=False)), "ward")[: len(others) - (count - 1), :2].astype(int)
    groups = DisjointSet(range(len(others) + len(merges)))  # the days, and then the group that each merge makes
    for number, (first, second) in enumerate(merges.tolist(), len(others)):
        groups.merge(number, first)
        groups.merge(number, second)
    is_whole = days.is_whole[others]
    for members in (sorted(member for member in subset if member < len(others)) for subset in groups.subsets()):
        candidates = [member for member in members if is_whole[member]] or members
        spread = squares[np.ix_(candidates, members)] @ days.counted_hours[others[members]]
        stands_for[others[members]] = others[candidates[spread.argmin()]]
    return stands_for


def _squared_distances(content: Content, days: Days) -> np.ndarray:
    """Return the squared distance between each two days, over each element's series and each series' total.

    Powers are compared as they are, so a large wind farm counts for more than a small one. Any other series is scaled
    to vary as much as the total power that varies most.
    """
    usual = int(days.count[days.is_whole].max())
    rows = days.first[:, None] + np.arange(usual) * days.count[:, None] // usual  # stretches a day of another length
    finite = {key: _finite(column_of(key).limit, series.values) for key, series in content.series.items()}
    is_power = {key: column_of(key).unit in ("power", "reactive") for key in finite}
    scale = max((np.ptp(finite[key].sum(axis=1)) for key in finite if is_power[key]), default=0.0) or 1.0
    products = np.zeros((len(rows), len(rows)))
    for key, values in finite.items():
        values = np.column_stack([values, values.sum(axis=1)])
        if (spread := np.ptp(values, axis=0).max()) > 0:
            profiles = ((values - values.mean(axis=0)) / (scale if is_power[key] else spread))[rows]
            profiles = profiles.reshape(len(rows), -1)
            products += profiles @ profiles.T
    return (products.diagonal()[:, None] + products.diagonal() - 2 * products).clip(0)


def _finite(limit: str | None, values: np.ndarray) -> np.ndarray:
    """Return a series with finite values: no limit becomes a wide one, and a blank status becomes 0.5."""
    known = np.isfinite(values)
    wide = 2 * np.abs(values[known]).max(initial=0.5)
    return np.where(known, values, {"upper": wide, "lower": -wide, None: 0.5}[limit])


def _is_amount(key: str, values: np.ndarray) -> np.ndarray:
    """Return whether each element's series is scaled to keep its mean.

    Flags, the ranges of settings, and limits on anything but power are not scaled.
    """
    column = column_of(key)
    is_flag = column.type == "flag" or (not column.unit and np.isin(values, (0, 1)).all())
    is_plain_limit = column.unit not in ("power", "reactive") and (column.limit or column.unit in ("share", "p.u."))
    is_setting = key in SETTING_RANGES.get(key.partition(".")[0], ())
    return np.isfinite(values).all(axis=0) & (not (is_flag or is_plain_limit or is_setting))


def _with_same_energy(
    values: np.ndarray, means: np.ndarray, hours: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Scale each element's values until they have the energy of its `means`, staying between `low` and `high`.

    Values are scaled from 0, or from the value nearest to it, so PV stays 0 at night. An element that cannot reach its
    energy so, as when the chosen days have no inflow at all, gets the means themselves.
    """
    base, energy = np.clip(0.0, low, high), hours @ means

    def scaled(factor: np.ndarray) -> np.ndarray:
        # A value that is below the base is divided, so that every value rises with the factor.
        return (base + (values - base) * np.where(values > base, factor, 1 / factor)).clip(low, high)

    least, most = np.full(len(energy), -float(_DOUBLINGS)), np.full(len(energy), float(_DOUBLINGS))
    for _ in range(_BISECTIONS):
        middle = (least + most) / 2
        is_short = hours @ scaled(2**middle) < energy
        least, most = np.where(is_short, middle, least), np.where(is_short, most, middle)
    rounding = 1e-12 * hours.sum() * np.maximum(np.abs(low), np.abs(high))
    found = np.where(np.abs(hours @ values - energy) <= rounding, values, scaled(2**most))
    return np.where(np.abs(hours @ found - energy) <= rounding, found, means)


def _block_names(labels: pd.Index, days: Days, chosen: np.ndarray) -> np.ndarray:
    """Name each day by its date, or else by its position, counted from 0."""
    if isinstance(labels, pd.DatetimeIndex) and (dates := labels[days.first[chosen]].strftime("%Y-%m-%d")).is_unique:
        return dates.to_numpy(object)
    return np.array([f"day {day}" for day in chosen], object)
