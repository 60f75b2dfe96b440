"""Check a plan's sizes against their limits and against the system as built, and recompute its yearly costs."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.periods import HOURS_PER_YEAR
from dispatchmodels.results.check.audit import Audit

_TOLERANCE = 1e-6  # as a share of a size or a cost
_RATED_BY = {"storage": ("energy_max",), "branches": ("rating",)}


def check_investments(audit: Audit) -> None:
    extras, currency = audit.result.extras, audit.case.currency
    if names := audit.case.names("investments"):
        audit.skip(f"the sizes of {', '.join(names)} (each element is taken as it stands)")
    if "built" not in extras:
        if "sizes" in extras:  # the costs still hold a share of the investment, which the whole plan's check recomputes
            audit.unchecked_costs.add("investment")
        return

    def agree(name: str, element: str, value: float, target: float, unit: str) -> None:
        if not (np.isfinite(target) and abs(value - target) <= _TOLERANCE * max(abs(target), 1.0)):
            audit.report_total(name, element, abs(value - target), unit)

    built, sizes = extras["built"], extras["sizes"].reindex(extras["built"].index)
    for name, row in built.iterrows():
        size = sizes[name]
        agree("size", name, size, row["size"], "modules")
        agree("min", name, size, max(size, row["min"]), "modules")
        agree("max", name, size, min(size, row["max"]), "modules")
        if row["whole"]:
            agree("whole", name, size, np.round(size), "modules")
        agree("investment", name, row["investment"], size * row["annual_cost"], currency)
        if np.isfinite(row["module"]):
            agree("capacity", name, row["capacity"], size * row["module"], row["unit"])
            agree("capacity", name, _capacity(audit, row["table"], row["elements"]), size * row["module"], row["unit"])
    by_parts = extras["user_investment"].sum() if "user_investment" in extras else 0.0
    agree("cost", "investment", extras["investment"], float(sizes @ built["annual_cost"]) + by_parts, currency)
    agree("cost", "investment_costs", extras["investment_costs"].sum(skipna=False), extras["investment"], currency)
    operation = audit.result.objective * HOURS_PER_YEAR / float((audit.hours * audit.weight).sum())
    agree("cost", "operation", extras["operation"], operation, currency)
    if "fitness" not in audit.result.settings:
        agree("cost", "annual_cost", extras["annual_cost"], extras["investment"] + operation, currency)
        if (bound := extras["annual_bound"]) is not None:
            agree("bound", "annual_cost", bound, min(bound, extras["annual_cost"]), currency)


def _capacity(audit: Audit, table: str, elements: str) -> float:
    """Return the total capacity of the named elements in service: energy for storage, and otherwise power."""
    names = audit.case.names(table)
    listed = [elements] if elements in names else elements.split(";")
    limits = np.abs([audit.case.array(table, column) for column in _RATED_BY.get(table, ("p_min", "p_max"))])
    return float(limits.max(axis=(0, 1))[np.isin(names, listed)].sum())
