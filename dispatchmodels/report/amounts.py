"""Totals and series that follow from a Result's tables. Energies count hours × weight, as costs do."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.dispatchable_loads import is_dispatchable_load
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.case.schema import unit_label
from dispatchmodels.results import Result
from dispatchmodels.results.summary import curtailed_power


def unit(case: Case, kind: str) -> str:
    """Return a unit such as "money/energy" in the case's own terms."""
    return unit_label(kind, case.power_unit, case.currency)


def price_unit(result: Result) -> str:
    """Return the unit of a result's prices: money per energy, unless its model had another objective."""
    objective_unit = result.extras.get("objective_unit")
    return (
        unit(result.case, "money/energy")
        if objective_unit is None
        else f"{objective_unit}/{unit(result.case, 'energy')}"
    )


def budget_units(case: Case) -> pd.Series:
    """Return the unit of each budget's amount: energy without a factor, "t" for CO2, and otherwise "unit"."""
    factor = case.budgets["factor"].astype(object)
    return factor.map(lambda name: unit(case, "energy") if pd.isna(name) else "t" if name == "co2" else "unit")


def summary_objective(summary: pd.DataFrame) -> str | None:
    """Return a title for the column `objective` of a batch's summary, or None if it is the cost in every row."""
    if "minimised" not in summary:
        return None
    labels = set(summary.loc[summary["objective"].notna(), "minimised"].fillna(""))
    return "Objective" if len(labels) > 1 else next(iter(labels), None) or None


def summary_units(summary: pd.DataFrame) -> tuple[str, str] | None:
    """Return the power unit and the currency that all scenarios of a batch's summary share, or None."""
    if not {"power_unit", "currency"} <= set(summary.columns):
        return None
    units = set(summary[["power_unit", "currency"]].dropna().itertuples(index=False, name=None)) - {("", "")}
    return units.pop() if len(units) == 1 else None


def energy(case: Case, power: Any) -> Any:
    """Return power by period as energy over the horizon: a number for a Series, a Series for a frame."""
    return power.mul(counted_hours(case), axis=0).sum()


def total(result: Result, key: str) -> pd.Series:
    """Return a result's table summed over its elements in each period, or zeros if the result has no such table."""
    table = result.tables.get(key)
    return pd.Series(0.0, result.case.periods.index) if table is None else table.sum(axis=1)


def dispatchable_loads(result: Result) -> pd.DataFrame:
    """Return the power that each dispatchable load consumes, by period."""
    case = result.case.active
    output = result.tables.get("generators.p", pd.DataFrame(index=case.periods.index))
    return -output.loc[:, output.columns.isin(case.column("generators", "name")[is_dispatchable_load(case)])]


def generation(result: Result) -> pd.DataFrame:
    """Return the output of each unit that is not a dispatchable load, by period."""
    return result.tables["generators.p"].drop(columns=dispatchable_loads(result).columns)


def fixed_load(result: Result) -> pd.Series:
    """Return the demand of the loads table in each period."""
    return result.case.active.values("loads", "p").sum(axis=1)


def load(result: Result) -> pd.Series:
    """Return the fixed load and the consumption of dispatchable loads together, in each period."""
    return fixed_load(result) + dispatchable_loads(result).sum(axis=1)


def negligible(result: Result) -> float:
    """Return the power below which a value is only a solver's rounding."""
    return 1e-6 * max(float(load(result).abs().max()), 1e-3)


def curtailment(result: Result) -> pd.Series:
    """Return the power left unused by PV and wind: the cheapest units, if their `p_max` follows a series."""
    unused = curtailed_power(result).sum(axis=1)
    return unused.where(unused > negligible(result), 0.0)


def mean_price(result: Result) -> pd.Series:
    """Return each period's price, weighted by the load at each bus."""
    case, prices = result.case.active, result.tables["buses.price"]
    dispatchable = dispatchable_loads(result)
    buses = [*case.column("loads", "bus"), *case.generators.loc[dispatchable.columns, "bus"]]
    at_loads = prices.reindex(columns=buses).to_numpy()
    weights = np.where(np.isnan(at_loads), 0.0, np.hstack([case.array("loads", "p"), dispatchable]).clip(0))
    paid = pd.Series(np.nansum(at_loads * weights, axis=1), prices.index)
    return (paid / weights.sum(axis=1)).fillna(prices.mean(axis=1))


@dataclass(frozen=True)
class Extreme:
    """The least or greatest value of a table, with the element and the period that have it."""

    value: float
    element: str
    period: Any


def extremes(result: Result, key: str) -> tuple[Extreme, Extreme] | None:
    """Return the least and the greatest value of a result's table, or None if it has no numbers."""
    table = result.tables.get(key)
    if table is None or not table.notna().to_numpy().any():
        return None
    values = table.to_numpy(float)
    places = (np.unravel_index(find(values), values.shape) for find in (np.nanargmin, np.nanargmax))
    least, greatest = (Extreme(float(values[t, e]), table.columns[e], table.index[t]) for t, e in places)
    return least, greatest


@dataclass(frozen=True)
class EnergyBalance:
    """The horizon's energies, with None for what the case or the study lacks.

    `load` includes `dispatchable_load`, and `generated` is net of `exported`.
    """

    load: float
    dispatchable_load: float | None = None
    generated: float | None = None
    exported: float | None = None
    shed: float | None = None
    discharged: float | None = None
    spilled: float | None = None
    grid_import: float | None = None
    grid_export: float | None = None
    losses: float | None = None
    curtailed: float | None = None

    def present(self) -> dict[str, float]:
        """Return the energies that are not None, by name."""
        return {name: value for name, value in asdict(self).items() if value is not None}


def energy_balance(result: Result) -> EnergyBalance:
    """Return the energies of load, generation and losses over the horizon."""
    series = {"load": load(result)}
    if not (dispatchable := dispatchable_loads(result)).empty:
        series["dispatchable_load"] = dispatchable.sum(axis=1)
    if "generators.p" in result.tables:
        output = generation(result)
        series["generated"] = output.sum(axis=1)
        if (exported := -output.clip(upper=0).sum(axis=1)).max() > negligible(result):
            series["exported"] = exported
    for name, key in (("shed", "loads.shed"), ("discharged", "storage.discharge"), ("spilled", "storage.spill")):
        if key in result.tables:
            series[name] = total(result, key)
    if (p := result.tables.get("connections.p")) is not None:
        series |= {"grid_import": p.clip(lower=0).sum(axis=1), "grid_export": (-p).clip(lower=0).sum(axis=1)}
    if "losses" in result.tables:
        series["losses"] = result.tables["losses"]
    if "generators.p" in result.tables:
        series["curtailed"] = curtailment(result)
    return EnergyBalance(**{name: float(energy(result.case, power)) for name, power in series.items()})
