"""Which units a budget counts, and by what factor."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.case import Case
from dispatchmodels.case.columns import column_names
from dispatchmodels.case.rules.energy import is_counted


def counted_units(case: Case, budget: str) -> list[str]:
    """Return the names of the units that a budget counts."""
    tables, row = case._content.tables, case.names("budgets").index(budget)
    if case.column("budgets", "factor")[row] not in (None, *column_names(case, "generators")):
        return []  # the factor is a series, and only of units that are out of service
    return case.column("generators", "name")[is_counted(tables["budgets"], row, tables["generators"])].tolist()


def budget_factors(case: Case, budget: str) -> np.ndarray:
    """Return the amount [period, unit] that a unit of energy adds to a budget. It is 0 where a unit does not count."""
    content, row = case._content, case.names("budgets").index(budget)
    factor = content.tables["budgets"]["factor"][row]
    shape = len(content.labels), len(content.tables["generators"])
    factors = np.ones(shape) if factor is None else np.nan_to_num(content.over_time("generators", factor))
    return factors * is_counted(content.tables["budgets"], row, content.tables["generators"])
