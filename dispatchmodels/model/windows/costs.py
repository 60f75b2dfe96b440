"""The costs of the periods that a window keeps."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from pyomo.repn import generate_standard_repn

from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.costs import Charge
from dispatchmodels.model.tables.evaluate import evaluate
from dispatchmodels.model.windows.periods import PeriodFinder


class HorizonCost(NamedTuple):
    """Identifies a cost that counts once for the whole horizon, such as a demand charge, in every window."""

    name: str
    generator: str | None
    has_check: bool
    variable: str  # the name of the variable that it is charged on, or "" for a constant or a nonlinear cost


@dataclass
class KeptCosts:
    """What the first periods of a window cost.

    Attributes
    ----------
    by_name, unchecked
        Each cost of these periods, and the part of it that the independent check cannot recompute.
    once
        The costs of the whole horizon, as this window sees them. `by_name` and `unchecked` leave them out.
    unit_corrections
        By generator, what must be added in each kept period to the cost that the window's own result gives it.
    """

    by_name: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    unchecked: defaultdict[str, float] = field(default_factory=lambda: defaultdict(float))
    once: defaultdict[HorizonCost, float] = field(default_factory=lambda: defaultdict(float))
    unit_corrections: dict[str, np.ndarray] = field(default_factory=dict)


def kept_costs(m: Model, count: int) -> KeptCosts:
    """Return the costs of the first `count` periods, at the values that the model's variables hold."""
    costs, found, finder = context(m).costs, KeptCosts(), None
    shares = np.array(costs.counted_hours) / sum(costs.counted_hours)
    for charge in costs.charges:
        if charge.is_yearly:  # each window bears its own share of the year
            amount = evaluate(charge.term) * float(shares[:count].sum())
        elif charge.t is None:
            finder = finder or PeriodFinder(m)
            by_period = _split(charge, finder, shares, found.once)[:count]
            amount = float(by_period.sum())
            if charge.generator is not None:
                correction = by_period - evaluate(charge.term) * shares[:count]
                found.unit_corrections[charge.generator] = found.unit_corrections.get(charge.generator, 0) + correction
        elif charge.t < count:
            amount = evaluate(charge.term) * charge.times
        else:
            continue
        found.by_name[charge.name] += amount
        if not charge.has_check:
            found.unchecked[charge.name] += amount
    return found


def _split(charge: Charge, finder: PeriodFinder, shares: np.ndarray, once: dict[HorizonCost, float]) -> np.ndarray:
    """Return the part of a charge without a period that falls in each period, and add the rest to `once`.

    A linear or quadratic term in one period's variables belongs to that period. If the charge has any variable of a
    period, its constant and other terms are spread over the window by `shares`.
    """

    def key(variable: str = "") -> HorizonCost:
        return HorizonCost(charge.name, charge.generator, charge.has_check, variable)

    by_period, rest = np.zeros(len(shares)), evaluate(charge.term)
    terms = generate_standard_repn(charge.term, quadratic=True)
    for coefficient, variable in zip(terms.linear_coefs, terms.linear_vars, strict=True):
        amount, t = coefficient * variable.value, finder.period(variable)
        if t is None:
            once[key(variable.name)] += amount
        else:
            by_period[t] += amount
        rest -= amount
    for coefficient, (first, second) in zip(terms.quadratic_coefs, terms.quadratic_vars, strict=True):
        if (t := finder.period(first)) is not None and t == finder.period(second):
            by_period[t] += (amount := coefficient * first.value * second.value)
            rest -= amount
    if any(finder.period(variable) is not None for variable in finder.decisions(charge.term)):
        return by_period + rest * shares
    once[key()] += rest
    return by_period
