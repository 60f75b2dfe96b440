"""Join the periods that each window kept into one Result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.engine.windows import HorizonCost, lists_periods
from dispatchmodels.results import Quantity, Result
from dispatchmodels.results.budgets import joined_budgets
from dispatchmodels.results.statistics import STATISTICS, worst_of

_SUMMED = ("solves", "seconds", "iterations", "derivative_seconds")
_SORTED_BY = ("saving", "price", "loading")


class TableBuffer:
    """The tables of the whole horizon, filled window by window, so that a long run never holds them twice."""

    def __init__(self, periods: int) -> None:
        self._periods = periods
        self._tables: dict[str, tuple[np.ndarray, pd.DataFrame | pd.Series]] = {}

    def store(self, piece: Result, start: int) -> Result:
        """Copy a result's tables to the periods from `start` on, and return it with only the keys of its tables."""
        for key, table in piece.tables.items():
            if key not in self._tables:
                self._tables[key] = np.empty((self._periods, *table.shape[1:])), table
            self._tables[key][0][start : start + len(table)] = table.to_numpy(float)
        return replace(piece, tables=dict.fromkeys(piece.tables))

    def whole(self, key: str, labels: pd.Index) -> pd.DataFrame | pd.Series:
        """Return a table for the periods that have these labels, which are the first ones of the horizon."""
        values, sample = self._tables[key]
        if isinstance(sample, pd.Series):
            return pd.Series(values[: len(labels)], labels, name=sample.name)
        return pd.DataFrame(values[: len(labels)], labels, sample.columns, copy=False)


def joined(case: Case, pieces: Sequence[Result], starts: pd.Index, buffer: TableBuffer) -> Result:
    """Return one Result from the windows' results, which begin at the periods `starts` and cover the case.

    A table that any window lacks, such as prices, is left out.
    """
    first, labels = pieces[0], case.periods.index
    tables = {key: buffer.whole(key, labels) for key in first.tables if all(key in piece.tables for piece in pieces)}
    priced = all(piece.multipliers for piece in pieces)
    missing = {key: reason for piece in pieces for key, reason in piece.missing.items() if key not in tables}
    whole = replace(
        first,
        case=case,
        status="relaxed" if first.status == "relaxed" else "feasible",
        solver=", ".join(_distinct(piece.solver for piece in pieces)),
        costs=_total([piece.costs for piece in pieces]),
        bound=None,
        tables=tables,
        missing=missing,
        variables=_quantities([piece.variables for piece in pieces], starts, labels, absent=float("nan")),
        multipliers=_quantities([piece.multipliers for piece in pieces], starts, labels, absent=0.0) if priced else {},
        ignored=_distinct(text for piece in pieces for text in piece.ignored),
        notes=_distinct(text for piece in pieces for text in piece.notes),
        waived=_distinct(text for piece in pieces for text in piece.waived),
        attempts=_attempts(pieces),
        timings=_total([pd.Series(piece.timings) for piece in pieces]).to_dict(),
        extras=_extras(pieces, starts),
        check=None,
    )
    if "budgets" in whole.extras:
        whole.extras["budgets"] = joined_budgets(pieces, whole)
    return whole


def with_horizon_costs(result: Result, by_window: Sequence[Mapping[HorizonCost, float]]) -> Result:
    """Add the costs that count once for the whole horizon, each at the highest amount that any window gave it."""
    amounts: dict[HorizonCost, float] = {}
    for cost, amount in (item for window in by_window for item in window.items()):
        amounts[cost] = max(amount, amounts.get(cost, amount))
    if not amounts:
        return result
    costs, extras, tables = result.costs.copy(), dict(result.extras), result.tables
    shares = counted_hours(result.case) / counted_hours(result.case).sum()
    for cost, amount in amounts.items():
        costs[cost.name] += amount
        if not cost.has_check:
            extras["user_costs"][cost.name] += amount
        for key, sign in (("generators.cost", 1), ("generators.profit", -1)):
            if cost.generator is not None and key in tables:
                tables[key][cost.generator] += sign * amount * shares
    notes = [
        f"The cost {name!r} belongs to no period, so it counts once, at the highest amount of any window."
        for name in _distinct(cost.name for cost in amounts)
    ]
    return replace(result, costs=costs, extras=extras, notes=[*notes, *result.notes])


def _quantities(
    windows: Sequence[dict[str, Quantity]], starts: pd.Index, labels: pd.Index, absent: float
) -> dict[str, Quantity]:
    """Join the windows' values or duals, and remove them from the windows to save memory.

    A quantity that is not indexed by period gets a row for each window. `absent` fills in for the members that a
    window's model did not have.
    """
    whole = {}
    for name in _distinct(name for window in windows for name in window):
        having = [k for k, window in enumerate(windows) if name in window]
        sample, parts = windows[having[0]][name], [windows[k].pop(name).data for k in having]
        if isinstance(sample.data, pd.DataFrame) and sample.by_period:
            parts = [part for part in parts if np.size(part)] or parts
        if sample.by_period:
            data = pd.concat(parts).reindex(labels).fillna(absent)
        elif isinstance(sample.data, pd.Series):
            data = pd.DataFrame(parts).set_axis(starts[having])
        else:
            data = pd.Series(parts, starts[having])
        whole[name] = replace(sample, data=data)
    return whole


def _extras(pieces: Sequence[Result], starts: pd.Index) -> dict[str, Any]:
    """Join the windows' extras: costs are summed, tables are stacked, and a single value is the first window's."""
    extras = {}
    for name in _distinct(name for piece in pieces for name in piece.extras):
        by_window = [piece.extras[name] for piece in pieces if name in piece.extras]
        if name == "user_costs":
            extras[name] = _total(by_window)
        elif name == "splitting_outages":
            extras[name] = _distinct(outage for window in by_window for outage in window)
        elif name == "optima":
            extras[name] = pd.concat(by_window, keys=starts[[name in piece.extras for piece in pieces]])
        elif name == STATISTICS:
            extras[name] = worst_of(by_window)
        elif lists_periods(by_window[0]):
            rows = pd.concat([frame for frame in by_window if len(frame)] or by_window[:1])
            order = [column for column in _SORTED_BY if column in rows]
            extras[name] = rows.sort_values(order, ascending=False, kind="stable").reset_index(drop=True)
        elif isinstance(by_window[0], pd.Series | pd.DataFrame):
            extras[name] = pd.concat(by_window)
        else:
            extras[name] = by_window[0]
    return extras


def _attempts(pieces: Sequence[Result]) -> list[dict[str, Any]]:
    """Return the windows' attempts, with those of the same solver, purpose and outcome added up."""
    sums: dict[tuple[Any, ...], Counter[str]] = {}
    for attempt in (attempt for piece in pieces for attempt in piece.attempts):
        kind = tuple((key, value) for key, value in attempt.items() if key not in _SUMMED)
        sums.setdefault(kind, Counter()).update({key: attempt[key] for key in _SUMMED if key in attempt})
    return [dict(kind) | dict(amounts) for kind, amounts in sums.items()]


def _total(parts: Sequence[pd.Series]) -> pd.Series:
    """Add up several Series by label, and keep the labels in the order in which they first appear."""
    return pd.concat(parts).groupby(level=0, sort=False).sum()


def _distinct(texts: Iterable[str]) -> list[str]:
    """Return the texts without repeats, in their order."""
    return list(dict.fromkeys(texts))
