"""The command `plan`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer, result_answer
from dispatchmodels.cli.options import (
    CaseArgument,
    CaseEdits,
    Fitness,
    NoPolish,
    Out,
    SearchScheduler,
    SearchWorkers,
    SolveFlags,
    evolution_option,
    mutation_range,
    option,
    without_none,
)
from dispatchmodels.cli.out import writing_to
from dispatchmodels.errors import CaseError

_REPORTED = ("annual_cost", "bound", "gap", "status", "investment", "operation", "sizes", "built")


def plan(
    source: CaseArgument,
    edits: CaseEdits,
    flags: SolveFlags,
    method: Annotated[
        str, option("NAME", "Solve one model (model, the default), or use differential evolution (de).")
    ] = "model",
    bound: Annotated[
        bool, typer.Option(help="Solve a relaxation for a lower bound, if the solver proves none.")
    ] = True,
    relaxation: Annotated[str | None, option("NAME", "Prove the bound on AC with soc (the default) or qc.")] = None,
    seed: Annotated[int | None, evolution_option("N", "The seed of the random numbers (0).")] = None,
    population: Annotated[int | None, evolution_option("N", "The number of designs in a generation (20).")] = None,
    generations: Annotated[int | None, evolution_option("N", "The greatest number of generations (1000).")] = None,
    mutation: Annotated[str | None, evolution_option("LOW,HIGH", "The range of the mutation factor (0.4,0.9).")] = None,
    crossover: Annotated[
        float | None, evolution_option("P", "The chance that a gene comes from the donor (0.7).")
    ] = None,
    patience: Annotated[
        int | None, evolution_option("N", "Stop after this many generations without progress (20).")
    ] = None,
    fitness: Fitness = None,
    no_polish: NoPolish = False,
    workers: SearchWorkers = None,
    scheduler: SearchScheduler = None,
    checkpoint: Annotated[
        Path | None, evolution_option("FILE", "Save the search in this file, and resume from it.")
    ] = None,
    out: Out = None,
) -> Answer:
    """Choose what to build, for the least annual cost.

    The choices are the rows of the case's table investments.
    """
    if relaxation and not bound:
        raise CaseError("--relaxation and --no-bound contradict each other. Give one of them.")
    search: dict[str, Any] = {"seed": seed, "population": population, "generations": generations, "fitness": fitness}
    search |= {"mutation": mutation_range(mutation), "crossover": crossover, "patience": patience, "workers": workers}
    search |= {"scheduler": scheduler, "checkpoint": checkpoint, "polish": False if no_polish else None}
    case = edits.load(source)
    with writing_to(out, case):
        found = dm.plan(case, method=method, bound=relaxation or bound, **without_none(**search), **flags.keywords())
    return result_answer(found.result, out, **{name: getattr(found, name) for name in _REPORTED})
