"""The value of information: each scenario's cost with perfect foresight, and after planning for the mean."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.investment import investments_of, with_sizes_fixed
from dispatchmodels.engine.planning import solve_plan
from dispatchmodels.engine.study import solve_once
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.results import Result
from dispatchmodels.results.stochastic import MEAN_PLAN, PERFECT_INFORMATION, StochasticResult, cost_of
from dispatchmodels.studies.stochastic.mean_scenario import mean_scenario
from dispatchmodels.studies.stochastic.problem import TwoStageProblem


def with_value_of_information(answer: StochasticResult, problem: TwoStageProblem) -> StochasticResult:
    """Return the answer with its `comparisons`. If one of them fails, the answer is kept, and a note says why."""
    began, found, notes = time.perf_counter(), {}, list(answer.notes)
    try:
        alone = [cost_of(_solved_alone(case, problem, answer.is_yearly)) for case in problem.cases.values()]
        found[PERFECT_INFORMATION] = np.minimum(alone, answer.costs)  # a MIP gap may leave it above the shared cost
    except (InfeasibleError, SolverError) as error:
        notes.append(f"There is no evpi, since a scenario could not be solved alone. {error}")
    try:
        mean, remarks = mean_scenario(problem.cases, answer.probabilities)
        found[MEAN_PLAN] = _costs_after_planning_for(mean, problem, answer.is_yearly)
        notes += remarks
    except (CaseError, InfeasibleError, SolverError) as error:
        notes.append(f"There is no vss, since no plan for the mean scenario could be tried. {error}")
    comparisons = {name: pd.Series(costs, answer.probabilities.index, float, name) for name, costs in found.items()}
    timings = answer.timings | {"value of information": time.perf_counter() - began}
    return replace(answer, comparisons=comparisons, notes=notes, timings=timings)


def _solved_alone(case: Case, problem: TwoStageProblem, has_investments: bool) -> Result:
    """Solve one case deterministically, within the time that the study has left."""
    run = problem.run
    if run.seconds_left <= 0:
        raise TimeLimitError(f"The time limit of {run.time_limit:g} s had come.")
    options = replace(problem.options, diagnose=False, time_limit=run.time_limit and run.seconds_left)
    return solve_plan(case, options).result if has_investments else solve_once(case, options)


def _costs_after_planning_for(mean: Case, problem: TwoStageProblem, has_investments: bool) -> np.ndarray:
    """Return each scenario's cost with the first stage that is best for the mean, or infinity for no schedule."""
    investments = investments_of(mean) if has_investments else {}
    if counted := [name for name, investment in investments.items() if investment.optional_modules]:
        numbers = _solved_alone(mean, problem, True).sizes[counted].round().to_dict()
        mean, problem = with_sizes_fixed(mean, numbers), problem.with_modules(numbers)
    with problem.program() as program:
        results = program.results_after_planning_for(mean)
    return np.array([np.inf if result is None else cost_of(result) for result in results])
