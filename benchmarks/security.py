"""N-1 on AC with every branch outage: screening, against the model that has every state written out.

The PGLib cases have no secure schedule at their published limits, so these are widened as `secured` says.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import dispatchmodels as dm
from benchmarks.harness import Row, pglib, timed

_SAME_COST = 1e-6
_SECONDS = 600
_STUDIES = {"preventive": None, "corrective": 10}  # the minutes for correction


def secured(name: str) -> dm.Case:
    """Return a PGLib case with three times the ratings after an outage, 0.9 to 1.1 p.u., and at least ±300 MVAr."""
    case = dm.read_case(pglib(name)).with_ramp_fraction(0.6).set("buses", "*", v_min=0.9, v_max=1.1)
    units = case.generators
    case = case.set("generators", "*", q_min=units.q_min.clip(upper=-300), q_max=units.q_max.clip(lower=300))
    return case.set("branches", "*", emergency_rating=3 * case.branches.rating)


def _with_every_state(case: dm.Case, **outages: Any) -> dm.Result:
    return dm.solve(dm.build(case, "ac", **outages))


def run() -> Iterator[Row]:
    dm.solve(secured("case5_pjm"), "ac", contingencies="all", corrective_minutes=10)  # so that imports are not timed
    for study, minutes in _STUDIES.items():
        case, outages = secured("case118_ieee"), {"contingencies": "all", "corrective_minutes": minutes}
        seconds, result = timed(partial(dm.solve, case, "ac", **outages))
        complete, expected = timed(partial(_with_every_state, case, **outages))
        if abs(result.objective / expected.objective - 1) > _SAME_COST:
            raise RuntimeError(f"Screening gives the cost {result.objective}, and every state {expected.objective}")
        text = f"{seconds:.1f} s; every state {complete:.0f} s: {complete / seconds:.0f} times faster"
        yield Row(f"N-1 on AC, case118_ieee, {study}", text, "10 times", complete >= 10 * seconds)
    case = secured("case500_goc")
    for study, minutes in reversed(_STUDIES.items()):
        limits = {"corrective_minutes": minutes, "time_limit": _SECONDS, "diagnose": False}
        try:
            seconds, result = timed(partial(dm.solve, case, "ac", contingencies="all", **limits))
            text = f"{seconds:.0f} s for {len(case.active.names('branches')) - len(result.splitting_outages)} outages"
        except (dm.InfeasibleError, dm.SolverError) as error:
            text = f"no schedule: {error}"
        yield Row(f"N-1 on AC, case500_goc, {study}", text)
