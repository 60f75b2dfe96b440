"""How one Result differs from an earlier one."""

from __future__ import annotations

import pandas as pd

from dispatchmodels.report import amounts, summary
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.results import Result

_MAX_UNITS = 20


def changes(before: Result, now: Result) -> list[Table]:
    """Return tables that compare two results: their totals, and the units whose energy changed most.

    Figures in different units of measure get rows of their own, so they are never subtracted.
    """
    runs = {"Last run": before, "This run": now}
    note = " ".join(f"{name}: {summary.title(run)}, {summary.size(run.case)}." for name, run in runs.items())
    totals = _with_change({name: _totals(run) for name, run in runs.items()})
    tables = [from_frame("Totals", totals, len(totals), note=note)]
    if before.case.power_unit == now.case.power_unit:
        energies = _with_change({name: amounts.energy(run.case, run.generators.p) for name, run in runs.items()})
        largest = energies.loc[energies["Change"].abs().sort_values(ascending=False, kind="stable").index]
        tables.append(from_frame(f"Energy by unit ({now.case.power_unit}h)", largest.rename_axis("Unit"), _MAX_UNITS))
    return tables


def _totals(result: Result) -> pd.Series:
    """Return a result's costs, energies and extreme prices, under labels that include their units."""
    case = result.case
    totals = {f"Cost ({case.currency})": result.costs.sum()}
    if "annual_cost" in result.extras:
        totals[f"Annual cost ({case.currency})"] = result.annual_cost
    totals |= {
        f"{name.capitalize().replace('_', ' ')} ({case.power_unit}h)": value
        for name, value in amounts.energy_balance(result).present().items()
    }
    if prices := amounts.extremes(result, "buses.price"):
        unit = amounts.price_unit(result)
        totals |= {f"Lowest price ({unit})": prices[0].value, f"Highest price ({unit})": prices[1].value}
    return pd.Series(totals)


def _with_change(columns: dict[str, pd.Series]) -> pd.DataFrame:
    """Return the figures of the two runs side by side, with a column for their difference."""
    frame = pd.concat(columns, axis=1, sort=False)
    return frame.assign(Change=(frame["This run"] - frame["Last run"]).round(4))
