"""Search the sizes of investments by the differential evolution that storage siting uses."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, NoReturn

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
from dispatchmodels.studies.siting.cache import EvaluationCache
from dispatchmodels.studies.siting.checkpoint import checkpoint_of
from dispatchmodels.studies.siting.conclusion import failure_notes, why_no_design
from dispatchmodels.studies.siting.evaluation import Evaluation, Fitness, failed_evaluation, fitness_of
from dispatchmodels.studies.siting.evolution import BOUND_SHARE, Evolution, EvolutionSettings, Genes

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class SizeEvaluator:
    """A function from a design to its Evaluation. A design has a size for each investment, and no buses."""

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
            return failed_evaluation(error)
        if solution.status == "feasible" and run.seconds_left <= 0:
            return Evaluation("time_limit")
        return Evaluation("solved", float(solution.objective) * horizons_per_year(self.case))

    @cached_property
    def investments(self) -> dict[str, Investment]:
        return investments_of(self.case)

    def sizes(self, design: Design) -> dict[str, float]:
        """Return a design's sizes by the name of their investment."""
        return dict(zip(self.investments, design.sizes or (), strict=True))

    def investment(self, design: Design) -> float:
        """Return the yearly cost of owning what a design builds."""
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
        """The compiled model that all designs share, or None if each needs its own.

        A design needs its own if its sizes decide which elements exist, or with a fitness, parts or contingencies.
        """
        is_alike = all(investment.form == "scaled" for investment in self.investments.values())
        is_plain = not (self.fitness or self.options.parts or self.options.contingencies)
        return GivenSizes(self.case, self.options) if is_alike and is_plain else None


def evolve(
    evaluator: SizeEvaluator,
    settings: EvolutionSettings,
    workers: int | None,
    scheduler: str | Client | None,
    checkpoint: str | PathLike[str] | None,
) -> Plan:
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
    with EvaluationCache(
        evaluator, run, workers, scheduler, checkpoint_of(checkpoint, case, options, evaluator.fitness)
    ) as cache:
        evolution = Evolution(cache, genes, evaluator.investment, settings, lower)
        if lower < math.inf:
            evolution.search()
    progress.report(phase="checking")
    last = replace(options, bound=False, time_limit=options.time_limit and max(options.time_limit, LEAST_SECONDS))
    if cache.best is None:
        _raise_no_design(evaluator, cache, ranges[:, 1].tolist(), last, proven=lower == math.inf)
    sizes = evaluator.sizes(cache.best)
    notes += [evolution.ending(), *failure_notes(cache)]
    planned = evaluator.planned(sizes, last)
    if settings.polish and not all(each.whole for each in investments.values()):
        planned = _polished(
            evaluator, planned, {name: sizes[name] for name in sizes if investments[name].whole}, last, notes
        )
    given = {"method": "de", **{name: value for name, value in asdict(settings).items() if name != "sizes"}}
    given |= {"fitness": part_label(evaluator.fitness)} if evaluator.fitness else {}
    result = replace(planned.result, settings=planned.result.settings | options.settings() | given)
    found = Planned(result, "relaxed" if result.status == "relaxed" else "feasible", lower)
    more = {"annual_cost": evaluator.cost(planned), "history": evolution.generations(), **cache.counts()}
    return conclude(case, found, options.mip_gap, notes, **more)


def _lower_bound(evaluator: SizeEvaluator) -> tuple[float, list[str]]:
    """Return a lower bound on the annual cost and a note on it, or −∞ if none is asked for or there is a fitness."""
    options = evaluator.options
    if evaluator.fitness is not None or not options.bound:
        return -math.inf, []
    brief = replace(options, time_limit=options.time_limit and BOUND_SHARE * options.time_limit)
    with progress.task("relaxation"):
        relaxed = relaxation_of(evaluator.case, brief)
    return relaxed.cost * horizons_per_year(evaluator.case), [relaxed.note]


def _polished(
    evaluator: SizeEvaluator, found: Planned, whole: dict[str, float], options: PlanOptions, notes: list[str]
) -> Planned:
    """Let the model choose the continuous sizes, with the `whole` ones fixed, and return the cheaper plan.

    A note on the outcome is appended to `notes`.
    """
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


def _raise_no_design(
    evaluator: SizeEvaluator, cache: EvaluationCache, largest: list[float], options: PlanOptions, proven: bool
) -> NoReturn:
    """Raise the error of a search that found no design, with a diagnosis of the largest sizes if they fail too."""
    message = why_no_design(cache, proven)
    try:
        evaluator.planned({} if proven else evaluator.sizes(Design((), tuple(largest))), options)
    except InfeasibleError as error:
        if proven:
            raise
        raise InfeasibleError(f"{message} With the largest sizes: {error}", False, error.diagnosis) from None
    raise InfeasibleError(message, proven=False)
