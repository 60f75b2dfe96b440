"""Hours and days with valve points, against the best published costs. Each example's README credits its data.

ded5: Xiong and Shi (2018), as quoted by Van Hoorebeeck and others, doi:10.1016/j.ijepes.2021.107143.
ded10: Van Hoorebeeck, Absil and Papavasiliou, doi:10.1109/PESGM40551.2019.8973631.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import dispatchmodels as dm
from benchmarks.harness import Row, timed

_OPTIMA = {"vp13_1800": 17_963.8292, "vp40_10500": 121_412.5355}  # published, and priced again to more digits
_BEST_KNOWN = {"ded5": 43_018.0, "ded10": 1_016_276.0}
_SECONDS = 120


def run() -> Iterator[Row]:
    for name, optimum in _OPTIMA.items():
        seconds, result = timed(partial(dm.solve, dm.example(name)))
        is_met = (
            result.status == "optimal" and abs(result.objective - optimum) <= 0.01 and result.bound <= optimum + 1e-3
        )
        text = f"{result.objective:,.2f} $ in {seconds:.0f} s; {result.status}"
        yield Row(name, text, f"{optimum:,.2f} $, with a proof", is_met)
    for name, best in _BEST_KNOWN.items():
        seconds, result = timed(partial(dm.solve, dm.example(name), time_limit=_SECONDS))
        excess = result.objective / best - 1
        text = f"{result.objective:,.0f} $ in {seconds:.0f} s: {excess:+.2%} on the best known; gap {result.gap:.2%}"
        yield Row(name, text, "within 0.5% in five minutes", excess <= 0.005 and seconds <= 300)
