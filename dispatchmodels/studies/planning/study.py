"""`plan`: choose what to build, for the least cost in a year."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

from dispatchmodels import progress
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import require_case
from dispatchmodels.case.periods import horizons_per_year
from dispatchmodels.engine.planning import PlanOptions, solve_plan
from dispatchmodels.engine.planning.bound import relaxation_of
from dispatchmodels.errors import CaseError, CaseWarning
from dispatchmodels.model import Network, UserPart, network_for
from dispatchmodels.results.annual import Plan
from dispatchmodels.studies.planning.availability import missing_series_warnings
from dispatchmodels.studies.planning.conclusion import conclude
from dispatchmodels.studies.planning.evolution import SizeEvaluator, evolve
from dispatchmodels.studies.siting.evaluation import loaded_fitness
from dispatchmodels.studies.siting.evolution import EvolutionSettings
from dispatchmodels.workers.executor import check_workers

if TYPE_CHECKING:
    from typing import Unpack

    from dispatchmodels.studies.keywords import PlanKeywords

# The defaults of differential evolution. Sizes trade against each other, so they need a higher crossover and a smaller
# population than sites do.
_EVOLUTION: dict[str, Any] = {
    "seed": 0,
    "population": 20,
    "generations": 1000,
    "mutation": (0.4, 0.9),
    "crossover": 0.7,
    "patience": 20,
    "polish": True,
    "fitness": None,
    "workers": None,
    "scheduler": None,
    "checkpoint": None,
}


def plan(
    case: Case,
    network: str | Network | None = None,
    solver: str = "auto",
    parts: Iterable[UserPart] = (),
    *,
    method: str = "model",
    bound: bool | str = True,
    **keywords: Unpack[PlanKeywords],
) -> Plan:
    """Return the sizes of a case's investments that cost least in a year, with the dispatch of the system as built.

    Parameters
    ----------
    case
        The system. Each row of its `investments` takes an element as one module, and lets the plan choose how many.
    network, solver, parts, **keywords
        As for `solve`, without `objective`. A part adds an investment of its own with `m.add_cost(name, per_year=...)`.
    method
        "model" makes the sizes variables of the dispatch model. "de" searches them by differential evolution, and takes
        these further keywords of `site_storage`: `seed`, `population`, `generations`, `mutation`, `crossover`,
        `patience`, `polish`, `fitness`, `workers`, `scheduler` and `checkpoint`.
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

    Warns
    -----
    CaseWarning
        If a unit to be built has no `p_max` series, although its `fuel` suggests that it needs one.
    """
    require_case(case)
    if method not in ("model", "de"):
        raise CaseError(f"method is 'model' or 'de', not {method!r}.")
    own = [name for name in keywords if name in _EVOLUTION and (name != "seed" or method == "de")]
    search = {name: cast(dict[str, Any], keywords).pop(name) for name in own}
    if method != "de" and (given := [name for name, value in search.items() if value is not None]):
        raise CaseError(f'Only differential evolution takes {", ".join(given)}. Add method="de".')
    options = PlanOptions.of({"network": network, "solver": solver, "parts": parts, "bound": bound, **keywords})
    _refuse_what_cannot_be_planned(case, options)
    doubts = missing_series_warnings(case)
    for message in doubts:
        warnings.warn(message, CaseWarning, stacklevel=2)
    answer = _by_evolution(case, options, **(_EVOLUTION | search)) if method == "de" else _by_model(case, options)
    return Plan(replace(answer.result, notes=[*doubts, *answer.result.notes]))


def _by_model(case: Case, options: PlanOptions) -> Plan:
    """Solve the dispatch model with the sizes as variables, and a relaxation too if a bound is still needed."""
    with progress.task("planning", show=not options.verbose):
        planned, notes = solve_plan(case, options), []
        if planned.bound is None and options.bound:
            progress.report(phase="bounding")
            relaxed = relaxation_of(case, options)
            planned, notes = planned._replace(bound=relaxed.cost * horizons_per_year(case)), [relaxed.note]
        return conclude(case, planned, options.mip_gap, notes)


def _by_evolution(
    case: Case, options: PlanOptions, fitness: Any, workers: Any, scheduler: Any, checkpoint: Any, **given: Any
) -> Plan:
    """Search the sizes by differential evolution. `given` holds the fields of EvolutionSettings."""
    options.refuse("Differential evolution", "plain", "multistart")
    check_workers(workers)
    settings = EvolutionSettings(sizes="search", **given)
    with progress.task("planning", settings.generations, show=not options.verbose):
        return evolve(SizeEvaluator(case, options, loaded_fitness(fitness)), settings, workers, scheduler, checkpoint)


def _refuse_what_cannot_be_planned(case: Case, options: PlanOptions) -> None:
    """Raise a CaseError if the case has nothing to size, or if an option does not suit a plan."""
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
