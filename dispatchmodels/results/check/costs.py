"""Compare the reported costs with those that the devices' checks recomputed, and check the bound and the prices."""

from __future__ import annotations

import numpy as np

from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.plugins import scheduled_devices

_BUILT_IN_COSTS = (
    *("generation", "shedding", "storage", "startup", "shutdown", "links"),
    *("connections", "demand_charge", "budgets", "reserves", "moves"),
)
_TOLERANCE = 1e-6  # as a share of all costs together, with each term counted as positive
_BOUND_TOLERANCE = 1e-4  # a bound comes from another problem, solved to tolerances of its own
_PRICE_PARTS = ("buses.price_energy", "buses.price_congestion", "buses.price_loss")


def check_costs(audit: Audit) -> None:
    reported, currency = audit.result.costs, audit.case.currency
    tolerance = _TOLERANCE * max(audit.cost_size, float((audit.hours * audit.weight).sum()))
    for name, cost in reported.items():
        if not np.isfinite(cost):
            audit.report_total("not_a_number", f"costs[{name}]", np.inf, currency)
    by_users = audit.result.extras.get("user_costs", {})  # a part may add to a built-in name
    # A plug-in's check that forgets one of its costs must not pass. Soft limits and investments are no device's costs.
    others = [name for name in reported.index if not name.startswith("soft_") and name != "investment"]
    of_plugins = others if any(device.check for device in scheduled_devices(audit)) else []
    for name in dict.fromkeys([*_BUILT_IN_COSTS, *audit.costs, *by_users.keys(), *of_plugins]):
        error = abs(reported.get(name, 0.0) - audit.costs.get(name, 0.0) - by_users.get(name, 0.0))
        if name not in audit.unchecked_costs and not error <= tolerance:
            audit.report_total("cost", name, error, currency)
    if (bound := audit.result.bound) is not None:
        excess = bound - audit.result.objective
        size, unit = float(reported.abs().sum()), currency
        if "objective_name" in audit.result.extras:
            size, unit, tolerance = abs(audit.result.objective), audit.result.extras["objective_unit"], _TOLERANCE
        if excess > _BOUND_TOLERANCE * size + tolerance:
            audit.report_total("bound", "objective", excess, unit)
    _check_price_parts(audit)


def _check_price_parts(audit: Audit) -> None:
    """Check that each bus's price is the sum of its energy, congestion and loss parts."""
    if not all(audit.has(key) for key in ("buses.price", *_PRICE_PARTS)):
        return
    price, *parts = (audit.aligned(key, audit.case.names("buses")) for key in ("buses.price", *_PRICE_PARTS))
    error = np.abs(price - sum(parts))
    broken = error > _TOLERANCE * np.abs(price[np.isfinite(price)]).max(initial=1.0)
    audit.report("buses.price", "buses", broken, error, f"{audit.case.currency}/{audit.case.power_unit}h")
