"""`stochastic`: the decisions that must be made before the scenario is known, and each scenario's dispatch."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from dispatchmodels import progress
from dispatchmodels.engine.planning import PlanOptions
from dispatchmodels.results.stochastic import StochasticResult
from dispatchmodels.studies.stochastic.arguments import checked_probabilities, checked_risk, selection_of
from dispatchmodels.studies.stochastic.information import with_value_of_information
from dispatchmodels.studies.stochastic.problem import TwoStageProblem
from dispatchmodels.studies.stochastic.scenarios import read_scenarios, require_alike

if TYPE_CHECKING:
    from typing import Unpack

    from dispatchmodels.case import Case
    from dispatchmodels.studies.keywords import Scenarios, StochasticKeywords


def stochastic(
    scenarios: Case | Scenarios,
    probabilities: Mapping[str, float] | Iterable[float] | None = None,
    first_stage: str | Iterable[str] | Mapping[str, Iterable[str] | None] = ("on",),
    risk_weight: float = 0.0,
    risk_level: float = 0.95,
    *,
    value_of_information: bool = False,
    **keywords: Unpack[StochasticKeywords],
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
    options = PlanOptions.of(given.keywords)
    options.refuse("stochastic", "objective", "bound", "multistart", "seed")
    require_alike(given.cases)
    shares = checked_probabilities(given.probabilities if probabilities is None else probabilities, list(given.cases))

    problem = TwoStageProblem(given.cases, shares, selection, weight, level, options, options.run())
    with progress.task("stochastic dispatch", show=not options.verbose):
        answer = problem.solve()
        return with_value_of_information(answer, problem) if value_of_information else answer
