"""Carry a commitment over to a case whose periods may be shorter, or fewer."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case.content import Content
from dispatchmodels.case.days import edges_of
from dispatchmodels.errors import CaseError

_ADVICE = "put the case on the commitment's steps with case.resample(minutes=...), or select the same days"


def status_in_periods(content: Content, given: Any) -> pd.DataFrame:
    """Return whether each unit is on in each of the case's periods, according to a Result or a DataFrame.

    Timestamps are matched by time. Other periods are matched by position if there are as many, and else by the hours
    that have passed.
    """
    if isinstance(given, pd.DataFrame):
        on, hours = given, None
    elif isinstance(getattr(given, "tables", None), dict):
        on, hours = given.generators.on.astype(float).round(), given.case.column("periods", "hours")
    else:
        raise CaseError(f"a commitment is a Result, or a DataFrame of periods by units, not {type(given).__name__}")
    labels, own = content.labels, edges_of(content.tables["periods"]["hours"])
    are_dated = isinstance(labels, pd.DatetimeIndex) and isinstance(on.index, pd.DatetimeIndex)
    if len(on) == len(labels) or not len(on) or (len(labels) == 1 and not are_dated):
        return on

    if are_dated:
        if (labels.tz is None) != (on.index.tz is None):
            raise CaseError("only one of the case and the commitment has a time zone")
        if not (on.index.is_monotonic_increasing and on.index.is_unique):
            raise CaseError("the commitment's periods must be in order, each once")
        starts, own_starts = on.index.as_unit("us").asi8, labels.as_unit("us").asi8
        steps = np.diff(starts)
        usual = steps.min() if len(steps) else own_starts[-1] - own_starts[0] + own[-1] - own[-2]
        ends = starts + (usual if hours is None else np.diff(edges_of(hours)))
    elif hours is not None and abs((edges := edges_of(hours))[-1] - own[-1]) <= 1:
        starts, ends, own_starts = edges[:-1], edges[1:], own[:-1]
    else:
        raise CaseError(f"the commitment has {len(on)} periods, and the case has {len(labels)}; {_ADVICE}")

    own_ends = own_starts + np.diff(own)
    first = np.searchsorted(starts, own_starts + 1, side="right") - 1  # a microsecond may be lost in rounding
    last = np.searchsorted(starts, own_ends - 1) - 1
    uncovered = (first < 0) | (own_starts >= ends[first]) | (own_ends > ends[last] + 1)
    if uncovered.any():
        raise CaseError(f"the commitment does not cover the period {labels[uncovered.argmax()]}; {_ADVICE}")
    changes = (on.ne(on.shift()) & ~(on.isna() & on.shift().isna())).to_numpy().cumsum(axis=0)
    for period, unit in np.argwhere(changes[first] != changes[last])[:1]:
        raise CaseError(f"unit {on.columns[unit]!r} starts or stops within the period {labels[period]}; {_ADVICE}")
    return on.iloc[first].set_axis(labels)
