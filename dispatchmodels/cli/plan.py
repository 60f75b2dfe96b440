from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer, result_answer
from dispatchmodels.cli.options import CaseArgument, CaseEdits, Out, SolveFlags, option
from dispatchmodels.cli.out import writing_to
from dispatchmodels.cli.site import mutation_range
from dispatchmodels.errors import CaseError

_REPORTED = ("annual_cost", "bound", "gap", "status", "investment", "operation", "sizes", "built")


def plan(
    source: CaseArgument,
    edits: CaseEdits,
    flags: SolveFlags,
    method: Annotated[str, option("M", "model (the default), or de for differential evolution.")] = "model",
    bound: Annotated[bool, typer.Option(help="Solve a relaxation for a bound, where the solver proves none.")] = True,
    relaxation: Annotated[str | None, option("N", "That relaxation on AC: soc (the default) or qc.")] = None,
    seed: Annotated[int | None, option("N", "de: the seed of the search (0).")] = None,
    population: Annotated[int | None, option("N", "de: designs in a generation (20).")] = None,
    generations: Annotated[int | None, option("N", "de: the most generations (1000).")] = None,
    mutation: Annotated[str | None, option("LOW,HIGH", "de: the range of the mutation factor (0.4,0.9).")] = None,
    crossover: Annotated[float | None, option("P", "de: the chance that a gene comes from the donor (0.7).")] = None,
    patience: Annotated[int | None, option("N", "de: stop after so many generations without progress (20).")] = None,
    fitness: Annotated[str | None, option("FILE.py:FUNCTION", "de: minimise this function of a Result.")] = None,
    no_polish: Annotated[bool, typer.Option("--no-polish", help="de: keep the sizes that it found.")] = False,
    workers: Annotated[int | None, option("N", "de: evaluate designs in this many processes.")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "de: evaluate them on this Dask cluster.")] = None,
    checkpoint: Annotated[Path | None, option("FILE", "de: keep the search here, and resume from it.")] = None,
    out: Out = None,
) -> Answer:
    """Choose the sizes of the case's investments, for the least cost in a year."""
    if relaxation and not bound:
        raise CaseError("--relaxation and --no-bound contradict each other. Give one of them.")
    search: dict[str, Any] = {"seed": seed, "population": population, "generations": generations, "fitness": fitness}
    search |= {"mutation": mutation_range(mutation), "crossover": crossover, "patience": patience, "workers": workers}
    search |= {"scheduler": scheduler, "checkpoint": checkpoint, "polish": False if no_polish else None}
    given = {name: value for name, value in search.items() if value is not None}
    case = edits.load(source)
    with writing_to(out, case):
        found = dm.plan(case, method=method, bound=relaxation or bound, **given, **flags.keywords())
    return result_answer(found.result, out, **{name: getattr(found, name) for name in _REPORTED})
