"""Reading MATPOWER files. Ours gives a validated Case; matpowercaseframes gives the raw tables."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np
from matpowercaseframes import CaseFrames

import dispatchmodels as dm
from benchmarks.harness import Row, pglib, timed
from dispatchmodels.case import Case

REPEATS = 3
GROWING = ("case2869_pegase", "case13659_pegase", "case30000_goc", "case78484_epigrids")
LINEAR = 1.15  # the greatest exponent of time against size that counts as linear


def _best(read: partial) -> float:
    return min(timed(read)[0] for _ in range(REPEATS))


def _rows(case: Case) -> int:
    return sum(len(case.names(table)) for table in ("buses", "branches", "generators"))


def run() -> list[Row]:
    path = pglib("case13659_pegase")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if not np.isclose(dm.read_case(path).loads.p.sum(), CaseFrames(str(path)).bus.PD.sum()):
            raise RuntimeError("the two readers disagree on the load")
        peer = _best(partial(CaseFrames, str(path)))
    seconds = {name: _best(partial(dm.read_case, pglib(name))) for name in GROWING}
    rows = {name: _rows(dm.read_case(pglib(name))) for name in GROWING}
    ours = seconds["case13659_pegase"]
    exponent = np.polyfit(np.log(list(rows.values())), np.log(list(seconds.values())), 1)[0]
    return [
        Row(
            "Read case13659_pegase, against matpowercaseframes",
            f"{ours:.2f} s against {peer:.2f} s: {ours / peer:.2f}×",
            "at most 1×",
            ours <= peer,
        ),
        *(Row(f"Read {name}, {rows[name]:,} elements", f"{seconds[name]:.2f} s") for name in GROWING),
        Row(
            "Growth of time with the number of elements",
            f"exponent {exponent:.2f}",
            f"at most {LINEAR}",
            bool(exponent <= LINEAR),
        ),
    ]
