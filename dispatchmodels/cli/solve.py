from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels import progress
from dispatchmodels.cli.answer import Answer, result_answer
from dispatchmodels.cli.options import CaseArgument, CaseEdits, Out, Plain, Seed, SolveFlags, option
from dispatchmodels.cli.out import save_result, writing_to
from dispatchmodels.cli.totals import By, require_column, totals
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.report.screen import Screen


def solve(
    source: CaseArgument,
    edits: CaseEdits,
    flags: SolveFlags,
    bound: Annotated[bool, typer.Option("--bound", help="Also prove a lower bound on the cost.")] = False,
    relaxation: Annotated[str | None, option("N", "Prove that bound on AC with soc (the default) or qc.")] = None,
    plain: Plain = False,
    objective: Annotated[str, option("NAME", "Minimise losses, a budget or a part's quantity, not the cost.")] = "cost",
    multistart: Annotated[int | None, option("N", "Keep the best local optimum of this many starts.")] = None,
    seed: Seed = 0,
    workers: Annotated[int | None, option("N", "Processes for independent periods, or for the starts.")] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run those on the Dask cluster with this scheduler.")] = None,
    window: Annotated[int | None, option("N", "Solve a long horizon in windows of this many periods.")] = None,
    overlap: Annotated[int | None, option("N", "Periods that each window looks ahead into the next.")] = None,
    by: By = None,
    out: Out = None,
) -> Answer:
    """Find the cheapest dispatch, check it, and summarise it."""
    if overlap is not None and window is None:
        raise CaseError("--overlap needs --window.")
    elsewhere = {name: value for name, value in (("workers", workers), ("scheduler", scheduler)) if value is not None}
    if elsewhere and window is not None:
        raise CaseError(f"--{min(elsewhere)} does not go with --window: each window waits for the one before it.")
    case = edits.load(source)
    require_column(case, by)
    with writing_to(out, case):
        keywords: dict[str, Any] = flags.keywords() | {"bound": relaxation or bound, "plain": plain}
        keywords |= {"objective": objective, "multistart": multistart, "seed": seed} | elsewhere
        if window is None:
            with _keeping_solved_periods(out, TimeLimitError):
                result = dm.solve(case, **keywords)
        else:
            with _keeping_solved_periods(out, InfeasibleError, SolverError):
                result = dm.rolling(case, window=window, overlap=overlap, **keywords)
    show_totals, data = totals(result, by)
    return result_answer(result, out, show_totals, **data)


@contextmanager
def _keeping_solved_periods(out: Path | None, *failures: type[Exception]) -> Iterator[None]:
    """After these failures or Ctrl-C, save what was solved beside `out`, where nobody takes it for the whole."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        with progress.finishing():
            _save_partial(interrupt, out)
        for note in getattr(interrupt, "__notes__", ()):  # Typer does not pass the interrupt on
            Screen(sys.stderr).line(note)
        raise
    except failures as error:
        _save_partial(error, out)
        raise


def _save_partial(error: BaseException, out: Path | None) -> None:
    if (result := getattr(error, "result", None)) is None:
        return
    if out is None:
        error.add_note("Give --out to save them.")
        return
    beside = out.resolve().with_name(f"{out.resolve().name}-partial")
    try:
        save_result(result, beside)
        error.add_note(f"What was solved is in {beside}.")
    except CaseError as refusal:
        error.add_note(str(refusal))
