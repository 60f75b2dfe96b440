"""The load that scenarios shed and the expected loss of load, for the terminal and the report of a batch."""

from __future__ import annotations

import pandas as pd

from dispatchmodels.report.cells import Table
from dispatchmodels.report.summary import Fact
from dispatchmodels.report.text import count, decimals_for, number, significant
from dispatchmodels.studies.batch.adequacy import adequacy

_MAX_ROWS = 100


def adequacy_table(summary: pd.DataFrame) -> Table:
    """Return the LOLE and EENS of each set of draws. The table is empty unless outages are drawn or load is shed."""
    if not {"shed_hours", "shed_energy", "power_unit"} <= set(summary.columns):
        return Table("", [])
    found, units = adequacy(summary), set(summary["power_unit"]) - {""}
    if "outages" not in summary and not (found["lole"] > 0).any():
        return Table("", [])
    rows = [
        (str(row.Index), f"{row.draws:,}", _estimate(row.lole, row.lole_error), _estimate(row.eens, row.eens_error))
        for row in found.head(_MAX_ROWS).itertuples()
    ]
    note = "Means over the draws, for the whole horizon, ± one standard error."
    if unsolved := int(found["unsolved"].sum()):
        note += (
            f" They leave out {count(unsolved, 'draw')} without a result, so they may be far too low."
            " A shed_cost lets a draw that is short of supply be solved."
        )
    note += f" {count(len(found) - _MAX_ROWS, 'more row')} not shown." * (len(found) > _MAX_ROWS)
    energy = f"Unserved energy, EENS ({units.pop()}h)" if len(units) == 1 else "Unserved energy, EENS"
    return Table("Adequacy", ["Scenario", "Draws", "Loss of load, LOLE (h)", energy], list(rows), note=note)


def shedding_fact(summary: pd.DataFrame) -> Fact | None:
    """Return how many of a batch's scenarios shed load and which sheds most, or None if none does."""
    if not {"shed_hours", "shed_energy"} <= set(summary.columns) or not (sheds := summary["shed_hours"] > 0).any():
        return None
    worst = summary[sheds].sort_values("shed_energy").iloc[-1]
    most = significant(worst["shed_energy"]) + (f" {worst['power_unit']}h" if "power_unit" in worst else "")
    return Fact("Shed", f"in {count(int(sheds.sum()), 'scenario')}", f"up to {most}, in {worst['scenario']}", "warning")


def _estimate(mean: float, error: float) -> str:
    """Return a mean ± its standard error, with as many decimals as the error justifies."""
    if pd.isna(mean):
        return "not known"
    decimals = decimals_for(10 * error) if error > 0 else 2
    return number(mean, decimals) + ("" if pd.isna(error) else f" ± {number(error, decimals)}")
