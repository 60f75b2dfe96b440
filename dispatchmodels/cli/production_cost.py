"""The command `production-cost`."""

from __future__ import annotations

import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer
from dispatchmodels.cli.help import OUTPUT
from dispatchmodels.cli.options import CaseArgument, CaseEdits, SolveFlags, option, switch
from dispatchmodels.cli.out import REPORT, save_partial, save_report, save_result, show_where_saved
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError
from dispatchmodels.report.screen import Screen

if TYPE_CHECKING:
    from dispatchmodels.case import Case
    from dispatchmodels.studies.production_cost import ProductionCost

_STAGES, _CHECKPOINT = ("day_ahead", "real_time", "ac"), "checkpoint"


@dataclass(frozen=True)
class ForecastEdits(CaseEdits):
    """The changes to the day-ahead case. They leave out two options, as the run makes its real-time case itself."""

    real_time: bool = field(default=False, init=False)
    minutes: None = field(default=None, init=False)


def production_cost(
    source: CaseArgument,
    edits: ForecastEdits,
    flags: SolveFlags,
    actual: Annotated[
        str | None, option("CASE", "Take the actual series from this case. RTS-GMLC brings its own.")
    ] = None,
    minutes: Annotated[
        float | None, option("M", "Make the real-time steps this long. By default they are the actual case's, or 5.")
    ] = None,
    look_ahead: Annotated[float, option("H", "Let each day's commitment look ahead by this many hours (12).")] = 12,
    ac: Annotated[bool, switch("--ac", "Also check the commitment on AC.")] = False,
    out: Annotated[
        Path | None, option("DIR", "Save the results here. The same command resumes a stopped run.", heading=OUTPUT)
    ] = None,
) -> Answer:
    """Commit units a day ahead, and dispatch in real time."""
    from dispatchmodels.studies.production_cost import remove_checkpoints

    if out is not None:
        _require_free(out)
    case = edits.load(source)
    keywords: dict[str, Any] = flags.keywords() | {"look_ahead": look_ahead, "minutes": minutes, "ac": ac}
    try:
        run = dm.production_cost(
            case, _actual(source, actual, case, edits), checkpoint=out and out / _CHECKPOINT, **keywords
        )
    except (InfeasibleError, SolverError) as error:
        save_partial(error, out, _save)
        raise
    if out is not None:
        _save(run, out)
        remove_checkpoints(out / _CHECKPOINT)
    return _answer(run, out)


def _actual(source: str, given: str | None, case: Case, edits: CaseEdits) -> Case | None:
    """Return the case with the actual series, or None if there are none.

    It is the case that `--actual` names, or else the source. Of RTS-GMLC, the real-time series of the case's days are
    read.
    """
    from dispatchmodels.formats import as_path
    from dispatchmodels.formats.costs import with_costs
    from dispatchmodels.formats.rts_gmlc import read_actual

    actual = read_actual(as_path(source if given is None else given), case)
    if given is None and actual is not None and edits.load_profile is not None:
        raise CaseError("--load-profile would change only the day-ahead load. Give the actual series with --actual.")
    if actual is not None and edits.costs is not None:
        actual = with_costs(actual, edits.costs)
    if actual is None and given is not None:
        actual = dm.read_case(given, costs=edits.costs)
    system_edits = CaseEdits(ramp_fraction=edits.ramp_fraction, no_ramps=edits.no_ramps, shed_cost=edits.shed_cost)
    return None if actual is None else system_edits.apply(actual)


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
    """Save each stage's result in a folder of its own under `out`, and the report of the whole run."""
    _require_free(out)
    for stage in _STAGES:
        if stage in run.stages:
            save_result(run.stages[stage], out / stage)
        elif (out / stage).exists():  # it belongs to an earlier run
            shutil.rmtree(out / stage)
    save_report(run, out)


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
        show_where_saved(screen, out)

    data: dict[str, Any] = summarise(dispatch) | {"totals": tables.totals(run).to_dict()}
    data |= {f"by_{by}": dispatch.summary(by).reset_index() for by in tables.groupings(run)}
    data |= {"ac_failures": run.ac_failures.reset_index()} if run.ac else {}
    return Answer(data | ({"out": out} if out else {}), show)
