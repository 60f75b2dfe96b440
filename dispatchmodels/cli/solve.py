from __future__ import annotations

from typing import Annotated

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer, result_answer
from dispatchmodels.cli.options import CaseArgument, CaseEdits, Out, SolveFlags, option
from dispatchmodels.cli.out import writing_to
from dispatchmodels.errors import CaseError


def solve(
    source: CaseArgument,
    edits: CaseEdits,
    flags: SolveFlags,
    bound: Annotated[bool, typer.Option("--bound", help="Also prove a lower bound on the cost.")] = False,
    window: Annotated[int | None, option("N", "Solve a long horizon in windows of this many periods.")] = None,
    overlap: Annotated[int | None, option("N", "Periods that each window looks ahead into the next.")] = None,
    out: Out = None,
) -> Answer:
    """Find the cheapest dispatch, check it, and summarise it."""
    if overlap is not None and window is None:
        raise CaseError("--overlap needs --window.")
    case = edits.load(source)
    with writing_to(out, case):
        keywords = flags.keywords() | ({"bound": True} if bound else {})
        if window is None:
            result = dm.solve(case, **keywords)
        else:
            result = dm.rolling(case, window=window, **({} if overlap is None else {"overlap": overlap}), **keywords)
    return result_answer(result, out)
