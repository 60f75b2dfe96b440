"""The independent check: it recomputes a schedule's physics, limits and cost, and shares no equation with the models.

A check is a function of one Audit. It reads the schedule from it, and adds injections, costs and violations to it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.costs import check_costs
from dispatchmodels.results.check.networks import check_network
from dispatchmodels.results.check.plugins import check_device, scheduled_devices
from dispatchmodels.results.check.verdict import Check
from dispatchmodels.results.result import Result

__all__ = ["Audit", "Check", "check", "plugin_injections", "priced"]

_FLOW = "generators.p_flow"


def check(case: Case, result: Result) -> Check:
    """Check a schedule against a case, with code that shares no equations with the models.

    It recomputes the flows, the power balance, the limits, the ramps, the stored energy and the cost. It shows that the
    schedule is feasible and that its cost is right, but not that it is the cheapest.

    Parameters
    ----------
    case
        The case that was solved, or another one with the same periods.
    result
        The schedule.

    Returns
    -------
    Check
        The verdict, with a row for each violation.

    Raises
    ------
    CaseError
        If the result's periods are not those of the case.

    Examples
    --------
    >>> case = dm.example("case9")
    >>> result = dm.solve(case, network="dc")
    >>> dm.check(case.set("generators", "gen2", p_max=100), result).summary()
    '1 violation (p_max 1)'
    """
    if not (isinstance(case, Case) and isinstance(result, Result)):
        raise CaseError(f"check takes a Case and a Result, not {type(case).__name__} and {type(result).__name__}.")
    verdict = _audit(case, result).verdict()
    if _FLOW in result.tables:
        return verdict.merged(violations=_power_flow_violations(case, result))
    if _FLOW in result.missing:
        return verdict.merged(not_checked=[f"line and voltage limits ({result.missing[_FLOW]})"])
    return verdict


def priced(result: Result) -> Result:
    """Return the result with its check and with the costs that the check computes, for a study that computes none."""
    audit = _audit(result.case, result, with_costs=False)
    costs = {name: cost for name, cost in audit.costs.items() if cost or name == "generation"}
    return replace(result, costs=pd.Series(costs, dtype=float, name="cost"), check=audit.verdict())


def plugin_injections(case: Case, result: Result) -> np.ndarray:
    """Return the complex power [period, bus] that plug-in devices with a check put in, on the result's network."""
    audit = Audit(case, result)
    with np.errstate(all="ignore"):
        for device in scheduled_devices(audit):
            check_device(audit, device)
    return audit.injection


def _audit(case: Case, result: Result, with_costs: bool = True) -> Audit:
    """Check the devices and services, then the network, which needs their injections, and last the total costs."""
    audit = Audit(case, result)
    plugins = registry.plugin_devices()
    with np.errstate(all="ignore"):  # a schedule may hold anything; what is not a number is reported as such
        for part in registry.parts().values():
            if part.check is not None and part.name not in plugins:
                audit.part = part.name
                registry.load(part.check)(audit)
        for device in scheduled_devices(audit):
            check_device(audit, device)
        audit.part = "network"
        check_network(audit)
        if with_costs:
            audit.part = "costs"
            check_costs(audit)
    return audit


def _power_flow_violations(case: Case, result: Result) -> pd.DataFrame:
    """Return the network limits that are broken in the power flow of a one-node schedule.

    That power flow differs from the schedule only at the slack unit, which takes up the losses.
    """
    tables = {key: table for key, table in result.tables.items() if key != "losses"}
    tables["generators.p"] = tables[_FLOW]
    waived = [*result.waived, "p_min", "p_max", "ramps", "commitment"]  # these were checked on the schedule itself
    as_flow = replace(result, network="ac", tables=tables, waived=waived)
    return _audit(case, as_flow, with_costs=False).verdict().violations
