"""The command `compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import BAD_INPUT, INFEASIBLE, SOLVER_FAILED, Answer
from dispatchmodels.cli.help import OUTPUT, PARALLEL
from dispatchmodels.cli.options import (
    CaseArgument,
    CaseEdits,
    Plain,
    Scheduler,
    Seed,
    SolveFlags,
    Workers,
    option,
    switch,
    without_none,
)
from dispatchmodels.cli.out import save_report
from dispatchmodels.errors import CaseError
from dispatchmodels.report.screen import Screen

_EXIT_CODES = {"infeasible": INFEASIBLE, "refused": BAD_INPUT}
_ROWS_SHOWN = 40


def compare(
    source: CaseArgument,
    edits: CaseEdits,
    flags: SolveFlags,
    more: Annotated[
        list[str] | None, typer.Argument(metavar="[CASE]...", help="Further cases.", show_default=False)
    ] = None,
    methods: Annotated[
        str | None, option("NAMES", "Compare any of lambda,ga,copperplate,bloss,dc,ac,acr,soc,qc.")
    ] = None,
    solvers: Annotated[str | None, option("NAMES", "Compare these solvers, such as highs,piqp.")] = None,
    seed: Seed = 0,
    plain: Plain = False,
    out: Annotated[
        Path | None,
        option("PATH", "Save the table as FILE.csv. A batch takes a folder, from which it resumes.", heading=OUTPUT),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    deadline: Annotated[
        float | None, option("S", "End a run's process after this many seconds.", heading=PARALLEL)
    ] = None,
    retry: Annotated[
        bool, switch("--retry", "Repeat the runs that failed in this folder before.", heading=PARALLEL)
    ] = False,
) -> Answer:
    """Compare methods or solvers by their cost and time.

    With several cases, with both --methods and --solvers, or with an option of parallel runs, the comparison runs as a
    batch. That gives shifted geometric means and a performance profile.
    """
    from dispatchmodels.formats.atomic import whole_file
    from dispatchmodels.formats.safe_csv import write_csv

    batch_keywords = without_none(deadline=deadline, workers=workers, scheduler=scheduler, retry=retry or None)
    if more or batch_keywords or (methods and solvers):
        keywords = flags.keywords() | batch_keywords | {"solvers": _listed(solvers), "seed": seed, "plain": plain}
        return _as_batch([source, *(more or ())], edits, _listed(methods), keywords, out)
    case = edits.load(source)
    table = dm.compare(case, _listed(methods), solvers=_listed(solvers), seed=seed, plain=plain, **flags.keywords())
    if out is not None:
        with whole_file(out) as draft:
            write_csv(table, draft)
    titles = {"status": "Status", "cost": f"Cost {case.currency}", "losses": f"Loss {case.power_unit}h"}
    titles |= {"violations": "Violations", "seconds": "Time s"}
    has_flows = table["flow_cost"].notna().any()
    titles |= {"flow_cost": "Flow cost", "flow_violations": "Flow violations"} if has_flows else {}

    def show(screen: Screen) -> None:
        shown = table[list(titles)].astype(object)
        rows = shown.where(shown.notna(), "-").itertuples()
        screen.line(f"{case.name}, by {table.index.name}\n", "bold")
        screen.table([table.index.name.title(), *titles.values()], rows)
        screen.line("\nViolations are the limits that a schedule breaks in its own model.", "dim")
        if has_flows:
            screen.line("Flow cost and flow violations come from an AC power flow of the schedule.", "dim")
            screen.line("They show what its network model leaves out, and are no fault of a solver.\n", "dim")
        screen.facts((name, note) for name, note in table["note"].items() if note)

    solved = table["cost"].notna().any()
    code = 0 if solved else max(_EXIT_CODES.get(status, SOLVER_FAILED) for status in table["status"])
    return Answer({"status": "compared" if solved else "no_schedule", "rows": table.reset_index()}, show, code)


def _as_batch(
    sources: list[str], edits: CaseEdits, methods: list[str] | None, keywords: dict[str, Any], out: Path | None
) -> Answer:
    """Run a comparison over a set of cases as a batch, and return its answer."""
    from dispatchmodels.report.pages.comparison import failures_table, means_table, runs_table

    if out is not None and out.suffix.casefold() == ".csv":
        raise CaseError(f"This comparison runs as a batch, so --out is a folder, not {out}.")
    sources = list(dict.fromkeys(sources))
    names = [Path(source.removeprefix("example:")).stem for source in sources]
    cases = dict(zip(names if len(set(names)) == len(names) else sources, map(edits.load, sources), strict=True))
    comparison = dm.compare(cases, methods, out=out, **keywords)
    if out is not None:
        save_report(comparison, out)

    def show(screen: Screen) -> None:
        screen.show(runs_table(comparison, _ROWS_SHOWN))
        if (failures := failures_table(comparison, _ROWS_SHOWN)).rows:
            screen.heading(failures.title)
            screen.table(failures.header, failures.rows, left=3, wrap=True)
        screen.show(means_table(comparison))
        if out is not None:
            screen.line(f"\nSaved in {out}. Open {out / 'report.html'} for the performance profile.")

    runs = comparison.runs
    code = 0 if runs["objective"].notna().any() else max(_EXIT_CODES.get(s, SOLVER_FAILED) for s in runs["status"])
    data = {"status": "no_schedule" if code else "compared", "rows": runs, "means": comparison.means().reset_index()}
    return Answer(data | {"profile": comparison.profile().reset_index(), "out": out}, show, code)


def _listed(names: str | None) -> list[str] | None:
    return None if names is None else names.replace(",", " ").split()
