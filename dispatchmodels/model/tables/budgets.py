"""The amount and the shadow price of each budget."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dispatchmodels.model.kit import Model, variables
from dispatchmodels.model.tables.evaluate import expression_array
from dispatchmodels.model.tables.point import Point, Tables


def budget_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add `result.budgets`. A price is the cost saved per unit that the budget is loosened, and NaN without duals."""
    if not (names := m.case.names("budgets")):
        return
    total_dual = dict.fromkeys(names, 0.0 if point.has_duals else np.nan)
    for side in (m.builtin.budget_min, m.builtin.budget_max) if point.has_duals else ():
        for name, dual in zip(point.elements(side), point.duals(side)[0].tolist(), strict=True):
            total_dual[name] += dual
    amounts = expression_array(m, variables(m, "budgets").amount).sum(axis=0)
    columns = {"amount": amounts, "price": np.abs(list(total_dual.values()))}
    tables.extras["budgets"] = pd.DataFrame(columns, pd.Index(names, name="name", dtype=str))
