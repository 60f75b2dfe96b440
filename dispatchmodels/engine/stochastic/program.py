"""Build the scenarios, solve them together, and give each its cheapest dispatch and its checked Result."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dispatchmodels import deadline, progress
from dispatchmodels.case import Case
from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.diagnosis.adequacy import lacks_capacity
from dispatchmodels.engine.nonconvex.hints import left_out_on_dc
from dispatchmodels.engine.nonconvex.piecewise_costs import has_valve_points
from dispatchmodels.engine.planning import PlanOptions
from dispatchmodels.engine.stochastic.diagnosis import explain_scenario, explained
from dispatchmodels.engine.stochastic.extensive_form import ExtensiveForm, shared_columns
from dispatchmodels.engine.stochastic.first_stage import FirstStage, Selection
from dispatchmodels.engine.stochastic.scenario import Scenario, counted_investments, in_scenario
from dispatchmodels.engine.stochastic.search import solve_together
from dispatchmodels.engine.timings import timed_phase
from dispatchmodels.errors import CaseError, CaseWarning, DispatchError, InfeasibleError, SolverError
from dispatchmodels.model.assemble import no_collection
from dispatchmodels.model.kit import context, variables
from dispatchmodels.results import Result
from dispatchmodels.results.stochastic import scenario_note
from dispatchmodels.solvers.attempts import UnboundedError
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.two_stage import Risk
from dispatchmodels.words import some_names

_SOLID_WEIGHT = 0.05  # of the mean weight: a scenario with at least this is dispatched at least cost by the joint solve
_MOST_TRIED = 10  # scenarios, in the search for an investment that makes the cost fall without end
_SAME_COST = 1e-7  # relative


@dataclass(frozen=True)
class TwoStageSolution:
    """The checked `results` by scenario. `bound` is on the objective of the horizon, if one is known."""

    results: dict[str, Result]
    status: str
    bound: float | None
    notes: list[str]


class TwoStageProgram:
    """The models of all scenarios, and their `first_stage`. Solve them within `with program.compiled()`.

    If some investments are `counted` in whole modules, only `count_modules` can solve them.
    """

    def __init__(
        self, cases: Mapping[str, Case], options: PlanOptions, selection: Selection, risk: Risk, run: Run
    ) -> None:
        self._cases, self._options, self._risk, self._run = cases, options, risk, run
        self.timings: dict[str, float] = {}
        self.scenarios: list[Scenario] = []
        with (
            timed_phase(self.timings, "build"),
            no_collection(),
            deadline.within(run.time_limit, left=run.seconds_left),
        ):
            for name, case in cases.items():
                progress.report(scenario=f"{len(self.scenarios) + 1}/{len(cases)}")
                self.scenarios.append(Scenario(name, case, options))
            self._require_one_network()
            self.first_stage = FirstStage({each.name: each.m for each in self.scenarios}, selection)
        self.counted = counted_investments(self.scenarios[0].m)
        progress.report(scenario=None)

    @contextmanager
    def compiled(self) -> Iterator[None]:
        run = self._run
        with ExitStack() as stack:
            with (
                timed_phase(self.timings, "compile"),
                no_collection(),
                deadline.within(run.time_limit, left=run.seconds_left),
            ):
                for scenario in self.scenarios:
                    stack.enter_context(scenario.compiled())
                self.form = ExtensiveForm(self.scenarios, self.first_stage.decisions, self._risk)
            yield

    def solve(self) -> TwoStageSolution:
        """Return the best first stage with each scenario's dispatch. Raises an InfeasibleError with a diagnosis."""
        with timed_phase(self.timings, "solve"):
            point = self._solve_together()
        results, unsolved = {}, []
        parts, weights = self.form.parts(point), self.form.weights(point)
        for scenario, part, weight, (_, shared) in zip(self.scenarios, parts, weights, self.form.shared, strict=True):
            with timed_phase(self.timings, "solve"):
                cheapest = self._cheapest(scenario, part, shared, weight)
            unsolved += [scenario.name] * (cheapest is None)
            with timed_phase(self.timings, "results"), in_scenario(scenario.name):
                results[scenario.name] = scenario.result(self._noted(scenario, cheapest or part), self._run, shared)
        note = (
            f"Solving {some_names(unsolved)} again with the first stage fixed did not end in an answer, so a cheaper "
            "dispatch may exist there."
        )
        return self._solution(point, results, [note] if unsolved else [])

    def count_modules(self) -> tuple[dict[str, float], TwoStageSolution]:
        """Return the best number of modules of each `counted` investment, and the status and bound of the solve."""
        with timed_phase(self.timings, "solve"):
            point = self._solve_together()
        scenario, size = self.scenarios[0], variables(self.form.m, "investments").size
        x = self.form.parts(point)[0].solution.x[scenario.columns_of([size[name] for name in self.counted])]
        return dict(zip(self.counted, np.round(x).tolist(), strict=True)), self._solution(point, {}, [])

    def results_after_planning_for(self, case: Case) -> list[Result | None]:
        """Return each scenario's Result with the first stage that is best for this case, or None if it has none."""
        values, results = self._first_stage_for(case), list[Result | None]()
        for scenario, (decisions, shared) in zip(self.scenarios, self.form.shared, strict=True):
            try:
                results.append(
                    scenario.result(scenario.solve_recourse(self._run, shared, values[decisions]), self._run, shared)
                )
            except InfeasibleError:
                results.append(None)
        return results

    def _solution(self, point: SolvedPoint, results: dict[str, Result], notes: list[str]) -> TwoStageSolution:
        solution = point.solution
        bound = solution.objective if solution.bound is None and solution.status == "optimal" else solution.bound
        status = "relaxed" if context(self.form.m).network.relaxation else solution.status
        return TwoStageSolution(results, status, bound, [*self.first_stage.notes, *solution.notes, *notes])

    def _first_stage_for(self, case: Case) -> np.ndarray:
        """Return the value of each decision in the optimum of one case."""
        certain = Scenario(case.name, case, self._options)
        decisions = FirstStage({certain.name: certain.m}, self.first_stage.asked).decisions
        with certain.compiled():
            x = certain.solve_alone(self._run).solution.x[shared_columns([certain], decisions)[0][1]]
        values = {decision.label: value for decision, value in zip(decisions, x.tolist(), strict=True)}
        if any(decision.label not in values for decision in self.first_stage.decisions):
            raise CaseError("It has an element out of service whose decisions other scenarios share.")
        return np.array([values[decision.label] for decision in self.first_stage.decisions])

    def _solve_together(self) -> SolvedPoint:
        """Solve the extensive form. If it is unbounded or infeasible, raise an error that names the cause."""
        run = self._run
        for scenario in self.scenarios if context(self.form.m).network.reactive else ():
            if lacks_capacity(scenario.m):  # a nonlinear solver is slow to give up
                explain_scenario(scenario, run)
            if run.solver == "auto" and not run.plain:
                scenario.master.add_predicted(scenario.master.problem(), run)
        try:
            return solve_together(self.form, run, on_dc=self._commitment_on_dc)
        except UnboundedError as error:
            named = (each.with_unlimited_named(error) for each in self.scenarios[:_MOST_TRIED])
            raise next((each for each in named if each is not error), error) from None
        except InfeasibleError as error:
            raise explained(error, self.scenarios, self.first_stage.decisions, self._risk, run, self._options) from None

    def _commitment_on_dc(self, run: Run) -> list[dict[Any, float]] | None:
        """Return each scenario's statuses in the same study on DC, without the user's parts, or None for no answer."""
        without = left_out_on_dc(self._options.without)
        options = PlanOptions("dc", without=without, contingencies=self._options.contingencies)
        shared = {name: elements for name, elements in self.first_stage.asked.items() if name == "on"}
        run = replace(run, purpose="find the commitment on DC")
        with suppress(DispatchError), warnings.catch_warnings(action="ignore", category=CaseWarning):
            program = TwoStageProgram(self._cases, options, shared, self._risk, run)
            with program.compiled():
                parts = program.form.parts(program.form.solve(run))
                return [each.statuses(part) for each, part in zip(program.scenarios, parts, strict=True)]
        return None

    def _cheapest(self, scenario: Scenario, part: SolvedPoint, shared: np.ndarray, weight: float) -> SolvedPoint | None:
        """Return a scenario's cheapest dispatch for the first stage of `part`, or None if that cannot be found.

        The joint solve leaves the cost of a scenario with no weight open, and its gap may hide a costly choice of
        integers in an unlikely one. The joint duals are kept where possible, since they also price the first stage.
        """
        has_choices = scenario.has_own_integers(part.transformed, shared) or has_valve_points(scenario.m)
        if weight >= _SOLID_WEIGHT and part.has_duals and not has_choices:
            return part
        x, run = part.solution.x, replace(self._run.with_grace(), purpose="dispatch a scenario for the first stage")
        scenario.master.compiled.load(x)
        forget_new_limits = scenario.master.checkpoint()
        try:
            again = scenario.solve_recourse(run, shared, x[shared])
        except (InfeasibleError, SolverError):
            forget_new_limits()
            return None
        saving = part.solution.objective - again.solution.objective
        noise = _SAME_COST * max(abs(part.solution.objective), context(scenario.m).scale.objective)
        if saving > noise or (not part.has_duals and saving > -100 * noise):
            is_proven = part.solution.status == "optimal" or again.solution.status == "feasible"
            return again if is_proven else replace(again, solution=replace(again.solution, status=part.solution.status))
        forget_new_limits()
        return part

    def _noted(self, scenario: Scenario, point: SolvedPoint) -> SolvedPoint:
        """Return the point with a note that it is one scenario of a stochastic study."""
        notes = scenario_note(scenario.name), *point.solution.notes
        return replace(point, solution=replace(point.solution, notes=notes))

    def _require_one_network(self) -> None:
        first, *others = self.scenarios
        for other in others:
            if (names := [context(each.m).network.name for each in (first, other)])[0] != names[1]:
                raise CaseError(
                    f"The scenario {first.name!r} would be solved on the {names[0]} network, and {other.name!r} on "
                    f"{names[1]}. Give one network for all."
                )
