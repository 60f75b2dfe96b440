"""Turn a search's best design into the study's answer, whose figures come from a new, checked dispatch."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from dispatchmodels import progress
from dispatchmodels.case.periods import horizons_per_year
from dispatchmodels.engine.planning.solve import LEAST_SECONDS
from dispatchmodels.engine.siting.choices import Choices, Design
from dispatchmodels.errors import InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.results import Result
from dispatchmodels.solvers.run import Run
from dispatchmodels.studies.siting.cache import EvaluationCache
from dispatchmodels.studies.siting.evaluation import Evaluator
from dispatchmodels.studies.siting.outcome import Siting

_SAME_COST = 1e-6  # costs that differ by less than this share are equal
_DISAGREEMENT = 1e-3  # warn if the final dispatch differs from the search by this share, which exceeds a usual MIP gap


@dataclass
class SearchOutcome:
    """The outcome of a search for the best design, by either method.

    `bound` is a lower bound on the annual cost: −∞ if none is known, and ∞ if no design is feasible. `members` holds
    pairs of a cost and a design, the best first. `warnings` are notes that are also raised as a CaseWarning.
    """

    cache: EvaluationCache
    bound: float
    history: pd.DataFrame
    members: list[tuple[float, Design]]
    settings: dict[str, object]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)


def conclude(evaluator: Evaluator, search: SearchOutcome, run: Run) -> Siting:
    """Dispatch the best design, or no new storage if that is as cheap, and return the study's answer."""
    progress.report(phase="checking")
    choices, cache = evaluator.choices, search.cache
    seconds = run.time_limit and max(run.time_limit, LEAST_SECONDS)
    with progress.task("dispatch"):
        baseline = _baseline(evaluator, seconds, search)
        may_build_nothing = not any(candidate.energy_min for candidate in choices.candidates.values())
        if may_build_nothing and baseline < math.inf and baseline <= cache.best_cost:
            best, expected = choices.nothing(), baseline
        else:
            best, expected = cache.best or _raise_no_design(evaluator, search, seconds), cache.best_cost
        design, result = _dispatched(evaluator, best, seconds)
    cost = evaluator.cost(design, result)
    search.warnings += free_energy_notes(result) + failure_notes(cache)
    if abs(cost - expected) > _DISAGREEMENT * abs(cost):
        search.warnings.append(
            f"The search priced its best design at {expected:,.2f} a year, but built and solved anew it costs "
            f"{cost:,.2f}. A dispatch that is not unique or only locally optimal can do that, and can mislead a search."
        )
    bound, is_proven = reported_bound(cost, search.bound, run.mip_gap)
    extras = {
        "siting_status": "optimal" if is_proven else "feasible",
        "annual_cost": cost,
        "annual_bound": bound,
        "investment": evaluator.investment(design, result),
        "operation": result.objective * horizons_per_year(choices.case),
        "saving": baseline - cost if baseline < math.inf else None,
        "placement": choices.placement(design),
        "history": search.history,
        "population": _population(choices, search),
        **cache.counts(),
    }
    given = {name: value for name, value in result.settings.items() if name != "time_limit"}
    settings = given | evaluator.options.settings() | search.settings
    notes = [*search.notes, *search.warnings, *part_cost_notes(result), *result.notes]
    return Siting(replace(result, extras=result.extras | extras, settings=settings, notes=notes))


def reported_bound(cost: float, bound: float | None, gap: float | None) -> tuple[float | None, bool]:
    """Return the lower bound to report, and whether it proves the cost optimal. A bound above the cost is None."""
    margin = max(_SAME_COST, gap or 0.0) * abs(cost)
    if bound is None or not -math.inf < bound <= cost + margin:
        return None, False
    return min(bound, cost), cost - bound <= margin


def part_cost_notes(result: Result) -> list[str]:
    """Return a note on the costs of users' parts that are not counted as investment."""
    if not len(names := result.extras.get("user_costs", pd.Series()).index):
        return []
    return [
        f"These costs of parts count as operation: {', '.join(names)}. A cost of owning something counts as "
        "investment if it is given as m.add_cost(name, per_year=...)."
    ]


