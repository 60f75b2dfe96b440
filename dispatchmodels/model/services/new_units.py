"""Units that may or may not be built. A unit that is not built is off in every period.

Every equation of a unit already holds while it is off, so such a unit is made committable, whatever the case says.
Where the case would have kept it on, it is on exactly if it is built.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import inf, nan
from typing import Any

from dispatchmodels.case.costs import on_curve
from dispatchmodels.case.must_run import INSTANT
from dispatchmodels.errors import CaseError
from dispatchmodels.model.algebra import times
from dispatchmodels.model.curves import curves_of
from dispatchmodels.model.devices.unit_status import initial_status
from dispatchmodels.model.kit import Model, constraint, context, parameters, sums, variables
from dispatchmodels.model.periods import blocks


def leave_status_open(m: Model, g: str, built: Any) -> None:
    """Make a new unit committable, and record the periods in which it must run if it is built."""
    gen, decided = parameters(m, "generators"), variables(m, "investments")
    if context(m).mutable is not None or "commitment" in context(m).without:
        raise CaseError(
            f"Whether to build {g!r} is decided through its commitment, so the model cannot have mutable columns "
            "or leave out the part commitment."
        )
    scheduled = [gen.on[g, t] for t in m.T]
    must_run = {
        t for t in m.T if scheduled[t] == 1 or (scheduled[t] != 0 and (gen.must_run[g, t] or not gen.committable[g]))
    }
    has_outage = 0 in scheduled or any(gen.p_min[g, t] > gen.p_max[g, t] for t in m.T)
    if has_outage and g in gen.having("must_run") and (gen.min_up[g] or gen.min_down[g]):
        raise CaseError(f"The new unit {g!r} cannot have must_run, minimum times and an outage together.")
    changes: dict[str, Any] = {
        "committable": True,
        "must_run": False,
        "on": [0.0 if on == 0 else nan for on in scheduled],
    }
    if not gen.committable[g] and 0 not in scheduled:  # it never starts or stops, so those columns mean nothing
        changes |= {"initial_hours": inf, "min_up": 0.0, "min_down": 0.0, "shutdown_cost": 0.0, "shutdown_ramp": nan}
    elif initial_status(m, g)[0] == 1:
        # If it is not built, it seems to stop as each block begins. That stop must be allowed, and cost nothing.
        if gen.p_initial[g] > gen.shutdown_ramp[g]:
            raise CaseError(f"The new unit {g!r} cannot have a p_initial above its shutdown_ramp.")
        changes["initial_hours"] = inf
        for block in blocks(m):
            m.add_cost("shutdown", block[0], amount=times(-gen.shutdown_cost[g], 1 - built), generator=g)
            hours_on = gen.initial_hours[g] if gen.initial_hours[g] > 0 else inf
            for t in block:
                if hours_on < gen.min_up[g] - INSTANT:
                    must_run.add(t)
                hours_on += m.hours[t]
    for column, value in changes.items():
        gen[column].substitute(g, value)
    if not hasattr(decided, "must_run"):
        decided.must_run = {}
    decided.must_run[g] = must_run


def run_only_if_built(m: Model, built: Mapping[str, Any]) -> None:
    """Keep each new unit off, and without standby reserve, unless its binary in `built` is 1."""
    if not built:
        return
    gen, must_run = parameters(m, "generators"), variables(m, "investments").must_run
    status, standby = variables(m, "generators").status, sums(m, "generators").standby_reserve

    @constraint(m, m.GENERATORS, m.T, where=lambda: (key for key in status.free if key[0] in built), reported=False)
    def on_if_built(m, g, t):
        """Only a unit that is built can be on."""
        return m.on[g, t] == built[g] if t in must_run[g] else m.on[g, t] <= built[g]

    @constraint(
        m, m.GENERATORS, m.T, where=lambda: (key for key in standby if key[0] in built), unit="power", reported=False
    )
    def standby_if_built(m, g, t):
        """Only a unit that is built can hold reserve while it is off."""
        return standby[g, t] <= gen.p_max[g, t] * built[g]


def refund_curve_at_zero(m: Model, link: str, built: Any) -> None:
    """Cancel the cost that a link's curve has at zero flow, if the link is not built."""
    if curve := curves_of(m, "link_cost_points").get(link):
        m.add_cost("links", per_hour=times(-float(on_curve(*curve, [0.0])[0]), 1 - built))
