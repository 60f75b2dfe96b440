"""`site_storage`: search for a design, then build it and solve its dispatch as any other case."""

from __future__ import annotations

import math
import warnings
from dataclasses import asdict, replace
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dispatchmodels import progress, registry
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import require_case
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.siting.choices import Choices
from dispatchmodels.engine.siting.models import reads_the_design
from dispatchmodels.engine.siting.relaxation import Relaxation
from dispatchmodels.errors import CaseError, CaseWarning, SolverError
from dispatchmodels.model import network_for, part_label
from dispatchmodels.solvers.run import Run
from dispatchmodels.studies.siting.cache import EvaluationCache
from dispatchmodels.studies.siting.checkpoint import checkpoint_of
from dispatchmodels.studies.siting.conclusion import SearchOutcome, conclude
from dispatchmodels.studies.siting.evaluation import Evaluator, Fitness, loaded_fitness
from dispatchmodels.studies.siting.evolution import BOUND_SHARE, Evolution, EvolutionSettings, Genes
from dispatchmodels.studies.siting.exact import BranchAndBound
from dispatchmodels.studies.siting.outcome import Siting
from dispatchmodels.workers.executor import check_workers

if TYPE_CHECKING:
    from typing import Unpack

    from distributed import Client

    from dispatchmodels.engine.keywords import SitingKeywords

_LARGE_RELAXATION = 10_000  # above this many pairs of battery and bus, times periods, no bound is solved unasked


def site_storage(
    case: Case,
    method: str = "de",
    *,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    fitness: Fitness | str | None = None,
    population: int = 50,
    generations: int = 1000,
    mutation: float | tuple[float, float] = (0.2, 0.8),
    crossover: float = 0.2,
    patience: int | None = 30,
    sizes: str = "search",
    polish: bool = True,
    bound: bool | None = None,
    checkpoint: str | PathLike[str] | None = None,
    **keywords: Unpack[SitingKeywords],
) -> Siting:
    """Choose a bus and a size for each of a case's `storage_candidates`, for the least cost in a year.

    The parameters from `seed` to `checkpoint` are the settings of differential evolution.

    Parameters
    ----------
    case
        The system, with its table `storage_candidates`.
    method
        "de" for differential evolution, which works on any model, or "exact" for branch and bound, which needs a convex
        one.
    seed
        The seed of the search. The same seed gives the same answer on any number of workers.
    workers, scheduler
        The number of processes, or the Dask cluster, that evaluate each generation. By default this process does.
    fitness
        A function that takes a design's Result and returns the number to minimise in place of the annual cost, or its
        name as "FILE.py:FUNCTION".
    population
        The number of designs in each generation.
    generations
        The greatest number of generations.
    mutation
        The mutation factor, or the range from which each generation draws it.
    crossover
        The chance that a gene comes from the donor.
    patience
        The number of generations without progress after which the search stops. None runs every generation.
    sizes
        "search" makes the sizes part of the search. "model" searches the buses alone, and lets the dispatch model
        choose the sizes.
    polish
        Whether the dispatch model chooses the sizes at the end, for the buses of each design in the last generation.
    bound
        Whether to solve a relaxation for a lower bound. By default it is solved unless it is large.
    checkpoint
        A file that records each evaluation. The same call resumes from it.
    **keywords
        Those of `solve`, without `plain`, `objective` and `multistart`. `time_limit` and `mip_gap` apply to the whole
        search.

    Returns
    -------
    Siting
        The `placement`, its `annual_cost` and `saving`, and the checked dispatch as `result`.

    Raises
    ------
    CaseError
        If the case or an option is not valid, or if the checkpoint was made with other inputs.
    InfeasibleError
        If no design that was tried has a feasible dispatch.
    SolverError
        If a solver is missing, unsuitable or out of time, or fails.

    Examples
    --------
    >>> siting = dm.site_storage(dm.example("microgrid-siting"), method="exact")  # doctest: +SKIP
    >>> print(siting.placement)  # doctest: +SKIP
    """
    require_case(case)
    check_workers(workers)
    if method not in ("de", "exact"):
        raise CaseError(f"method is 'de' or 'exact', not {method!r}.")
    if isinstance(bound, str):
        raise CaseError(f"In siting, bound is True or False, not {bound!r}. On AC the relaxation is always soc.")
    settings = EvolutionSettings(seed, population, generations, mutation, crossover, patience, sizes, bool(polish))
    options = SolveOptions.of(keywords)
    run = options.run()
    with progress.task("siting", generations if method == "de" else None, show=not options.verbose):
        evaluator = _evaluator(case, options, fitness, model_sizes=method == "exact" or sizes == "model")
        if method == "exact":
            if checkpoint is not None:
                raise CaseError("Only differential evolution keeps a checkpoint. Bound the exact method by time_limit.")
            search = _exact(evaluator, run)
        else:
            with EvaluationCache(
                evaluator, run, workers, scheduler, checkpoint_of(checkpoint, case, options, evaluator.fitness)
            ) as cache:
                search = _evolve(cache, evaluator, settings, run, bound)
        siting = conclude(evaluator, search, run)
    for message in search.warnings:
        warnings.warn(message, CaseWarning, stacklevel=2)
    return siting


