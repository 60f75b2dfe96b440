"""What controls cost in time: continuous taps and maintenance beside the plain dispatch, and DC switching."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import dispatchmodels as dm
from benchmarks.harness import Row, day_factors, pglib, timed

_SECONDS = 120


def run() -> Iterator[Row]:
    day = dm.read_case(pglib("case118_ieee")).with_load_profile(day_factors())
    transformers = day.branches.index[day.branches.tap != 1]
    taps = pd.DataFrame({"name": transformers, "branch": transformers, "kind": "tap", "min": 0.9, "max": 1.1})
    status = pd.DataFrame({"branch30": np.arange(24) // 8 != 1, "branch100": np.arange(24) < 12})
    repairs = day.with_series("branches.in_service", status)
    for work, case, network in (
        (f"{len(taps)} continuous taps", day.replace(controls=taps), "ac"),
        ("two branches in maintenance", repairs, "ac"),
        ("two branches in maintenance", repairs, "dc"),
    ):
        plain, seconds = (min(timed(partial(dm.solve, each, network))[0] for _ in range(2)) for each in (day, case))
        measured = f"{seconds:.2f} s, {seconds / plain:.1f} times the plain day"
        yield Row(f"case118_ieee, a day on {network} with {work}", measured)

    hour = dm.read_case(pglib("case118_ieee__api"))
    switches = pd.DataFrame({"name": hour.branches.index, "branch": hour.branches.index, "kind": "switch"})
    closed = dm.solve(hour, "dc").objective
    for most in (1, 2):
        solve = partial(dm.solve, hour.replace(controls=switches), "dc", max_open=most, time_limit=_SECONDS)
        seconds, result = timed(solve)
        measured = f"{seconds:.1f} s, {result.status}, gap {result.gap:.2%}, saves {1 - result.objective / closed:.2%}"
        yield Row(f"case118_ieee__api, {len(switches)} switches, max_open={most}", measured)
