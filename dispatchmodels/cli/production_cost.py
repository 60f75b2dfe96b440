from __future__ import annotations

import shutil
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer
from dispatchmodels.cli.options import CaseArgument, CaseEdits, SolveFlags, option
from dispatchmodels.cli.out import REPORT, save_report, save_result
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError
from dispatchmodels.report.screen import Screen

if TYPE_CHECKING:
    from dispatchmodels.case import Case
    from dispatchmodels.studies.production_cost import ProductionCost

_STAGES, _CHECKPOINT = ("day_ahead", "real_time", "ac"), "checkpoint"


def production_cost(
    source: CaseArgument,
    edits: CaseEdits,
    flags: SolveFlags,
    actual: Annotated[
        str | None, option("CASE", "The system with its actual series. RTS-GMLC's are found without this.")
    ] = None,
    look_ahead: Annotated[
        float, typer.Option(metavar="H", help="Hours after each day that its commitment also considers.")
    ] = 12,
    ac: Annotated[bool, typer.Option("--ac", help="Also dispatch the commitment on AC.")] = False,
    out: Annotated[
        Path | None, option("DIR", "Save the results here. The same command resumes a run that was stopped.")
    ] = None,
) -> Answer:
    """Commit a day ahead, and dispatch in real time on steps of --minutes."""
    from dispatchmodels.studies.production_cost import remove_checkpoints

    if edits.real_time:
        raise CaseError("A production-cost run reads the real-time series itself, so it takes no --real-time.")
    if out is not None:
        _require_free(out)
    case = replace(edits, minutes=None).load(source)
    keywords: dict[str, Any] = flags.keywords() | {"look_ahead": look_ahead, "minutes": edits.minutes, "ac": ac}
    try:
        run = dm.production_cost(
            case, _actual(source, actual, case, edits), checkpoint=out and out / _CHECKPOINT, **keywords
        )
    except (InfeasibleError, SolverError) as error:
        if error.result is not None:
            solved = cast("ProductionCost", error.result)
            error.add_note("Give --out to save them." if out is None else _save_partial(solved, out))
        raise
    if out is not None:
        _save(run, out)
        remove_checkpoints(out / _CHECKPOINT)
    return _answer(run, out)


def _actual(source: str, given: str | None, case: Case, edits: CaseEdits) -> Case | None:
    """Return the case that --actual names, or else RTS-GMLC's real-time series for the case's days, or None."""
    from dispatchmodels.formats import as_path
    from dispatchmodels.formats.costs import with_costs
    from dispatchmodels.formats.rts_gmlc import read_actual

    actual = dm.read_case(given, costs=edits.costs) if given is not None else read_actual(as_path(source), case)
    if given is None and actual is not None and edits.load_profile is not None:
        raise CaseError("--load-profile would change only the day-ahead load. Give the actual series with --actual.")
    if given is None and actual is not None and edits.costs is not None:
        actual = with_costs(actual, edits.costs)
    of_system = CaseEdits(ramp_fraction=edits.ramp_fraction, no_ramps=edits.no_ramps, shed_cost=edits.shed_cost)
    return None if actual is None else of_system.apply(actual)


def _require_free(out: Path) -> None:
    """Refuse a folder that holds anything but an earlier run of this command."""
    from dispatchmodels.formats.atomic import is_own_report, is_system_file
    from dispatchmodels.formats.staging import clear_abandoned
    from dispatchmodels.results import require_free

    if out.exists() and not out.is_dir():
        raise CaseError(f"{out}: cannot be written as a folder, as it is a file")
    clear_abandoned(out)
    for entry in sorted(out.iterdir()) if out.exists() else ():
        if entry.name in _STAGES and not entry.is_symlink():
            require_free(entry)
        elif not (
            entry.name == _CHECKPOINT or is_system_file(entry) or (entry.name == REPORT and is_own_report(entry))
        ):
            raise CaseError(
                f"{out}: the folder holds something else ({entry.name}), so it is left as it is; "
                "choose a new or empty folder"
            )


def _save(run: ProductionCost, out: Path) -> None:
    _require_free(out)
    for stage in _STAGES:
        if stage in run.stages:
            save_result(run.stages[stage], out / stage)
        elif (out / stage).exists():  # it belongs to an earlier run
            shutil.rmtree(out / stage)
    save_report(run, out)


def _save_partial(run: ProductionCost, out: Path) -> str:
    """Save what was solved beside `out`, where nobody takes it for the whole, and say where."""
    beside = out.resolve().with_name(f"{out.resolve().name}-partial")
    try:
        _save(run, beside)
    except CaseError as refusal:
        return str(refusal)
    return f"What was solved is in {beside}."


def _answer(run: ProductionCost, out: Path | None) -> Answer:
    from dispatchmodels.report import production_cost as tables
    from dispatchmodels.report.summary import size, summarise
    from dispatchmodels.report.terminal import show_facts

    dispatch = run.stages["real_time"]

    def show(screen: Screen) -> None:
        screen.line(tables.title(run), "bold")
        screen.line(size(dispatch.case), "dim")
        for by in tables.groupings(run):
            screen.show(tables.group_table(run, by))
        screen.show(tables.stages_table(run))
        screen.show(tables.ac_table(run))
        screen.line()
        show_facts(screen, [*tables.remarks(run), *tables.facts(run)])
        if out is not None:
            screen.line(f"\nSaved in {out}. Open {out / REPORT} for the figures.")

    data: dict[str, Any] = summarise(dispatch) | {"totals": tables.totals(run).to_dict()}
    data |= {f"by_{by}": dispatch.summary(by).reset_index() for by in tables.groupings(run)}
    data |= {"ac_failures": run.ac_failures.reset_index()} if run.ac else {}
    return Answer(data | ({"out": out} if out else {}), show)
