"""Akbar (c. 2016): a day's dispatch without losses (I), with them (II), and each of those with ramps (III, IV)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.formats import example
from dispatchmodels.results import Result
from dispatchmodels.studies.dispatch import solve
from dispatchmodels.studies.reproduce.figure import Figure

TITLE = "Akbar (c. 2016): dynamic dispatch with losses and ramps"

_PRINTED_SUMS = (  # of demand and loss on 5 buses, in MW, hour by hour
    *(93.75, 90.75, 92.25, 94.5, 95.26, 93.0, 99.07, 99.83, 102.88, 104.41, 105.94, 108.99),
    *(107.46, 108.23, 110.52, 113.58, 116.64, 144.28, 198.72, 214.79, 190.78, 182.99, 151.99, 98.31),
)

_BELOW = "The published total is below the AC optimum: it pairs a lossless dispatch with the optimum's smaller losses."
_ROUNDED = "The thesis dispatches each hour's demand plus loss as it prints them, in steps of 0.01 MW."
_REPEATED = "The published loss repeats that of the study without ramps."
_HOUR_19 = "The loss of hour 19 is printed as 14.06 MW, where the AC optimum has 13.95; the other hours agree."
_RAMPED = "Tables 4.1 and 4.2 hold unit 3 to a ramp of 20 MW/h, though studies I and II have none."
_TABLE_4_8 = "Table 4.8 repeats Table 4.6, and so breaks the ramp limits."


def two_step(case: Case, losses: pd.Series) -> Result:
    """Dispatch by Akbar's method, which is a lossless dispatch of each hour's demand plus a loss found beforehand."""
    demand = case.values("loads", "p").sum(axis=1)
    return solve(case.with_load_profile(1 + losses / demand), network="copperplate")


def five_buses() -> Iterator[Figure]:
    ramped = example("akbar5")
    free = ramped.without_ramps()
    lossless = solve(free, network="copperplate")
    yield Figure("I: lossless ($)", 32676.9424, lossless.objective, 0.001)
    yield Figure("I: P3 in hour 18 (MW)", 47.98206, lossless.generators.p.at[18, "gen3"], 0.001, _RAMPED)
    yield Figure("III: lossless, ramps ($)", 32676.9914, solve(ramped, network="copperplate").objective, 0.001)

    optimum = solve(free, network="ac")
    printed = np.array(_PRINTED_SUMS) - free.values("loads", "p").sum(axis=1)
    for label, case, published in (("II", free, 32935.9039), ("IV", ramped, 32936.1187)):
        yield Figure(f"{label}: two-step ($)", published, two_step(case, optimum.losses).objective, 0.02, _ROUNDED)
        yield Figure(f"{label}: two-step, sums as printed ($)", published, two_step(case, printed).objective, 0.001)
    with_ramps = solve(ramped, network="ac")
    yield Figure("II: AC optimum ($)", 32935.9039, optimum.objective, 0.02, _BELOW)
    yield Figure("IV: AC optimum ($)", 32936.1187, with_ramps.objective, 0.02, _BELOW)
    yield Figure("II: losses (MWh)", 34.4041, optimum.losses.sum(), 0.005)
    yield Figure("IV: losses (MWh)", 34.405, with_ramps.losses.sum(), 0.005, _REPEATED)


def twenty_six_buses() -> Iterator[Figure]:
    ramped = example("akbar26")
    free = ramped.without_ramps()
    yield Figure("I: lossless ($)", 228339.0782, solve(free, network="copperplate").objective, 0.001)
    yield Figure("III: lossless, ramps ($)", 228340.8179, solve(ramped, network="copperplate").objective, 0.001)

    optimum = solve(free, network="ac")
    printed = optimum.losses.copy()
    printed[19] = 14.06
    for label, case, published in (("II", free, 229878.543), ("IV", ramped, 229880.8689)):
        yield Figure(f"{label}: two-step ($)", published, two_step(case, optimum.losses).objective, 0.1, _HOUR_19)
        result = two_step(case, printed)
        yield Figure(f"{label}: two-step, hour 19 as printed ($)", published, result.objective, 0.1)
    yield Figure("IV: P4 in hour 18, two-step (MW)", 127, result.generators.p.at[18, "gen4"], 0.1, _TABLE_4_8)
    with_ramps = solve(ramped, network="ac")
    yield Figure("II: AC optimum ($)", 229878.543, optimum.objective, 0.02, _BELOW)
    yield Figure("IV: AC optimum ($)", 229880.8689, with_ramps.objective, 0.02, _BELOW)
    yield Figure("II: losses (MWh)", 125.7373, optimum.losses.sum(), 0.005, _HOUR_19)
    yield Figure("IV: losses (MWh)", 125.7382, with_ramps.losses.sum(), 0.005, _REPEATED)


SYSTEMS = {"5 buses, 24 hours": five_buses, "26 buses, 24 hours": twenty_six_buses}
