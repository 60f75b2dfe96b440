"""The command `batch`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import INFEASIBLE, SOLVER_FAILED, Answer
from dispatchmodels.cli.options import option, switch
from dispatchmodels.cli.out import save_report
from dispatchmodels.report.screen import Screen
from dispatchmodels.report.text import count

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 20
_REASONS_SHOWN = 8


def batch(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A batch file (TOML).", show_default=False)],
    out: Annotated[Path, option("DIR", "Save the summary and the results here. The same folder resumes a run.")],
    workers: Annotated[
        int | None, option("N", "Run in this many processes. By default there is one for each core.")
    ] = None,
    scheduler: Annotated[str | None, option("ADDRESS", "Run on the Dask cluster with this scheduler.")] = None,
    no_retry: Annotated[
        bool, switch("--no-retry", "Do not repeat the scenarios that failed or timed out before.")
    ] = False,
) -> Answer:
    """Solve many scenarios in parallel, or resume a batch."""
    from dispatchmodels.report.adequacy import adequacy_table
    from dispatchmodels.studies.batch.summary import UNSOLVED

    try:
        summary = dm.run_batch(file, out, workers=workers, scheduler=scheduler, retry=not no_retry)
    except KeyboardInterrupt:
        Screen(sys.stderr).line("Finished scenarios are kept. Run the same command again to solve the rest.")
        raise
    saved = dm.read_batch(out)
    save_report(saved, out)
    unsolved = summary["status"].isin(UNSOLVED)
    causes = set(summary["status"][unsolved])
    code = 0 if not causes else INFEASIBLE if causes == {"infeasible"} else SOLVER_FAILED
    data: dict[str, Any] = {"status": "incomplete" if code else "solved", "counts": summary["status"].value_counts()}
    data |= dict.fromkeys(("objective", "network", "solver")) | {"check_ok": not code}
    data |= {"ran": summary.attrs["ran"], "out": out, "scenarios": summary, "adequacy": saved.adequacy.reset_index()}

    def show(screen: Screen) -> None:
        kept = len(summary) - data["ran"]
        statuses = ", ".join(f"{amount:,} {status}" for status, amount in data["counts"].items())
        screen.line(f"{count(len(summary), 'scenario')}: {statuses}", "bold")
        if kept:
            screen.line(f"{data['ran']:,} run now, {kept:,} kept from before")
        _show_solved(screen, summary[~unsolved])
        screen.show(adequacy_table(summary))
        _show_unsolved(screen, summary[unsolved])
        screen.line(f"\nSaved in {out}: summary.csv, report.html and a folder for each scenario.")

    return Answer(data, show, code)


def _show_solved(screen: Screen, solved: pd.DataFrame) -> None:
    """Print each solved scenario's objective, or only the least, mean and greatest of many; and any shedding."""
    from dispatchmodels.report.adequacy import shedding_fact
    from dispatchmodels.report.amounts import summary_objective
    from dispatchmodels.report.terminal import show_facts

    if solved.empty:
        return
    currencies = set(solved["currency"])
    screen.heading(summary_objective(solved) or (f"Cost ({currencies.pop()})" if len(currencies) == 1 else "Cost"))
    by_name, shedding = solved.set_index("scenario"), shedding_fact(solved)
    if len(solved) <= _ROWS_SHOWN:
        columns = ["status", "objective", *["shed_energy"] * bool(shedding)]
        screen.table(["scenario", *columns], by_name[columns].itertuples(), left=2)
    else:
        costs = by_name["objective"]
        least, greatest = ("least", costs.idxmin(), costs.min()), ("greatest", costs.idxmax(), costs.max())
        screen.table(["", "scenario", "objective"], [least, ("mean", "", costs.mean()), greatest], left=2)
    if shedding:
        screen.line()
        show_facts(screen, [shedding])


def _show_unsolved(screen: Screen, unsolved: pd.DataFrame) -> None:
    """Print the first few scenarios that have no result, each with the reason."""
    if unsolved.empty:
        return
    screen.heading("Not solved")
    shown = unsolved.head(_REASONS_SHOWN)[["scenario", "status", "reason"]]
    screen.table(list(shown.columns), shown.to_numpy(), left=3, wrap=True)
    if len(unsolved) > _REASONS_SHOWN:
        screen.line(f"  ... and {len(unsolved) - _REASONS_SHOWN:,} more, in summary.csv", "dim")
