"""Budgets: caps, quotas and prices on an amount that follows the units' energy, such as CO2 or fuel."""

from __future__ import annotations

from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.case.budgets import counted_units
from dispatchmodels.model.algebra import is_zero, times
from dispatchmodels.model.kit import Model, expression, is_given, limit, parameters


def budgets(m: Model, case: Case) -> None:
    """Keep each budget's amount over the horizon between its min and max, and charge its price to the units."""
    budget, gen = parameters(m, "budgets"), parameters(m, "generators")
    if not budget.names:
        return
    units = {b: counted_units(case, b) for b in budget.names}

    def per_hour(b: str, g: str, t: int) -> Any:
        """Return what unit g adds to budget b in each hour of period t. A unit with a blank factor adds nothing."""
        factor = 1.0 if budget.factor[b] is None else gen[budget.factor[b]][g, t]
        return times(1.0 * factor, m.pg[g, t]) if is_given(factor) else 0.0

    @expression(m, "budgets")
    def amount(m, b, t):
        """What the period adds to the budget's amount, with its hours and weight."""
        return m.hours[t] * m.weight[t] * sum(per_hour(b, g, t) for g in units[b])

    @limit(m, budget.having("max"))
    def budget_max(m, b):
        """A budget's amount over the horizon is at most its max."""
        return sum(amount[b, t] for t in m.T) <= budget.max[b]

    @limit(m, budget.having("min"))
    def budget_min(m, b):
        """A budget's amount over the horizon is at least its min."""
        return sum(amount[b, t] for t in m.T) >= budget.min[b]

    for b in budget.having("price"):
        for g in units[b]:
            for t in m.T:
                if not is_zero(rate := per_hour(b, g, t)):
                    m.add_cost("budgets", t, per_hour=budget.price[b] * rate, generator=g)
