"""Search the sizes by differential evolution, with the machinery of storage siting."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from dispatchmodels import progress
from dispatchmodels.case import Case
from dispatchmodels.case.investment import Investment, investments_of, sizes_beyond_need, with_sizes_fixed
from dispatchmodels.case.periods import horizons_per_year
from dispatchmodels.engine.planning import Planned, PlanOptions, solve_plan
from dispatchmodels.engine.planning.bound import relaxation_of
from dispatchmodels.engine.planning.given_sizes import GivenSizes
from dispatchmodels.engine.planning.solve import LEAST_SECONDS
from dispatchmodels.engine.siting.choices import Design
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError
from dispatchmodels.model import part_label
from dispatchmodels.results.annual import Plan
from dispatchmodels.studies.planning.conclusion import conclude, with_annual_costs
from dispatchmodels.studies.siting.checkpoint import checkpoint_of
from dispatchmodels.studies.siting.conclusion import failures_of, why_no_design
from dispatchmodels.studies.siting.evaluation import Evaluation, Fitness, fitness_of, without_answer
from dispatchmodels.studies.siting.evolution import Evolution, Genes, Settings
from dispatchmodels.studies.siting.ledger import Ledger

_BOUND_SHARE = 0.3  # of a time limit


@dataclass(frozen=True)
class SizeEvaluator:
    """What a design costs in a year. A design has a size for each of the case's investments, and no buses."""

    case: Case
    options: PlanOptions
    fitness: Fitness | None = None

    def __call__(self, design: Design, time_limit: float | None = None) -> Evaluation:
        options = replace(self.options, time_limit=time_limit, diagnose=False, bound=False)
        try:
            if self._model is None:
                return Evaluation("solved", self.cost(self.planned(self.sizes(design), options)))
            run = options.run()
            solution = self._model.solve(self.sizes(design), run)
        except (InfeasibleError, SolverError) as error:
            return without_answer(error)
        if solution.status == "feasible" and run.seconds_left <= 0:
            return Evaluation("time_limit")
        return Evaluation("solved", float(solution.objective) * horizons_per_year(self.case))

    @cached_property
    def investments(self) -> dict[str, Investment]:
        return investments_of(self.case)

    def sizes(self, design: Design) -> dict[str, float]:
        return dict(zip(self.investments, design.sizes or (), strict=True))

    def investment(self, design: Design) -> float:
        return sum(self.investments[name].annual_cost * size for name, size in self.sizes(design).items())

    def planned(self, sizes: dict[str, float], options: PlanOptions) -> Planned:
        """Return the checked dispatch with these sizes. The model chooses any others."""
        return solve_plan(with_sizes_fixed(self.case, sizes), options)

    def cost(self, planned: Planned) -> float:
        """Return the annual cost, or the user's fitness."""
        result = with_annual_costs(self.case, planned.result)
        return result.extras["annual_cost"] if self.fitness is None else fitness_of(self.fitness, result)

    @cached_property
    def _model(self) -> GivenSizes | None:
        """One model for all designs, unless they differ in their elements, or more than their cost may be read."""
        is_alike = all(investment.form == "scaled" for investment in self.investments.values())
        is_plain = not (self.fitness or self.options.parts or self.options.contingencies)
        return GivenSizes(self.case, self.options) if is_alike and is_plain else None


def evolve(evaluator: SizeEvaluator, settings: Settings, workers: int | None, scheduler: Any, checkpoint: Any) -> Plan:
    """Return the plan of the best design that differential evolution finds."""
    case, options, investments = evaluator.case, evaluator.options, evaluator.investments
    if not investments:
        raise CaseError(
            "Differential evolution searches the sizes of the investments table, which has none in service."
        )
    run, needed = options.run(), sizes_beyond_need(case)
    ranges = np.array(
        [(each.least, each.most if each.most < math.inf else needed[name]) for name, each in investments.items()]
    )
    genes = Genes([], ranges, np.array([each.whole for each in investments.values()]))
    settings = replace(settings, polish=settings.polish and evaluator.fitness is None)
    lower, notes = _lower_bound(evaluator)
    with Ledger(
        evaluator, run, workers, scheduler, checkpoint_of(checkpoint, case, options, evaluator.fitness)
    ) as ledger:
        evolution = Evolution(ledger, genes, evaluator.investment, settings, lower)
        if lower < math.inf:
            evolution.search()
    progress.report(phase="checking")
    last = replace(options, bound=False, time_limit=options.time_limit and max(options.time_limit, LEAST_SECONDS))
    if ledger.best is None:
        _no_design(evaluator, ledger, ranges[:, 1].tolist(), last, proven=lower == math.inf)
    sizes = evaluator.sizes(ledger.best)
    notes += [evolution.ending(), *failures_of(ledger)]
    planned = evaluator.planned(sizes, last)
    if settings.polish and not all(each.whole for each in investments.values()):
        planned = _polished(
            evaluator, planned, {name: sizes[name] for name in sizes if investments[name].whole}, last, notes
        )
    given = {"method": "de", **{name: value for name, value in asdict(settings).items() if name != "sizes"}}
    given |= {"fitness": part_label(evaluator.fitness)} if evaluator.fitness else {}
    result = replace(planned.result, settings=planned.result.settings | options.settings() | given)
    found = Planned(result, "relaxed" if result.status == "relaxed" else "feasible", lower)
    more = {"annual_cost": evaluator.cost(planned), "history": evolution.generations(), **ledger.counts()}
    return conclude(case, found, options.mip_gap, notes, **more)


def _lower_bound(evaluator: SizeEvaluator) -> tuple[float, list[str]]:
    options = evaluator.options
    if evaluator.fitness is not None or not options.bound:
        return -math.inf, []
    brief = replace(options, time_limit=options.time_limit and _BOUND_SHARE * options.time_limit)
    with progress.task("relaxation"):
        relaxed = relaxation_of(evaluator.case, brief)
    return relaxed.cost * horizons_per_year(evaluator.case), [relaxed.note]


def _polished(
    evaluator: SizeEvaluator, found: Planned, whole: dict[str, float], options: PlanOptions, notes: list[str]
) -> Planned:
    """Return the plan in which the model chooses the continuous sizes, unless that is dearer. Append a note on it."""
    try:
        polished = evaluator.planned(whole, replace(options, diagnose=False, start=found.result))
    except (InfeasibleError, SolverError) as error:
        notes.append(f"The model could not improve the continuous sizes. {error}")
        return found
    if (saving := evaluator.cost(found) - evaluator.cost(polished)) < 0:
        return found
    notes.append(
        f"The model then chose the continuous sizes, which saved {saving:,.2f} {evaluator.case.currency} a year."
    )
    return polished


def _no_design(
    evaluator: SizeEvaluator, ledger: Ledger, largest: list[float], options: PlanOptions, proven: bool
) -> NoReturn:
    message = why_no_design(ledger, proven)
    try:
        evaluator.planned({} if proven else evaluator.sizes(Design((), tuple(largest))), options)
    except InfeasibleError as error:
        if proven:
            raise
        raise InfeasibleError(f"{message} With the largest sizes: {error}", False, error.diagnosis) from None
    raise InfeasibleError(message, proven=False)