def _evaluator(case: Case, options: SolveOptions, fitness: Fitness | str | None, model_sizes: bool) -> Evaluator:
    """Return the evaluator of a case's designs, or raise a CaseError if the settings do not go together.

    `model_sizes` says whether the dispatch model is to choose the sizes.
    """
    fitness = loaded_fitness(fitness)
    if fitness is not None and model_sizes:
        raise CaseError("With a fitness, use method='de' and sizes='search': the model sizes for its own cost only.")
    options.refuse("Siting", "plain", "objective", "multistart")
    if "storage" in options.without:
        raise CaseError("Storage cannot be sited without the part storage.")
    network = network_for(case, options.network)
    choices = Choices.of(case)
    reason = _reason_to_rebuild(choices, options, fitness is not None)
    if reason and model_sizes:
        raise CaseError(f"The model cannot choose the sizes, as {reason}. Use method='de' and sizes='search'.")
    if network.record.one_node and not reason and fitness is None:
        choices = choices.at_first_buses()
    return Evaluator(choices, options, fitness, rebuild=bool(reason))


def _reason_to_rebuild(choices: Choices, options: SolveOptions, has_fitness: bool) -> str:
    """Return the reason why one compiled model cannot serve all designs, or "" if it can."""
    if options.soft:
        return "some limits are soft"
    if choices.case.active.array("generators", "valve_e").any() and "valve_points" not in options.without:
        return "the costs of valve points are refined anew for each dispatch"
    if choices.case.active.names("investments") and has_fitness:
        return "the fitness needs the case's investments as they are built"
    if reads_the_design(choices, options):
        return "a part reads a new battery's size or bus from the case"
    return ""


def _exact(evaluator: Evaluator, run: Run) -> SearchOutcome:
    """Search by branch and bound, or raise a CaseError if the model is not convex."""
    choices, options = evaluator.choices, evaluator.options
    relaxation = Relaxation(choices, options)
    if network_for(choices.case, options.network).name == "bloss" or not relaxation.is_convex:
        raise CaseError(
            "The exact method needs a convex model, and this one is not: its network, a cost or a part is nonlinear. "
            "Use network='dc', or method='de'; with sizes='model', that searches the buses alone."
        )
    twins = list(range(len(choices.candidates))) if options.parts else choices.twins()  # a part can tell them apart
    cache = EvaluationCache(evaluator, run)
    tree = BranchAndBound(cache, relaxation, twins, run)
    bound = tree.search(tuple(candidate.buses for candidate in choices.candidates.values()))
    notes = ["The search stopped at the time limit, so a cheaper design may exist."] if cache.out_of_time else []
    return SearchOutcome(cache, bound, pd.DataFrame(tree.history), cache.ranking(), {"method": "exact"}, notes)


def _evolve(
    cache: EvaluationCache, evaluator: Evaluator, settings: EvolutionSettings, run: Run, bound: bool | None
) -> SearchOutcome:
    """Search by differential evolution, with a lower bound before it and polishing after it where they apply."""
    model_gives_cost = evaluator.fitness is None and not evaluator.rebuild
    is_bounded = model_gives_cost and bound is not False
    lower, notes = _lower_bound(evaluator, run, bool(bound)) if is_bounded else (-math.inf, [])
    if evaluator.rebuild:
        notes.append("Each design had a model of its own, so there is no lower bound.")
    settings = replace(settings, polish=settings.polish and model_gives_cost and settings.sizes == "search")
    choices = evaluator.choices
    buses = [candidate.buses for candidate in choices.candidates.values()]
    genes = Genes(buses, choices.size_ranges, np.zeros(len(buses), bool), settings.sizes == "search")
    evolution = Evolution(cache, genes, choices.investment, settings, lower)
    if lower < math.inf:
        evolution.search()
        notes.append(evolution.ending())
        searched = cache.best_cost
        if settings.polish and not cache.out_of_time:
            evolution.polish()
        if searched > cache.best_cost + 0.005:
            gain = f", which saved {searched - cache.best_cost:,.2f} {evaluator.choices.case.currency} a year"
            notes.append(f"The dispatch model then chose the sizes{gain if searched < math.inf else ''}.")
    given = {"method": "de", **asdict(settings), "bound": bound}
    given |= {"fitness": part_label(evaluator.fitness)} if evaluator.fitness else {}
    return SearchOutcome(cache, lower, evolution.generations(), evolution.members, given, notes)


def _lower_bound(evaluator: Evaluator, run: Run, at_any_size: bool) -> tuple[float, list[str]]:
    """Return a lower bound on the annual cost from a convex relaxation, or −∞ and a note that says why not."""
    options = evaluator.options
    choices = evaluator.choices if options.parts else evaluator.choices.pooled()
    shares = sum(len(candidate.buses) for candidate in choices.candidates.values() if len(candidate.buses) > 1)
    if shares * len(choices.case.periods) > _LARGE_RELAXATION and not at_any_size:
        return -math.inf, ["There is no lower bound, as its model would be large. Ask for it with bound=True."]
    progress.report(phase="bounding")
    if convex := registry.network(network_for(choices.case, options.network).name).relaxed_by:
        options = replace(options, network=convex)
    brief = replace(run, time_limit=run.time_limit and BOUND_SHARE * run.time_limit)
    try:
        relaxation = Relaxation(choices, options)
        if not relaxation.is_convex:
            return -math.inf, ["There is no lower bound, as the model is not convex."]
        everywhere = tuple(candidate.buses for candidate in choices.candidates.values())
        with progress.task("relaxation"):
            return relaxation.solve(everywhere, brief.auxiliary("bound the annual cost")).bound, []
    except (CaseError, SolverError) as error:
        return -math.inf, [f"There is no lower bound. {error}"]
    finally:
        progress.report(phase=None)
