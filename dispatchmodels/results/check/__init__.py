"""The independent check: it recomputes a schedule's physics, limits and cost, and shares no equation with the models.

A check is a function of one Audit. It reads the schedule from it, and adds injections, costs and violations to it.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.results.check import (
    capability,
    commitment,
    costs,
    generators,
    links,
    loads,
    networks,
    reserves,
    security,
    storage,
)
from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.verdict import Check
from dispatchmodels.results.result import Result

__all__ = ["Check", "check", "priced"]

_FLOW = "generators.p_flow"

# Each line is a built-in part's name (what `Result.waived` may hold) and its check.
# Devices come first, since the network needs their injections; the totals come last.
_CHECKS: tuple[tuple[str, Callable[[Audit], None]], ...] = (
    ("generators", generators.check_generators),
    ("capability", capability.check_capability),
    ("commitment", commitment.check_commitment),
    ("ramps", generators.check_ramps),
    ("zones", generators.check_zones),
    ("shedding", loads.check_loads),
    ("storage", storage.check_storage),
    ("links", links.check_links),
    ("reserves", reserves.check_reserves),
    ("network", networks.check_network),
    ("security", security.check_security),
    ("costs", costs.check_costs),
)


def check(case: Case, result: Result) -> Check:
    """Recompute flows, balance, limits, ramps, storage and cost from `case` and the schedule in `result`."""
    if not (isinstance(case, Case) and isinstance(result, Result)):
        raise CaseError(f"check takes a Case and a Result, not {type(case).__name__} and {type(result).__name__}.")
    verdict = _audit(case, result).verdict()
    if _FLOW in result.tables:
        return verdict.merged(violations=_broken_by_flow(case, result))
    if _FLOW in result.missing:
        return verdict.merged(not_checked=[f"line and voltage limits ({result.missing[_FLOW]})"])
    return verdict


def priced(result: Result) -> Result:
    """The result with its check and the cost of its schedule, for a study that has no cost model of its own."""
    audit = _audit(result.case, result, omit="costs")
    costs = {name: cost for name, cost in audit.costs.items() if cost or name == "generation"}
    return replace(result, costs=pd.Series(costs, dtype=float, name="cost"), check=audit.verdict())


def _audit(case: Case, result: Result, omit: str = "") -> Audit:
    audit = Audit(case, result)
    with np.errstate(all="ignore"):  # a schedule may hold anything; what is not a number is reported as such
        for part, run in _CHECKS:
            if part != omit:
                audit.part = part
                run(audit)
    return audit


def _broken_by_flow(case: Case, result: Result) -> pd.DataFrame:
    """What a one-node schedule breaks on the network. Its power flow differs from it only at the slack unit."""
    tables = {key: table for key, table in result.tables.items() if key != "losses"}
    tables["generators.p"] = tables[_FLOW]
    waived = [*result.waived, "p_min", "p_max", "ramps", "commitment"]  # these were checked on the schedule itself
    return _audit(case, replace(result, network="ac", tables=tables, waived=waived), omit="costs").verdict().violations
