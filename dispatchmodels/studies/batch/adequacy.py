"""Loss of load in one scenario, and its expectation over random draws."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.periods import counted_hours

COLUMNS = ("draws", "unsolved", "lole", "lole_error", "eens", "eens_error")
_NOISE = 1e-6  # shedding below this share of the peak load is a solver's rounding, and counts as none
_DRAW = re.compile(r"(^|_)draw\d{4,}$")


def loss_of_load(case: Case, shed: pd.DataFrame | None) -> dict[str, float]:
    """Return the energy that is shed and the hours in which load is shed, both counted with the periods' weights."""
    hours = counted_hours(case)
    total = np.zeros(len(hours)) if shed is None else shed.to_numpy().sum(axis=1)
    peak = np.nansum(case.active.array("loads", "p").clip(min=0), axis=1).max()
    is_shed = total > _NOISE * peak
    return {"shed_energy": float(hours @ np.where(is_shed, total, 0.0)), "shed_hours": float(hours @ is_shed)}


def adequacy(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the mean hours and energy of shedding, with their standard errors, for each set of random draws."""
    is_draw = summary["draw"].notna() if "draw" in summary else np.zeros(len(summary), bool)
    draws = summary[is_draw & np.array([bool(_DRAW.search(name)) for name in summary["scenario"]], bool)]
    rows = {}
    for name, group in draws.groupby([_DRAW.sub("", name) or "all" for name in draws["scenario"]], sort=False):
        hours, energy = group["shed_hours"], group["shed_energy"]
        counts = int(energy.notna().sum()), int(energy.isna().sum())
        rows[name] = (*counts, hours.mean(skipna=hours.count() == counts[0]), hours.sem(), energy.mean(), energy.sem())
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(COLUMNS)).rename_axis("scenario")
