"""`rolling`: solve each window from where the last one ended, and check the whole schedule as one."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from dispatchmodels import progress
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import require_case, require_count
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.windows import Horizon, RollingState, Window
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError
from dispatchmodels.formats import as_path
from dispatchmodels.results import Result, check
from dispatchmodels.studies.rolling.checkpoint import Checkpoint
from dispatchmodels.studies.rolling.join import joined, with_horizon_costs
from dispatchmodels.studies.rolling.run import RollingRun
from dispatchmodels.studies.rolling.windows import plan_windows, span_of

if TYPE_CHECKING:
    from typing import Unpack

    from dispatchmodels.engine.keywords import StudyKeywords

_NO_FORESIGHT = (
    "The horizon was solved in windows, each blind to the periods after it, so a cheaper schedule may exist."
)


def rolling(
    case: Case,
    window: int = 24,
    overlap: int | None = None,
    *,
    checkpoint: str | PathLike[str] | None = None,
    **keywords: Unpack[StudyKeywords],
) -> Result:
    """Solve a long horizon in windows, each of which starts from where the last one ended.

    Parameters
    ----------
    case
        The system and its periods.
    window
        The number of periods that are solved at a time.
    overlap
        How many of a window's last periods only look ahead, and are solved again by the next window. By default it is
        a quarter of the window, rounded down.
    checkpoint
        A folder in which each window is kept as soon as it is solved. The same call resumes from it.
    **keywords
        Those of `solve`, without `bound`, `objective`, `workers` and `scheduler`. They hold for each window.

    Returns
    -------
    Result
        The schedule of the whole horizon, checked as one. Its `windows` has a row for each window. Its `notes` name
        anything in a part that spans periods without `state`, and so held only within each window.

    Raises
    ------
    CaseError
        If the case, an option or a part is at fault, or the checkpoint was made with other inputs.
    InfeasibleError, SolverError
        If a window fails. The error's `result` holds the periods before that window.

    Examples
    --------
    >>> day = dm.example("case9").with_load_profile([0.7, 0.8, 1.0, 0.9]).with_ramp_fraction(0.2)
    >>> len(dm.rolling(day, window=3, overlap=1, network="dc").windows)
    2
    """
    require_case(case)
    window, overlap = checked_window(window, overlap)
    options = rolling_options(keywords)

    horizon, settings = Horizon(case, options), {"window": window, "overlap": overlap}
    windows = plan_windows(horizon.case, window, overlap)
    saved = None if checkpoint is None else Checkpoint(as_path(checkpoint), horizon.case, options, windows)
    with progress.task("rolling", len(windows), show=not options.verbose):
        return solve_in_windows(horizon, windows, settings, saved)


def checked_window(window: int, overlap: int | None = None) -> tuple[int, int]:
    """Return the length of a window and its overlap, with the default filled in, or raise a CaseError."""
    require_count(1, window=window)
    overlap = window // 4 if overlap is None else overlap
    require_count(0, overlap=overlap)
    if overlap >= window:
        raise CaseError(f"The overlap is part of the window, so it must be less than {window}, not {overlap}.")
    return int(window), int(overlap)


def rolling_options(keywords: Mapping[str, Any]) -> SolveOptions:
    """Return the options of `solve`, or raise a CaseError for one that a rolling run cannot honour."""
    options = SolveOptions.of(keywords)
    options.refuse("A rolling run", "objective")
    if options.bound:
        raise CaseError("A rolling run proves no bound, since no window sees the whole horizon. Use solve for one.")
    return options


def solve_in_windows(
    horizon: Horizon, windows: list[Window], settings: Mapping[str, object], checkpoint: Checkpoint | None
) -> Result:
    """Solve the windows in order, report their progress, and return the joined and checked schedule."""
    progress.count(0, len(windows))
    run = RollingRun(horizon, checkpoint)
    for number, current in enumerate(windows):
        try:
            with progress.task("window"):  # keeps the solver's progress reports off the bar of the whole run
                run.advance(current)
        except (InfeasibleError, SolverError) as error:
            _explain(error, run, windows, number)
            if run.steps:
                error.result = _result(horizon.solved_case(run.steps[-1].window), run, settings)
            raise
        progress.report(number + 1)
    whole = _result(horizon.case, run, settings)
    if not whole.check and whole.status != "relaxed":
        raise SolverError(f"The joined schedule failed the independent check. {whole.check!r}", whole)
    return whole


def _result(case: Case, run: RollingRun, settings: Mapping[str, object]) -> Result:
    """Join the run's windows into one Result, and check it. The run is emptied, to free memory for the check."""
    steps, is_in_windows = run.steps, run.steps[0].window.kept < len(run.horizon.case.periods)
    starts = case.periods.index[[step.window.start for step in steps]].rename("window")
    in_periods = joined(case, [step.solved.kept for step in steps], starts, run.tables)
    result = with_horizon_costs(in_periods, [step.solved.horizon_costs for step in steps])

    hours = counted_hours(case)
    per_hour = (result.objective - in_periods.objective) / hours.sum()  # costs that belong to no period
    rows = [
        (
            step.window.kept,
            step.solved.kept.status,
            step.solved.kept.objective + per_hour * hours[step.window.start :][: step.window.kept].sum(),
            step.solved.gap,
            step.seconds,
        )
        for step in steps
    ]
    windows = pd.DataFrame(rows, starts, ["kept", "status", "cost", "gap", "seconds"]).astype({"gap": float})
    notes = [_NO_FORESIGHT] * (len(steps) > 1) + (
        run.horizon.notes_on_parts(steps[-1].solved.state) if is_in_windows else []
    )
    notes += [note for step in steps for note in step.notes]
    steps.clear()
    result = replace(
        result,
        settings=result.settings | dict(settings),
        notes=notes + result.notes,
        extras=result.extras | {"windows": windows},
    )
    began = time.perf_counter()
    verdict = check(case, result)
    return replace(result, check=verdict, timings=result.timings | {"whole check": time.perf_counter() - began})


def _explain(error: InfeasibleError | SolverError, run: RollingRun, windows: list[Window], number: int) -> None:
    """Add to an error which window failed. Infeasibility counts as unproven if the windows may have caused it."""
    horizon, window, labels = run.horizon, windows[number], run.horizon.case.periods.index
    lines = [f"Window {number + 1} of {len(windows)} ({span_of(horizon.case, window)}) failed. {error}"]
    if isinstance(error, InfeasibleError):
        doubts = horizon.assumptions(window)
        if not window.opens_block:
            doubts.insert(0, "Earlier windows may have left it no way out; a longer window or overlap sees further.")
        if doubts:
            error.proven = False
            lines += ["This does not prove that the whole horizon has no schedule.", *doubts]
            lines += _notes_on_parts(run, windows)
    if number:
        lines.append(f"The periods up to {labels[window.start - 1]} were solved, and are kept.")
    error.args = ("\n".join(lines),)


def _notes_on_parts(run: RollingRun, windows: list[Window]) -> list[str]:
    """Return sentences on the rules of users' parts that span periods, and on where the windows cut those rules."""
    notes = run.horizon.notes_on_parts(run.steps[-1].solved.state if run.steps else RollingState())
    if not notes:
        return []
    length, step = windows[0].stop - windows[0].start, windows[0].kept
    return [
        *notes,
        f"The windows have {length} periods and advance by {step}. A rule over a span of periods, such as a day, "
        "is whole only if both numbers are multiples of that span.",
    ]
