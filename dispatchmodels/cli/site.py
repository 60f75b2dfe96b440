"""The command `site`."""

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

_REPORTED = (
    *("annual_cost", "bound", "gap", "status", "investment", "operation", "saving", "placement"),
    *("evaluations", "infeasible", "failures"),
)


def site(
    source: CaseArgument,
    edits: CaseEdits,
    flags: SolveFlags,
    method: Annotated[
        str, option("NAME", "Use differential evolution (de, the default), or solve one model (exact).")
    ] = "de",
    seed: Annotated[int, evolution_option("N", "The seed of the random numbers (0).")] = 0,
    population: Annotated[int | None, evolution_option("N", "The number of designs in a generation (50).")] = None,
    generations: Annotated[int | None, evolution_option("N", "The greatest number of generations (1000).")] = None,
    mutation: Annotated[str | None, evolution_option("LOW,HIGH", "The range of the mutation factor (0.2,0.8).")] = None,
    crossover: Annotated[
        float | None, evolution_option("P", "The chance that a gene comes from the donor (0.2).")
    ] = None,
    patience: Annotated[
        int | None, evolution_option("N", "Stop after this many generations without progress (30).")
    ] = None,
    sizes: Annotated[
        str | None,
        evolution_option("BY", "Choose the sizes by the search (search, the default) or in the model (model)."),
    ] = None,
    fitness: Fitness = None,
    no_polish: NoPolish = False,
    workers: SearchWorkers = None,
    scheduler: SearchScheduler = None,
    bound: Annotated[
        bool | None,
        typer.Option(help="Prove a lower bound. This is the default, unless the model is large.", show_default=False),
    ] = None,
    checkpoint: Annotated[
        Path | None,
        evolution_option(
            "FILE", "Save the search here, and resume from it. With --out DIR, the default is DIR.checkpoint."
        ),
    ] = None,
    out: Out = None,
) -> Answer:
    """Choose the buses and sizes of new batteries.

    They are the rows of the case's table storage_candidates.
    """
    given: dict[str, Any] = {"population": population, "generations": generations, "mutation": mutation_range(mutation)}
    given |= {"crossover": crossover, "patience": patience, "sizes": sizes, "fitness": fitness}
    given |= {"workers": workers, "scheduler": scheduler, "polish": not no_polish, "bound": bound}
    scratch = Path(f"{out.resolve()}.checkpoint") if out and method == "de" and checkpoint is None else None
    given["checkpoint"] = checkpoint or scratch
    case = edits.load(source)
    with writing_to(out, case):
        siting = dm.site_storage(case, method, seed=seed, **without_none(**given), **flags.keywords())
    data = {name: getattr(siting, name) for name in _REPORTED}
    answer = result_answer(siting.result, out, **data)
    if scratch:
        scratch.unlink(missing_ok=True)
    return answer
