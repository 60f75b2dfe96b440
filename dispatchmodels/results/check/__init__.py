"""The independent check: it recomputes a schedule's physics, limits and cost, and shares no equation with the models.

A check is a function of one Audit. It reads the schedule from it, and adds injections, costs and violations to it.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from dispatchmodels.results.check import costs, generators, loads, networks, storage
from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.verdict import Check

if TYPE_CHECKING:
    from dispatchmodels.case import Case
    from dispatchmodels.results.result import Result

__all__ = ["Check", "check"]

# Each line is a built-in part's name (what `Result.waived` may hold) and its check.
# Devices come first, since the network needs their injections; the totals come last.
_CHECKS: tuple[tuple[str, Callable[[Audit], None]], ...] = (
    ("generators", generators.check_generators),
    ("ramps", generators.check_ramps),
    ("zones", generators.check_zones),
    ("shedding", loads.check_loads),
    ("storage", storage.check_storage),
    ("network", networks.check_network),
    ("costs", costs.check_costs),
)


def check(case: Case, result: Result) -> Check:
    """Recompute flows, balance, limits, ramps, storage and cost from `case` and the schedule in `result`."""
    audit = Audit(case, result)
    with np.errstate(all="ignore"):  # a schedule may hold anything; what is not a number is reported as such
        for part, run in _CHECKS:
            audit.part = part
            run(audit)
    return audit.verdict()
