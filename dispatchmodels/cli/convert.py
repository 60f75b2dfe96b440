"""The command `convert`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer
from dispatchmodels.cli.options import CaseEdits
from dispatchmodels.errors import CaseError


def convert(
    source: Annotated[
        str, typer.Argument(metavar="IN", help="A case, example:NAME, or a saved result.", show_default=False)
    ],
    target: Annotated[
        Path,
        typer.Argument(
            metavar="OUT",
            help="For a case: a folder, .xlsx or .m. For a result: .xlsx or .parquet.",
            show_default=False,
        ),
    ],
    edits: CaseEdits,
) -> Answer:
    """Write a case or a result in another format."""
    from dispatchmodels.results import read_result  # unlike dm.read_result, this gives a plan's dispatch
    from dispatchmodels.results.files.manifest import is_result
    from dispatchmodels.results.files.stochastic import is_stochastic

    place = Path(source)
    if place.exists() and target.exists() and place.samefile(target):
        raise CaseError(f"{target}: IN and OUT are the same. Give OUT another name.")
    if is_stochastic(place):
        raise CaseError(f"{source} holds a stochastic study. To convert one of its scenarios, name that one's folder.")
    if is_result(place):
        if edits != CaseEdits():
            raise CaseError(f"{source} is a result, which cannot be edited. Its case is in its folder `case`.")
        dm.export_result(read_result(place), target)
        kind = "result"
    else:
        dm.write_case(edits.load(source), target)
        kind = "case"
    return Answer({"kind": kind, "written": target}, lambda screen: screen.line(f"Wrote the {kind} to {target}."))
