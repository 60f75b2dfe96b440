"""`plan`: choose what to build, for the least cost in a year."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from dispatchmodels import progress
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import require_case
from dispatchmodels.engine.planning import PlanOptions, solve_plan
from dispatchmodels.engine.planning.bound import lower_bound
from dispatchmodels.errors import CaseError
from dispatchmodels.model import Network, UserPart, network_for
from dispatchmodels.studies.planning.conclusion import conclude
from dispatchmodels.studies.planning.outcome import Plan


def plan(
    case: Case,
    network: str | Network | None = None,
    solver: str = "auto",
    parts: Iterable[UserPart] = (),
    *,
    bound: bool | str = True,
    **keywords: Any,
) -> Plan:
    """Return the sizes of a case's investments that cost least in a year, with the dispatch of the system as built.

    Parameters
    ----------
    case
        The system. Each row of its `investments` takes an element as one module, and lets the plan choose how many.
    network, solver, parts, **keywords
        As for `solve`, without `objective`. A part adds an investment of its own with `m.add_cost(name, per_year=...)`.
    bound
        Whether to solve a convex relaxation for a lower bound, where the solver proves none. On AC it may name the
        relaxation: "soc" (the default) or "qc".

    Returns
    -------
    Plan
        It has the `sizes`, the `annual_cost` with its `investment` and `operation`, a lower `bound`, and the checked
        `result`, whose `case` is the system as built.

    Raises
    ------
    CaseError
        If the case, an option or a part is at fault, or if an investment with no `max` makes the plan unbounded.
    InfeasibleError
        If no sizes give a schedule that meets every limit. It holds a diagnosis.
    SolverError
        If a solver is missing, unsuitable or out of time, or fails.
    """
    require_case(case)
    options = PlanOptions.of({"network": network, "solver": solver, "parts": parts, "bound": bound, **keywords})
    _refuse_what_cannot_be_planned(case, options)
    with progress.task("planning", show=not options.verbose):
        planned, notes = solve_plan(case, replace(options, bound=False)), []
        if planned.bound is None and options.bound:
            progress.report(phase="bounding")
            least, note = lower_bound(case, options)
            planned, notes = planned._replace(bound=least), [note]
        return conclude(case, planned, options.mip_gap, notes)


def _refuse_what_cannot_be_planned(case: Case, options: PlanOptions) -> None:
    options.refuse("A plan", "objective")
    if "investments" in options.without:
        raise CaseError("A plan cannot be made without the part investments.")
    if not case.active.names("investments") and not options.parts:
        raise CaseError(
            "The case has no investments in service on elements in service, so there is nothing to plan. Add an "
            "investments table, or dispatch the case as it stands with dm.solve."
        )
    if options.relaxation and not (network := network_for(case, options.network)).record.relaxed_by:
        raise CaseError(f"The {options.relaxation} relaxation bounds a plan on AC, and not one on {network.name}.")
