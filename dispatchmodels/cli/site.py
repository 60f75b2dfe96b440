from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer, result_answer
from dispatchmodels.cli.options import CaseArgument, CaseEdits, Out, Seed, SolveFlags, Workers, option
from dispatchmodels.cli.out import writing_to
from dispatchmodels.errors import CaseError

_REPORTED = (
    *("annual_cost", "bound", "gap", "status", "investment", "operation", "saving", "placement"),
    *("evaluations", "infeasible", "failures"),
)


def site(
    source: CaseArgument,
    edits: CaseEdits,
    flags: SolveFlags,
    method: Annotated[str, typer.Option(metavar="M", help="de (differential evolution) or exact.")] = "de",
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Evaluate designs on this Dask cluster.")] = None,
    population: Annotated[int | None, option("N", "Designs in a generation (50).")] = None,
    generations: Annotated[int | None, option("N", "The most generations (1000).")] = None,
    mutation: Annotated[str | None, option("LOW,HIGH", "The range of the mutation factor (0.2,0.8).")] = None,
    crossover: Annotated[float | None, option("P", "The chance that a gene comes from the donor (0.2).")] = None,
    patience: Annotated[int | None, option("N", "Stop after so many generations without progress (30).")] = None,
    sizes: Annotated[str | None, option("BY", "search (the default), or model to search the buses alone.")] = None,
    fitness: Annotated[str | None, option("FILE.py:FUNCTION", "Minimise this function of a Result instead.")] = None,
    no_polish: Annotated[bool, typer.Option("--no-polish", help="Keep the sizes that the search found.")] = False,
    bound: Annotated[
        bool | None,
        typer.Option(help="Prove a lower bound. By default, unless its model is large.", show_default=False),
    ] = None,
    checkpoint: Annotated[
        Path | None, option("FILE", "Keep the search here, and resume from it. With --out DIR: DIR.checkpoint.")
    ] = None,
    out: Out = None,
) -> Answer:
    """Choose the buses and sizes of the case's storage_candidates."""
    given: dict[str, Any] = {"population": population, "generations": generations, "mutation": mutation_range(mutation)}
    given |= {"crossover": crossover, "patience": patience, "sizes": sizes, "fitness": fitness}
    given |= {"workers": workers, "scheduler": scheduler, "polish": not no_polish, "bound": bound}
    scratch = Path(f"{out.resolve()}.checkpoint") if out and method == "de" and checkpoint is None else None
    given["checkpoint"] = checkpoint or scratch
    case = edits.load(source)
    with writing_to(out, case):
        settings = {name: value for name, value in given.items() if value is not None}
        siting = dm.site_storage(case, method, seed=seed, **settings, **flags.keywords())
    data = {name: getattr(siting, name) for name in _REPORTED}
    answer = result_answer(siting.result, out, **data)
    if scratch:
        scratch.unlink(missing_ok=True)
    return answer


def mutation_range(text: str | None) -> tuple[float, ...] | float | None:
    """Return the factor, or the range of factors, that `--mutation` gives."""
    if text is None:
        return None
    try:
        factors = tuple(map(float, text.split(",")))
    except ValueError:
        raise CaseError(f"--mutation takes a number, or two as in 0.2,0.8, not {text!r}.") from None
    return factors[0] if len(factors) == 1 else factors
