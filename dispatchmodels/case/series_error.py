"""How far the series of a case with fewer periods are from those of the full case."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dispatchmodels.case.content import Content
from dispatchmodels.case.resampling import column_of
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError

_COLUMNS = ["energy", "peak", "duration_curve", "worst_element", "worst_duration_curve"]


def series_error(reduced: Content, full: Content) -> pd.DataFrame:
    """Return the table that `Case.series_error` describes."""
    hours = [each.tables["periods"]["hours"] * each.tables["periods"]["weight"] for each in (reduced, full)]
    rows = {}
    for key, series in full.series.items():
        if key not in reduced.series or reduced.series[key].names != series.names:
            raise CaseError(f"the two cases do not have the series {key} for the same elements")
        values = [reduced.series[key].values, series.values]
        if column_of(key).type == "flag":
            values = [np.nan_to_num(each, nan=0.5) for each in values]
        else:  # no limit counts as the widest limit that there is
            known = series.values[np.isfinite(series.values)]
            widest = known.min(initial=0) if column_of(key).limit == "lower" else known.max(initial=0)
            values = [np.where(np.isfinite(each), each, widest) for each in values]
        totals = [each.sum(axis=1) for each in values]
        by_element = [_curve_error([each[:, at] for each in values], hours) for at in range(len(series.names))]
        rows[key] = (
            _share(hours[0] @ totals[0] - hours[1] @ totals[1], hours[1] @ np.abs(totals[1])),
            _share(totals[0].max() - totals[1].max(), np.abs(totals[1]).max()),
            _curve_error(totals, hours),
            series.names[int(np.argmax(by_element))],
            max(by_element),
        )
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="series"), _COLUMNS)


def _share(difference: float, whole: float) -> float:
    """Return a difference as a share of the whole. If the whole is 0, any difference but 0 is infinite."""
    return float(difference / whole) if whole else 0.0 if difference == 0 else np.inf


def _curve_error(values: list[np.ndarray], hours: list[np.ndarray]) -> float:
    """Return the root-mean-square gap between two duration curves, as a share of the second one's peak."""
    orders = [each.argsort() for each in values]
    ends = [each[order].cumsum() / each.sum() for each, order in zip(hours, orders, strict=True)]
    cuts = np.union1d(np.r_[0.0, ends[0]], ends[1])
    middles = (cuts[:-1] + cuts[1:]) / 2
    first, second = (
        each[order][np.searchsorted(end[:-1], middles)] for each, order, end in zip(values, orders, ends, strict=True)
    )
    return _share(np.sqrt(np.diff(cuts) @ (first - second) ** 2), np.abs(values[1]).max())


def warn_of_error(reduced: Content, full: Content, what: str) -> None:
    """Warn of each series whose peak, mean or duration curve is not the same in the reduced case as in the full one."""
    errors = series_error(reduced, full)
    moved = errors[(errors[["energy", "peak", "worst_duration_curve"]].abs() > 1e-6).any(axis=1)]
    clauses = [
        f"{key} {curve:.1%} (peak {round(peak, 3) + 0:+.1%}" + (f", mean {mean:+.1%})" if abs(mean) > 5e-4 else ")")
        for key, (mean, peak, curve) in moved[["energy", "peak", "duration_curve"]].iterrows()
    ]
    if clauses:
        warn(f"the error of {what}, in the duration curve of each series' total: {', '.join(clauses)}")
