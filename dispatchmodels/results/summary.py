"""A result's energy, cost, CO2 and curtailment, by groups of units."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.cells import is_blank
from dispatchmodels.case.columns import column_names, series_names
from dispatchmodels.case.dispatchable_loads import is_dispatchable_load
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.errors import CaseError, UnknownNameError
from dispatchmodels.words import did_you_mean

if TYPE_CHECKING:
    from dispatchmodels.results.result import Result

BLANK = "(blank)"


def summary(result: Result, by: str) -> pd.DataFrame:
    """Return the totals of the units that have each value of a column. `Result.summary` documents them."""
    case, output = result.case.active, result.generators.p
    groups, hours = unit_groups(case, by), counted_hours(case)
    cost = result.tables.get("generators.cost")
    by_unit = {
        "energy": hours @ output,
        "cost": np.nan if cost is None else cost.sum(),
        "co2": hours @ (output * co2_factors(case)),
        "curtailed": hours @ curtailed_power(result),
    }
    totals = pd.DataFrame(by_unit, output.columns, dtype=float).groupby(groups, sort=False).sum(min_count=1)
    return totals.rename_axis(by)


def unit_groups(case: Case, by: str) -> pd.Series:
    """Return each unit's value in a column of generators, or the area of its bus. A blank becomes "(blank)"."""
    known = column_names(case, "generators")
    if by == "area" and by not in known:
        values = case.column("buses", "area")[case.positions("generators")]
    elif by not in known:
        hint = did_you_mean(by, [*known, "area"])
        raise UnknownNameError(f"A summary is by `area` or by a column of generators, which has no {by!r}.{hint}")
    elif series_names(case, "generators", by):
        raise CaseError(f"generators.{by} varies in time, so units cannot be grouped by it.")
    else:
        values = case.column("generators", by)
    return pd.Series([BLANK if is_blank(value) else value for value in values.tolist()], case.names("generators"))


def curtailed_power(result: Result) -> pd.DataFrame:
    """Return the power [period, unit] that PV and wind leave unused.

    A unit counts as such if its `p_max` is a series, and its cost is linear and either not positive or below that of
    every unit with a fixed `p_max`.
    """
    case, output = result.case.active, result.tables["generators.p"]
    units = case.generators
    has_profile = units.index.isin(series_names(case, "generators", "p_max"))
    price = units["fuel_price"] * units["c1"]
    generates = ~is_dispatchable_load(case)
    on_curve = units.index.isin(case.cost_points.query("cost != 0")["generator"])
    cheapest_firm = price[generates & ~has_profile & ~on_curve].min()
    cheap = (price <= 0) | (price < cheapest_firm)
    may_be_curtailed = generates & has_profile & cheap.to_numpy() & ~on_curve & (units["c2"] == 0).to_numpy()
    available = case.values("generators", "p_max") * (case.array("generators", "on") != 0)
    return ((available - output) * may_be_curtailed).clip(lower=0).fillna(0.0)


def co2_factors(case: Case) -> np.ndarray | float:
    """Return the tonnes of CO2 [period, unit] that are emitted per unit of energy. A blank counts as 0."""
    if "co2" not in column_names(case, "generators"):
        return 0.0
    try:
        return np.nan_to_num(case.array("generators", "co2"), posinf=np.inf)
    except (CaseError, ValueError):
        raise CaseError("generators.co2 must hold numbers, in tonnes per unit of energy, but it has text.") from None
