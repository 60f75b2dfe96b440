"""Check each budget's amount over the horizon against its limits, and recompute its cost."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.budgets import budget_factors
from dispatchmodels.results.check.audit import Audit

_TOLERANCE = 1e-6  # as a share of the amount, with each term counted as positive


def check_budgets(audit: Audit) -> None:
    names, extras = audit.case.names("budgets"), audit.result.extras
    if audit.waived:
        audit.unchecked_costs.add("budgets")
    if not names or audit.waived:
        return
    p, counted_hours = audit.table("generators.p"), audit.hours * audit.weight
    rates, sizes, leeway = np.zeros((len(p), len(names))), np.zeros(len(names)), np.zeros(len(names))
    for k, name in enumerate(names):
        factors = budget_factors(audit.case, name)
        rates[:, k], sizes[k] = (factors * p).sum(axis=1), np.abs(factors * p * counted_hours).sum()
        leeway[k] = audit.tolerance * np.abs(factors * counted_hours).max(initial=0.0)
    amounts, tolerance = (rates * counted_hours).sum(axis=0), _TOLERANCE * sizes + leeway
    audit.add_cost("budgets", per_hour=rates * audit.case.column("budgets", "price"))

    errors = {
        "budget_max": amounts - audit.case.column("budgets", "max"),
        "budget_min": audit.case.column("budgets", "min") - amounts,
    }
    if "budgets" in extras:
        reported = extras["budgets"]["amount"].reindex(names).to_numpy(float, na_value=np.inf)
        errors["budgets.amount"] = np.abs(reported - amounts)
    for limit, error in errors.items():
        audit.report(limit, "budgets", error > tolerance, error, "")
