"""The command `solve`."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import dispatchmodels as dm
from dispatchmodels import progress
from dispatchmodels.cli.answer import Answer, result_answer
from dispatchmodels.cli.help import PARALLEL
from dispatchmodels.cli.options import (
    CaseArgument,
    CaseEdits,
    Out,
    Plain,
    Scheduler,
    SolveFlags,
    option,
    switch,
    without_none,
)
from dispatchmodels.cli.out import save_partial, save_result, writing_to
from dispatchmodels.cli.totals import By, require_column, totals
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.report.screen import Screen


def solve(
    source: CaseArgument,
    edits: CaseEdits,
    flags: SolveFlags,
    bound: Annotated[bool, switch("--bound", "Also prove a lower bound on the cost.")] = False,
    relaxation: Annotated[str | None, option("NAME", "Prove the bound on AC with soc (the default) or qc.")] = None,
    plain: Plain = False,
    objective: Annotated[str, option("NAME", "Minimise losses, a budget or a part's quantity, not the cost.")] = "cost",
    multistart: Annotated[int | None, option("N", "Keep the best local optimum of this many starting points.")] = None,
    seed: Annotated[int, option("N", "Draw the starting points of --multistart with this seed (0).")] = 0,
    workers: Annotated[
        int | None, option("N", "Solve independent periods, or the starts, in this many processes.", heading=PARALLEL)
    ] = None,
    scheduler: Scheduler = None,
    window: Annotated[int | None, option("N", "Solve a long horizon in rolling windows of this many periods.")] = None,
    overlap: Annotated[int | None, option("N", "Let each window overlap the next by this many periods.")] = None,
    by: By = None,
    out: Out = None,
) -> Answer:
    """Find the cheapest dispatch, check it, and summarise it."""
    if overlap is not None and window is None:
        raise CaseError("--overlap needs --window.")
    parallel = without_none(workers=workers, scheduler=scheduler)
    if parallel and window is not None:
        raise CaseError(f"--{min(parallel)} does not go with --window: each window waits for the one before it.")
    case = edits.load(source)
    require_column(case, by)
    with writing_to(out, case):
        keywords: dict[str, Any] = flags.keywords() | {"bound": relaxation or bound, "plain": plain}
        keywords |= {"objective": objective, "multistart": multistart, "seed": seed} | parallel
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
    """Save the periods that were already solved if one of these failures, or Ctrl-C, ends the study."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        with progress.finishing():
            save_partial(interrupt, out, save_result)
        for note in getattr(interrupt, "__notes__", ()):  # Typer drops the interrupt, and its notes with it
            Screen(sys.stderr).line(note)
        raise
    except failures as error:
        save_partial(error, out, save_result)
        raise
