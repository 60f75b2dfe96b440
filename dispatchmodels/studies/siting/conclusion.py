"""From a search's best design to the study's answer. Its figures come from a fresh, checked dispatch of that design."""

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
from dispatchmodels.studies.siting.evaluation import Evaluator
from dispatchmodels.studies.siting.ledger import Ledger
from dispatchmodels.studies.siting.outcome import Siting

_SAME_COST = 1e-6
_DISAGREEMENT = 1e-3  # beyond the gap of a model with integers


@dataclass
class Findings:
    """`bound` is −∞ if unknown, and ∞ if no design is feasible. `members` are costs and designs, the best first."""

    ledger: Ledger
    bound: float
    history: pd.DataFrame
    members: list[tuple[float, Design]]
    settings: dict[str, Any]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)


def conclude(evaluator: Evaluator, findings: Findings, run: Run) -> Siting:
    progress.report(phase="checking")
    choices, ledger = evaluator.choices, findings.ledger
    seconds = run.time_limit and max(run.time_limit, LEAST_SECONDS)
    with progress.task("dispatch"):
        baseline = _baseline(evaluator, seconds, findings)
        may_build_nothing = not any(candidate.energy_min for candidate in choices.candidates.values())
        if may_build_nothing and baseline < math.inf and baseline <= ledger.best_cost:
            best, expected = choices.nothing(), baseline
        else:
            best, expected = ledger.best or _no_design(evaluator, findings, seconds), ledger.best_cost
        design, result = _dispatched(evaluator, best, seconds)
    cost = evaluator.cost(design, result)
    findings.warnings += free_energy(result) + failures_of(ledger)
    if abs(cost - expected) > _DISAGREEMENT * abs(cost):
        findings.warnings.append(
            f"The search priced its best design at {expected:,.2f} a year, but built and solved anew it costs "
            f"{cost:,.2f}. A dispatch that is not unique or only locally optimal can do that, and can mislead a search."
        )
    bound, is_proven = judged(cost, findings.bound, run.mip_gap)
    extras = {
        "siting_status": "optimal" if is_proven else "feasible",
        "annual_cost": cost,
        "annual_bound": bound,
        "investment": evaluator.investment(design, result),
        "operation": result.objective * horizons_per_year(choices.case),
        "saving": baseline - cost if baseline < math.inf else None,
        "placement": choices.placement(design),
        "history": findings.history,
        "population": _population(choices, findings),
        **ledger.counts(),
    }
    given = {name: value for name, value in result.settings.items() if name != "time_limit"}
    settings = given | evaluator.options.settings() | findings.settings
    notes = [*findings.notes, *findings.warnings, *costs_in_operation(result), *result.notes]
    return Siting(replace(result, extras=result.extras | extras, settings=settings, notes=notes))


def judged(cost: float, bound: float | None, gap: float | None) -> tuple[float | None, bool]:
    """Return the bound to report, which is None if the cost disproves it, and whether it proves the cost the least."""
    margin = max(_SAME_COST, gap or 0.0) * abs(cost)
    if bound is None or not -math.inf < bound <= cost + margin:
        return None, False
    return min(bound, cost), cost - bound <= margin


def costs_in_operation(result: Result) -> list[str]:
    """Return a note on the costs of users' parts that are not counted as investment."""
    if not len(names := result.extras.get("user_costs", pd.Series()).index):
        return []
    return [
        f"These costs of parts count as operation: {', '.join(names)}. A cost of owning something counts as "
        "investment if it is given as m.add_cost(name, per_year=...)."
    ]


def _baseline(evaluator: Evaluator, seconds: float | None, findings: Findings) -> float:
    found = replace(evaluator, rebuild=True)(evaluator.choices.nothing(), seconds)
    if found.status != "solved":
        cause = "no dispatch is feasible" if found.status == "infeasible" else "no dispatch was found"
        findings.notes.append(f"Without new storage {cause}, so there is no saving to report.")
    return found.cost


def _dispatched(evaluator: Evaluator, design: Design, seconds: float | None) -> tuple[Design, Result]:
    try:
        return design, evaluator.dispatch(design, seconds, diagnose=False)
    except (InfeasibleError, SolverError):  # the least sizes that are feasible leave a solver no room at all
        largest = [candidate.energy_max for candidate in evaluator.choices.candidates.values()]
        roomier = design._replace(sizes=tuple(np.minimum(np.array(design.sizes) * (1 + _SAME_COST), largest).tolist()))
        return roomier, evaluator.dispatch(roomier, seconds)


def why_no_design(ledger: Ledger, proven: bool) -> str:
    """Return the sentence that no design is feasible, or raise the error for any other reason that none was found."""
    counts = ledger.counts()
    if ledger.out_of_time:
        raise TimeLimitError("The time limit came before any design that meets every limit.")
    if counts["failures"]:
        raise SolverError(f"No design was solved. {failures_of(ledger)[0]}")
    if counts["infeasible"] < counts["evaluations"]:
        raise InfeasibleError("The fitness refused every design that has a feasible dispatch.")
    message = "No design has a feasible dispatch."
    if not proven:
        message = f"None of the {len(ledger):,} designs that were tried has a feasible dispatch; another one may."
    return message


def _no_design(evaluator: Evaluator, findings: Findings, seconds: float | None) -> NoReturn:
    choices, proven = evaluator.choices, findings.bound == math.inf
    message = why_no_design(findings.ledger, proven)
    largest = choices.nothing()._replace(sizes=tuple(choices.size_ranges[:, 1].tolist()))
    try:
        evaluator.dispatch(largest, seconds)
    except InfeasibleError as error:
        message += f" With the largest batteries, each at the first of its buses: {error}"
        raise InfeasibleError(message, proven, error.diagnosis) from None
    raise InfeasibleError(message, proven=False)


def free_energy(result: Result) -> list[str]:
    """A warning if batteries with the `free` rule end their blocks with less than they were given."""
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


def failures_of(ledger: Ledger) -> list[str]:
    if not (failures := ledger.counts()["failures"]):
        return []
    return [
        f"The solvers failed on {failures:,} of {len(ledger):,} designs, which ranked last. {ledger.first_failure()}"
    ]


def _population(choices: Choices, findings: Findings) -> pd.DataFrame:
    rows = []
    for cost, design in findings.members:
        sizes = findings.ledger.sized(design).sizes or [math.nan] * len(design.buses)
        row: dict[str, Any] = {"annual_cost": cost}
        for name, bus, size in zip(choices.candidates, design.buses, sizes, strict=True):
            row |= {f"{name}.bus": bus, f"{name}.energy_max": size}
        rows.append(row)
    return pd.DataFrame(rows)
