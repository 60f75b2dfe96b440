"""The command `report`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, cast

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer
from dispatchmodels.cli.options import option
from dispatchmodels.cli.out import REPORT
from dispatchmodels.cli.totals import By, totals
from dispatchmodels.errors import CaseError
from dispatchmodels.report.screen import Screen


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved result or batch.", show_default=False)],
    out: Annotated[Path | None, option("FILE", "Write the report to this file, not to DIR/report.html.")] = None,
    open_it: Annotated[bool, typer.Option("--open", help="Show the report in your browser.")] = False,
    by: By = None,
) -> Answer:
    """Write the HTML report of a saved result or batch."""
    from dispatchmodels.results.annual import Plan

    folder = folder.parent if folder.is_file() and folder.suffix == ".json" else folder
    if out is None and (folder / "comparison-runs.csv").is_file():
        raise CaseError(
            f"{folder} holds a comparison, whose report only the command compare can write. "
            "For the report of its runs as a batch, give --out."
        )
    subject = dm.read_batch(folder) if (folder / "batch.json").is_file() else dm.read_result(folder)
    dispatch = subject.result if isinstance(subject, Plan) else subject
    if by is not None and not isinstance(dispatch, dm.Result):
        raise CaseError(f"--by needs the folder of one result, and {folder} holds several. Name one of those in it.")
    show_totals, totals_data = totals(cast("dm.Result", dispatch), by)
    path = folder if out is None else out
    path = path / REPORT if path.is_dir() or not path.suffix else path
    dm.write_report(subject, path)
    if open_it:
        typer.launch(path.resolve().as_uri())
    data = {
        key: getattr(subject, key, getattr(dispatch, key, None)) for key in ("status", "objective", "network", "solver")
    }
    data |= {"check_ok": bool(subject.check) if hasattr(subject, "check") else None, "report": path}

    def show(screen: Screen) -> None:
        show_totals(screen)
        screen.line(f"Wrote {path}.")

    return Answer(data | totals_data, show)
