"""The sizes that a solution chose, and what they cost in a year."""

from __future__ import annotations

import pandas as pd

from dispatchmodels.case.periods import horizons_per_year
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.tables.evaluate import evaluate
from dispatchmodels.model.tables.point import Point, Tables


def chosen_sizes(m: Model) -> pd.Series:
    """Return the size of each investment, at the values that the model's variables hold."""
    by_name = context(m).investments or {}
    sizes = [variables(m, "investments").size[name].value for name in by_name]
    return pd.Series(sizes, pd.Index(list(by_name), name="name", dtype=str), float, "size")


def yearly_costs(m: Model, only_of_users: bool = False) -> pd.Series:
    """Return the yearly amount of each cost that was charged with `per_year`, at the variables' present values."""
    per_year, amounts = horizons_per_year(m.case), dict[str, float]()
    for charge in context(m).costs.charges:
        if charge.is_yearly and (charge.by_user or not only_of_users):
            amounts[charge.name] = amounts.get(charge.name, 0.0) + evaluate(charge.term) * per_year
    return pd.Series(amounts, dtype=float, name="investment")


def investment_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the `sizes` and the `investment_costs` to the result of a planning model."""
    if context(m).investments is not None:
        tables.extras["investment_costs"] = yearly_costs(m)
        if len(of_users := yearly_costs(m, only_of_users=True)):
            tables.extras["user_investment"] = of_users
    if context(m).investments:
        tables.extras["sizes"] = chosen_sizes(m)
