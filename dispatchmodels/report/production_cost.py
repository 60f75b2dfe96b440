"""The tables of a production-cost run, for the terminal and for its page."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

import pandas as pd

from dispatchmodels.report import amounts, summary
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.summary import Fact
from dispatchmodels.report.text import cell, count, decimals_for
from dispatchmodels.results import Result

if TYPE_CHECKING:
    from dispatchmodels.studies.production_cost import ProductionCost

STAGES = {"day_ahead": "Day ahead", "real_time": "Real time", "ac": "AC"}
_MAX_GROUPS, _MAX_FAILURES = 25, 10


def title(run: ProductionCost) -> str:
    return f"{run.day_ahead.case.name}: production cost"


def groupings(run: ProductionCost) -> list[str]:
    """Return the columns by which units are totalled: fuel and area if the case has them, or else the name."""
    case = run.day_ahead.case
    known = {"fuel": "fuel" in case.generators, "area": case.buses["area"].notna().any()}
    return [by for by, is_known in known.items() if is_known] or ["name"]


def totals(run: ProductionCost) -> pd.DataFrame:
    """Return the main figures, with a column for each stage."""
    return pd.DataFrame({stage: _totals(result) for stage, result in run.stages.items()})


def _totals(result: Result) -> dict[str, float | None]:
    """Return one stage's costs, energies and mean price, with None for a figure that the stage lacks."""
    energy, costs = amounts.energy_balance(result), result.costs
    penalties = costs[[name for name in costs.index if name == "shedding" or name.startswith("soft_")]].sum()
    short = result.tables.get("reserves.required", pd.DataFrame()) - result.tables.get("reserves.held", 0)
    has_prices = "buses.price" in result.tables and energy.load
    paid = amounts.energy(result.case, amounts.mean_price(result) * amounts.load(result)) if has_prices else None
    return {
        "production_cost": costs.sum() - penalties,
        "startup_cost": costs.get("startup", 0.0) + costs.get("shutdown", 0.0),
        "penalties": penalties,
        "load": energy.load,
        "shed": energy.shed or 0.0,
        "surplus": _surplus(result),
        "reserve_shortfall": amounts.energy(result.case, short.clip(lower=0).sum(axis=1)) if short.size else None,
        "curtailed": energy.curtailed,
        "losses": energy.losses or None,
        "mean_price": None if paid is None else paid / energy.load,
    }


def _surplus(result: Result) -> float | None:
    """Return the energy by which units went below their least output, or fell faster than their ramps allow."""
    names = [name for name in ("soft_p_min", "soft_ramp_down") if name in result.variables]
    excess = [cast("pd.DataFrame", result.values(name)).sum(axis=1) for name in names]
    return amounts.energy(result.case, sum(excess)) if excess else None


def stages_table(run: ProductionCost) -> Table:
    """Return the main figures of a run as a Table, with a column for each stage."""
    case, figures = run.day_ahead.case, totals(run).astype(float).dropna(how="all")
    money, energy = case.currency, amounts.unit(case, "energy")
    labels = {
        "production_cost": f"Production cost, {money}",
        "startup_cost": f"Of that, starts and stops, {money}",
        "penalties": f"Penalties, {money}",
        "load": f"Load, {energy}",
        "shed": f"Shed, {energy}",
        "surplus": f"Surplus, {energy}",
        "reserve_shortfall": f"Reserve short, {energy}",
        "curtailed": f"Curtailed, {energy}",
        "losses": f"Losses, {energy}",
        "mean_price": f"Price, weighted by load, {amounts.unit(case, 'money/energy')}",
    }
    rows = [
        [labels[name], *(cell(value, decimals_for(row.abs().max()) if name == "mean_price" else 2) for value in row)]
        for name, row in figures.iterrows()
    ]
    return Table("Totals", ["", *map(STAGES.__getitem__, figures.columns)], list(rows))


def group_table(run: ProductionCost, by: str) -> Table:
    """Return the real-time totals by fuel or area, beside the day-ahead energy."""
    case, found = run.day_ahead.case, run.summary(by).fillna(0.0)
    energy, last = amounts.unit(case, "energy"), found["real_time" if run.real_time else "day_ahead"]
    columns = {f"Day ahead {energy}": found["day_ahead"]["energy"], f"Real time {energy}": last["energy"]}
    columns |= {f"Cost {case.currency}": last["cost"], "CO2 t": last["co2"], f"Curtailed {energy}": last["curtailed"]}
    frame = pd.DataFrame({name: values for name, values in columns.items() if values.any()}, found.index)
    frame = frame.loc[last["energy"].sort_values(ascending=False, kind="stable").index].round(6)
    heading = "unit" if by == "name" else by
    return from_frame(f"In real time, by {heading}", frame.rename_axis(heading.capitalize()), _MAX_GROUPS, decimals=2)


def ac_table(run: ProductionCost) -> Table:
    """Return the periods that fail the AC check. The table is empty if the run has no such check."""
    if run.ac is None:
        return Table("", [])
    headers = [f"Extra shed {run.ac.case.power_unit}", "Voltage out by p.u."]
    failures = run.ac_failures.round(6).set_axis(headers, axis=1).rename_axis("Period")
    return from_frame("Periods that fail on AC", failures, _MAX_FAILURES)


def facts(run: ProductionCost) -> list[Fact]:
    """Return the gap of the commitment, each stage's check, and the verdict on AC."""
    found, gaps = [], run.day_ahead.windows["gap"].dropna()
    if len(gaps) and run.day_ahead.case.active.column("generators", "committable").any():
        found.append(Fact("Gap", f"{max(gaps.max(), 0.0):.2%}", "the greatest of any day's commitment"))
    for stage, result in run.stages.items():
        verdict = summary.verdict(result.check, result)
        found.append(verdict._replace(label=STAGES[stage], value=f"check {verdict.value}"))
    if run.ac is not None:
        failed, periods = len(run.ac_failures), count(len(run.ac.case.periods), "period")
        if failed:
            found.append(Fact("On AC", f"{failed:,} of {periods} fail", "see the table", "bad"))
        else:
            found.append(Fact("On AC", f"all {periods} hold", "no further shedding, and voltages in range", "good"))
    return found


def remarks(run: ProductionCost) -> list[Fact]:
    """Return the notes of all stages, each once."""
    return [Fact("Note", note) for note in dict.fromkeys(n for result in run.stages.values() for n in result.notes)]
