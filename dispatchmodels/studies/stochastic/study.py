"""`stochastic`: the decisions that must be made before the scenario is known, and each scenario's dispatch."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels import progress
from dispatchmodels.case import Case
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.stochastic import TwoStageProgram
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError
from dispatchmodels.results.stochastic import MEAN_PLAN, PERFECT_INFORMATION, StochasticResult
from dispatchmodels.solvers.two_stage import Risk
from dispatchmodels.studies.stochastic.arguments import checked_probabilities, checked_risk, selection_of
from dispatchmodels.studies.stochastic.mean_scenario import mean_scenario
from dispatchmodels.studies.stochastic.scenarios import read_scenarios, require_alike


def stochastic(
    scenarios: Any,
    probabilities: Mapping[str, float] | Iterable[float] | None = None,
    first_stage: Any = ("on",),
    risk_weight: float = 0.0,
    risk_level: float = 0.95,
    *,
    value_of_information: bool = False,
    **keywords: Any,
) -> StochasticResult:
    """Return the best decisions to make before it is known which scenario comes about, and the dispatch in each.

    It minimises (1 − `risk_weight`) × the mean + `risk_weight` × the CVaR of the scenarios' costs.

    Parameters
    ----------
    scenarios
        Cases by name, or a list of them. Or what `run_batch` takes, such as a batch file; or one Case with `random=`.
        All must have the same elements and periods.
    probabilities
        The probability of each scenario, by name or in order. By default they come from a batch's label
        `probability`, and without that they are equal.
    first_stage
        The names of the variables that all scenarios share, or a mapping from a name to its shared elements (None for
        all), as in `{"on": None, "pg": ["coal"]}`. By default the commitment is shared. Investments always are.
    risk_weight
        The weight of the CVaR, from 0 to 1.
    risk_level
        The CVaR is the mean cost of the worst 1 − `risk_level` of probability.
    value_of_information
        Whether to work out `evpi` and `vss` too. That solves each scenario twice more.
    **keywords
        Those of `solve`, but for `objective`, `bound`, `multistart` and the workers. Also the settings of a batch
        that change the cases, such as `random`, `case` and `shed_cost`.

    Returns
    -------
    StochasticResult
        It has `objective`, `expected_cost`, `cvar`, and `results` with a checked Result for each scenario. With
        investments it has `sizes`, and its costs are a year's.

    Raises
    ------
    CaseError
        If the probabilities do not sum to one, the scenarios differ in their elements or periods, or a name in
        `first_stage` or another argument is at fault.
    InfeasibleError
        If a scenario has no schedule, or no first stage suits them all. It names the scenario and holds a diagnosis.
    SolverError
        As for `solve`.
    """
    selection, (weight, level) = selection_of(first_stage), checked_risk(risk_weight, risk_level)
    given = read_scenarios(scenarios, keywords)
    options = SolveOptions.of(given.keywords)
    options.refuse("stochastic", "objective", "bound", "multistart", "seed")
    require_alike(given.cases)
    chances = checked_probabilities(given.probabilities if probabilities is None else probabilities, list(given.cases))

    with progress.task("stochastic dispatch", show=not options.verbose):
        program = TwoStageProgram(
            given.cases, options, selection, Risk(chances.to_numpy(), weight, level), options.run()
        )
        with program.compiled():
            solution = program.solve()
            answer = StochasticResult(
                results=solution.results,
                probabilities=chances,
                first_stage=program.first_stage.selection,
                risk_weight=weight,
                risk_level=level,
                status=solution.status,
                notes=solution.notes,
                timings=program.timings,
            )
            if solution.bound is not None:
                answer = replace(answer, bound=min(answer.horizons * solution.bound, answer.objective))
            verdict = answer.check
            if not verdict.ok and answer.status != "relaxed":
                raise SolverError(f"The answer failed the independent check. {verdict!r}", answer)
            return _with_value_of_information(answer, program, given.cases) if value_of_information else answer


def _with_value_of_information(
    answer: StochasticResult, program: TwoStageProgram, cases: Mapping[str, Case]
) -> StochasticResult:
    """Return the answer with its `comparisons`. If one of them fails, the answer is kept, and a note says why."""
    comparisons, notes, names = {}, list(answer.notes), answer.probabilities.index
    try:
        # A search that stops at its gap may end above the cost that is known already.
        comparisons[PERFECT_INFORMATION] = np.minimum(answer.horizons * program.costs_alone(), answer.costs)
    except (InfeasibleError, SolverError) as error:
        notes.append(f"There is no evpi, since a scenario could not be solved alone. {error}")
    try:
        mean, remarks = mean_scenario(cases, answer.probabilities)
        comparisons[MEAN_PLAN] = answer.horizons * program.costs_after_planning_for(mean)
        notes += remarks
    except (CaseError, InfeasibleError, SolverError) as error:
        notes.append(f"There is no vss, since no plan for the mean scenario could be tried. {error}")
    by_name = {column: pd.Series(costs, names, float, column) for column, costs in comparisons.items()}
    return replace(answer, comparisons=by_name, notes=notes)
