"""The typical magnitude of each unit in a case, so that a microgrid is as well scaled as a continent."""

from __future__ import annotations

import math

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.costs import cost_points
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.case.schema import unit_label


class ScaleFactors:
    """The typical `power`, `price` and `objective` of a case, and from those the typical size of every unit."""

    def __init__(self, case: Case) -> None:
        self.power = _typical_power(case)
        self.price = _merit_order_price(case, self.power)
        step, rate = float(np.median(case.column("periods", "hours"))), self.price * self.power
        self.objective = rate * float(np.median(counted_hours(case)))
        self._by_unit = dict.fromkeys(("power", "reactive", "apparent", "power/h"), self.power)
        self._by_unit |= {"energy": self.power * step, "money/h": rate, "money": rate * step}
        self._by_unit |= {"p.u.": 1.0, "p.u.^2": 1.0, "rad": 1.0, "share": 1.0, "degrees": math.degrees(1)}
        self._by_unit |= {
            unit_label(unit, case.power_unit, case.currency): size for unit, size in self._by_unit.items()
        }

    def of(self, unit: str) -> float | None:
        """Return the typical size of a quantity in this unit, or None for a unit that is not known."""
        return self._by_unit.get(unit)


def more_than_any_flow(case: Case) -> float:
    """Return a power that is more than all the devices together can take or give, to serve as a big-M value."""
    columns = [("loads", "p"), ("generators", "p_min"), ("generators", "p_max"), ("storage", "p_charge_max")]
    columns += ("connections", "import_max"), ("connections", "export_max")
    totals = (np.nan_to_num(np.abs(case.array(*column)), posinf=0).sum(axis=1).max() for column in columns)
    return float(2 * sum(totals) + _typical_power(case))


def _typical_power(case: Case) -> float:
    """Return the base power, moved to within a factor of ten of the typical load."""
    peaks = np.hypot(case.array("loads", "p"), case.array("loads", "q")).max(axis=0)
    if not peaks.any():
        return case.base_power
    typical = (peaks**2).sum() / peaks.sum()
    capacity = np.abs(case.array("generators", "p_max"))
    if capacity.size and np.isfinite(capacity).all():  # one load may stand for a whole system
        typical = np.clip(capacity.max(), typical / 100, typical)
    return float(np.clip(case.base_power, typical / 10, typical * 10))


def _merit_order_price(case: Case, power: float) -> float:
    """Return a typical price of energy: the first positive one in the merit order, from the marginal unit up."""
    data = {name: case.array("generators", name) for name in ("p_max", "fuel_price", "c1", "c2", "c3")}
    load = max(float(case.array("loads", "p").sum(axis=1).mean()), power * 1e-3)
    capacity = np.nan_to_num(data["p_max"], nan=load, posinf=load).mean(axis=0).clip(0, load)
    p = capacity / 2
    prices = (data["fuel_price"] * (data["c1"] + 2 * data["c2"] * p + 3 * data["c3"] * p**2)).mean(axis=0)
    curves = cost_points(case)
    for unit, name in enumerate(case.names("generators") if curves else ()):
        if name in curves and np.ptp(curves[name][0]) > 0:
            prices[unit] += np.ptp(curves[name][1]) / np.ptp(curves[name][0])
    if case.names("connections"):
        prices = np.r_[prices, case.array("connections", "import_price").mean(axis=0)]
        capacity = np.r_[capacity, np.fmin(case.array("connections", "import_max"), load).mean(axis=0)]
    order = np.argsort(prices, kind="stable")
    order = order[capacity[order] > 0]
    marginal = min(int(np.searchsorted(np.cumsum(capacity[order]), load)), max(len(order) - 1, 0))
    shed_costs = case.array("loads", "shed_cost")[0]
    for candidates in (prices[order][marginal:], np.abs(prices), np.sort(shed_costs)):
        if (positive := candidates[(candidates > 0) & np.isfinite(candidates)]).size:
            return _raised_for_congestion(float(positive[0]), prices[order])
    return 1.0


def _raised_for_congestion(price: float, prices: np.ndarray) -> float:
    """Raise a very low marginal price if many units are far dearer, since congestion soon brings those units in."""
    dear = float(np.quantile(prices, 0.75, method="lower")) if len(prices) else price
    return float(np.clip(dear / 10, price, 1000 * price))
