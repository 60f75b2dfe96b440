"""Say why a stochastic study has no answer: a scenario has no schedule of its own, or no first stage suits them all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dispatchmodels import progress
from dispatchmodels.engine.diagnosis.wording import period_ranges, quantity, where_the_rest_is
from dispatchmodels.engine.options import ANY_SCHEDULE, SolveOptions
from dispatchmodels.engine.stochastic.extensive_form import ExtensiveForm, shared_columns
from dispatchmodels.engine.stochastic.first_stage import Decision
from dispatchmodels.engine.stochastic.scenario import Scenario
from dispatchmodels.engine.stochastic.search import solve_together
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.results.check.verdict import violation_frame
from dispatchmodels.solvers.elastic import elastic
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.scaling import completed_sizes
from dispatchmodels.solvers.two_stage import Risk
from dispatchmodels.words import some_names

_NOISE = 1e-5  # of a column's size
_TIE_BREAK = 0.01  # of two equally likely scenarios the later one departs, rather than each by half
_MOST_SENTENCES = 8


class _Departure(NamedTuple):
    """The `amount` by which one scenario needs a first-stage decision to be higher than in the others, or lower."""

    scenario: str
    decision: Decision
    amount: float


def explain_scenario(scenario: Scenario, run: Run, others: Sequence[str] = ()) -> None:
    """Raise an InfeasibleError that names a scenario, with its diagnosis, if it has no schedule even alone."""
    try:
        scenario.explain(replace(run, mip_gap=ANY_SCHEDULE, purpose="solve a scenario alone"))
    except InfeasibleError as error:
        too = f" Nor {'have' if len(others) > 1 else 'has'} {some_names(others)}." if others else ""
        heading = f"The scenario {scenario.name!r} has no schedule, even with nothing shared.{too}"
        diagnosis = None if error.diagnosis is None else error.diagnosis.assign(scenario=scenario.name)
        raise InfeasibleError(f"{heading}\n{error}", error.proven, diagnosis) from None


def explained(
    error: InfeasibleError, scenarios: Sequence[Scenario], decisions: Sequence[Decision], risk: Risk, run: Run,
    options: SolveOptions,
) -> InfeasibleError:  # fmt: skip
    """Return the error of an infeasible extensive form, with its cause."""
    verdict = "No first stage gives every scenario a schedule."
    if not error.proven:
        verdict = "A local search found no first stage that gives every scenario a schedule. One may still exist."
    if options.diagnose is False:
        return InfeasibleError(verdict, error.proven, violation_frame().assign(scenario=None))
    seconds = options.diagnosis_seconds

    def new_run() -> Run:
        return Run(time_limit=seconds, tolerance=run.tolerance, purpose="diagnose", attempts=run.attempts)

    try:
        if infeasible := _infeasible_alone(scenarios, new_run()):
            explain_scenario(infeasible[0], new_run(), [scenario.name for scenario in infeasible[1:]])
        departures = _least_departures(scenarios, decisions, risk, new_run())
    except InfeasibleError as found:
        return found
    except SolverError as failure:
        return InfeasibleError(f"{verdict}\nThe diagnosis, which had {seconds:g} s, failed. {failure}", error.proven)
    lines = [f"{verdict} Each has one alone, so they conflict in what they share."]
    if departures:
        lines += ["These departures from a common first stage would be enough:", *_sentences(scenarios, departures)]
    lines.append("Share less, or give the scenarios a way out: a shed_cost for the loads, or soft limits.")
    rows = [(each.name, each.element, each.period, abs(amount), each.unit) for _, each, amount in departures]
    diagnosis = violation_frame(rows).assign(scenario=[departure.scenario for departure in departures])
    return InfeasibleError("\n".join(lines), error.proven, diagnosis)


def _infeasible_alone(scenarios: Sequence[Scenario], run: Run) -> list[Scenario]:
    """Return the scenarios that have no schedule. Once one is known, a failure only ends the search for more."""
    found: list[Scenario] = []
    for scenario in scenarios:
        progress.report(diagnosis=scenario.name)
        try:
            scenario.solve_alone(replace(run, mip_gap=ANY_SCHEDULE))
        except InfeasibleError:
            found.append(scenario)
        except SolverError:
            if not found:
                raise
            break
    return found


def _least_departures(
    scenarios: Sequence[Scenario], decisions: Sequence[Decision], risk: Risk, run: Run
) -> list[_Departure]:
    """Return the least departures from a common first stage that give every scenario a schedule.

    A departure weighs less in an unlikely scenario, so the likely ones decide the common value.
    """
    form, shared = ExtensiveForm(scenarios, (), Risk(risk.probabilities)), shared_columns(scenarios, decisions)
    owner = np.repeat(np.arange(len(scenarios)), [len(columns) for _, columns in shared])
    decision, count = np.concatenate([positions for positions, _ in shared]), len(decisions)

    def columns() -> np.ndarray:
        return np.concatenate([place.columns[own] for place, (_, own) in zip(form.places, shared, strict=True)])

    def with_departures(original: Problem) -> Problem:
        (height, width), size = original.functions.matrix.shape, completed_sizes(original)[1][columns()]
        common_size, is_whole, rows = np.ones(count), np.zeros(count, bool), height + np.arange(len(decision))
        common_size[decision] = size
        is_whole[decision[original.integer[columns()]]] = True
        places = np.r_[rows, rows], np.r_[columns(), width + decision]
        entries = sparse.coo_array((np.repeat([1.0, -1.0], len(rows)), places), (height + len(rows), width + count))
        problem = original.without_objective().extended(
            entries, row_lower=np.zeros(len(rows)), row_upper=np.zeros(len(rows)), row_size=size,
            lower=np.full(count, -np.inf), upper=np.full(count, np.inf), integer=is_whole,
            start=np.full(count, np.nan), column_size=common_size,
        )  # fmt: skip
        prices = 1 + risk.probabilities[owner] - _TIE_BREAK * owner / len(scenarios)
        return elastic(problem, np.r_[np.full(height, np.nan), prices / size])

    point = solve_together(form, run, with_departures)
    x, width = point.solution.x, len(point.original.lower)
    amounts = x[columns()] - x[width + decision]
    needed = np.flatnonzero(np.abs(amounts) > _NOISE * completed_sizes(point.original)[1][columns()])
    return [_Departure(scenarios[owner[k]].name, decisions[decision[k]], float(amounts[k])) for k in needed]


def _sentences(scenarios: Sequence[Scenario], departures: list[_Departure]) -> list[str]:
    """Return a line of the error message for each scenario, variable and element that must depart."""
    case, groups = scenarios[0].m.case, dict[tuple[str, str, str | None, bool], list[_Departure]]()
    for departure in departures:
        key = departure.scenario, departure.decision.name, departure.decision.element, departure.amount > 0
        groups.setdefault(key, []).append(departure)
    lines = []
    for (scenario, name, element, rises), group in list(groups.items())[:_MOST_SENTENCES]:
        periods = [each.decision.period for each in group if each.decision.period is not None]
        when = f" in {period_ranges(case, case.periods.index.get_indexer(periods).tolist())}" if periods else ""
        amount = quantity(max(abs(each.amount) for each in group), group[0].decision.unit)
        need = f"{name}{f' of {element}' * (element is not None)} {'up to ' * (len(group) > 1)}{amount} "
        need += "higher" if rises else "lower"
        need = f"{element} {'on' if rises else 'off'}" if name == "on" else need
        lines.append(f"  - the scenario {scenario!r} needs {need}{when}")
    more = len(groups) - _MOST_SENTENCES
    return lines + [f"  - {where_the_rest_is(more)}"] * (more > 0)
