from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer
from dispatchmodels.cli.options import option
from dispatchmodels.cli.out import REPORT


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A saved result or batch.", show_default=False)],
    out: Annotated[Path | None, option("FILE", "Write it here, not to DIR/report.html.")] = None,
    open_it: Annotated[bool, typer.Option("--open", help="Show it in your browser.")] = False,
) -> Answer:
    """Write the HTML report of a saved result or batch."""
    folder = folder.parent if folder.is_file() and folder.suffix == ".json" else folder
    subject = dm.read_batch(folder) if (folder / "batch.json").is_file() else dm.read_result(folder)
    path = folder if out is None else out
    path = path / REPORT if path.is_dir() or not path.suffix else path
    dm.write_report(subject, path)
    if open_it:
        typer.launch(path.resolve().as_uri())
    data = {key: getattr(subject, key, None) for key in ("status", "objective", "network", "solver")}
    data |= {"check_ok": bool(subject.check) if hasattr(subject, "check") else None, "report": path}
    return Answer(data, lambda screen: screen.line(f"Wrote {path}."))