def _baseline(evaluator: Evaluator, seconds: float | None, search: SearchOutcome) -> float:
    """Return the annual cost without new storage. If that has no dispatch, return infinity and add a note."""
    found = replace(evaluator, rebuild=True)(evaluator.choices.nothing(), seconds)
    if found.status != "solved":
        cause = "no dispatch is feasible" if found.status == "infeasible" else "no dispatch was found"
        search.notes.append(f"Without new storage {cause}, so there is no saving to report.")
    return found.cost


def _dispatched(evaluator: Evaluator, design: Design, seconds: float | None) -> tuple[Design, Result]:
    """Return a design and its checked dispatch. The sizes are raised by a millionth if the solve needs that."""
    try:
        return design, evaluator.dispatch(design, seconds, diagnose=False)
    except (InfeasibleError, SolverError):  # the smallest feasible sizes leave no slack, so enlarge them a little
        largest = [candidate.energy_max for candidate in evaluator.choices.candidates.values()]
        larger = design._replace(sizes=tuple(np.minimum(np.array(design.sizes) * (1 + _SAME_COST), largest).tolist()))
        return larger, evaluator.dispatch(larger, seconds)


def why_no_design(cache: EvaluationCache, proven: bool) -> str:
    """Return a sentence that says no design was feasible. Raise an error if the search failed for another cause."""
    counts = cache.counts()
    if cache.out_of_time:
        raise TimeLimitError("The time limit came before any design that meets every limit.")
    if counts["failures"]:
        raise SolverError(f"No design was solved. {failure_notes(cache)[0]}")
    if counts["infeasible"] < counts["evaluations"]:
        raise InfeasibleError("The fitness refused every design that has a feasible dispatch.")
    message = "No design has a feasible dispatch."
    if not proven:
        message = f"None of the {len(cache):,} designs that were tried has a feasible dispatch; another one may."
    return message


def _raise_no_design(evaluator: Evaluator, search: SearchOutcome, seconds: float | None) -> NoReturn:
    """Raise the error of a search that found no design, with a diagnosis of the largest batteries if they fail too."""
    choices, proven = evaluator.choices, search.bound == math.inf
    message = why_no_design(search.cache, proven)
    largest = choices.nothing()._replace(sizes=tuple(choices.size_ranges[:, 1].tolist()))
    try:
        evaluator.dispatch(largest, seconds)
    except InfeasibleError as error:
        message += f" With the largest batteries, each at the first of its buses: {error}"
        raise InfeasibleError(message, proven, error.diagnosis) from None
    raise InfeasibleError(message, proven=False)


def free_energy_notes(result: Result) -> list[str]:
    """Return a warning if batteries with the terminal rule `free` end their blocks emptier than they began."""
    storage, periods = result.case.active.storage, result.case.periods
    storage = storage[(storage["terminal"] == "free") & storage["energy_final"].isna()]
    if storage.empty or "storage.energy" not in result.tables:
        return []
    ends = ~periods["block"].duplicated(keep="last").to_numpy()
    drawn = (storage["soc_initial"] * storage["energy_max"] - result.storage.energy[storage.index][ends]).clip(lower=0)
    yearly = drawn.mul(periods["weight"][ends], axis=0).sum() * horizons_per_year(result.case)
    yearly = yearly[drawn.max() > 1e-6 * result.case.base_power]
    if yearly.empty:
        return []
    return [
        f"With the terminal rule 'free', batteries ({', '.join(yearly.index)}) deliver {yearly.sum():,.0f} "
        f"{result.case.power_unit}h a year that they never bought: they start each block charged, at no cost. "
        "The rules 'initial' and 'cyclic' pay for that energy."
    ]


def failure_notes(cache: EvaluationCache) -> list[str]:
    """Return a note on the designs on which the solvers failed, if there are any."""
    if not (failures := cache.counts()["failures"]):
        return []
    return [f"The solvers failed on {failures:,} of {len(cache):,} designs, which ranked last. {cache.first_failure()}"]


def _population(choices: Choices, search: SearchOutcome) -> pd.DataFrame:
    """Return the search's last members as a table, with their annual cost and each candidate's bus and size."""
    rows = []
    for cost, design in search.members:
        sizes = search.cache.sized(design).sizes or [math.nan] * len(design.buses)
        row: dict[str, Any] = {"annual_cost": cost}
        for name, bus, size in zip(choices.candidates, design.buses, sizes, strict=True):
            row |= {f"{name}.bus": bus, f"{name}.energy_max": size}
        rows.append(row)
    return pd.DataFrame(rows)
