"""The command `reproduce`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dispatchmodels.cli.answer import SOLVER_FAILED, Answer
from dispatchmodels.cli.options import option
from dispatchmodels.report.screen import Screen
from dispatchmodels.report.text import number

if TYPE_CHECKING:
    import pandas as pd

_NAMES = "Any of muhammad, akbar, adrianti and hamza. By default all four are run."


def reproduce(
    names: Annotated[list[str] | None, typer.Argument(metavar="[STUDY]...", help=_NAMES, show_default=False)] = None,
    out: Annotated[Path | None, option("FILE.csv", "Save the table.")] = None,
) -> Answer:
    """Recompute the figures of four published studies."""
    from dispatchmodels.formats.atomic import whole_file
    from dispatchmodels.formats.safe_csv import write_csv
    from dispatchmodels.studies import reproduce as studies

    table = studies.reproduce(names or ())
    if out is not None:
        with whole_file(out) as draft:
            write_csv(table, draft, index=False)
    counts = {verdict: int((table["verdict"] == verdict).sum()) for verdict in ("agrees", "differs", "unexplained")}

    def show(screen: Screen) -> None:
        for name, figures in table.groupby("study", sort=False):
            _show_study(screen, studies.STUDIES[name].TITLE, figures)
        screen.line(
            f"Of {len(table)} figures, {counts['agrees']} agree, {counts['differs']} differ for a known reason, "
            f"and {counts['unexplained']} are unexplained.",
            "bold",
        )

    status = "unexplained" if counts["unexplained"] else "reproduced"
    return Answer({"status": status, **counts, "rows": table}, show, SOLVER_FAILED if counts["unexplained"] else 0)


def _show_study(screen: Screen, title: str, figures: pd.DataFrame) -> None:
    """Print one study's published figures beside ours, with a footnote for each known difference."""
    marks = {reason: f"[{k}]" for k, reason in enumerate(filter(None, figures["reason"].unique()), 1)}
    screen.line(title, "bold")
    for system, group in figures.groupby("system", sort=False):
        rows = []
        for row in group.itertuples():
            decimals = len(f"{row.published:.6f}".rstrip("0").partition(".")[2])  # as many as were published
            ours = number(row.ours, max(decimals, 2 if abs(row.ours) < 1e6 else 0))
            rows.append([row.quantity, number(row.published, decimals), ours, marks.get(row.reason, row.verdict)])
        screen.line()
        screen.table([system, "Published", "Ours", ""], rows)
    screen.line()
    screen.facts((mark, reason) for reason, mark in marks.items())
    screen.line()
