"""The coordinator of a batch, which hands out the scenarios that are missing and saves each as it comes back."""

from __future__ import annotations

import contextlib
import time
import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from dispatchmodels import progress
from dispatchmodels.errors import CaseWarning
from dispatchmodels.formats import as_path
from dispatchmodels.formats.safe_csv import write_csv
from dispatchmodels.studies.batch.description import Description, describe
from dispatchmodels.studies.batch.folder import Entry, Writer, read_row, writing
from dispatchmodels.studies.batch.names import SUMMARY
from dispatchmodels.studies.batch.plan import make_plan
from dispatchmodels.studies.batch.pool import ScenarioPool
from dispatchmodels.studies.batch.runner import ScenarioOutput
from dispatchmodels.studies.batch.summary import UNSOLVED, summarise
from dispatchmodels.workers import Outcome
from dispatchmodels.workers.executor import check_workers

if TYPE_CHECKING:
    from typing import Unpack

    from distributed import Client

    from dispatchmodels.studies.keywords import BatchKeywords, Scenarios

TRACEBACK = "traceback.txt"
_WORTH_RETRYING = ("timeout", "failed")
_LONGEST_REASON = 2000
_SUMMARY_SECONDS, _SUMMARY_SHARE = 5.0, 0.01  # how often summary.csv is refreshed, and the most time that may take


def run_batch(
    scenarios: Scenarios,
    out: str | PathLike[str],
    *,
    workers: int | None = None,
    scheduler: str | Client | None = None,
    retry: bool = True,
    **settings: Unpack[BatchKeywords],
) -> pd.DataFrame:
    """Solve many scenarios side by side, and save each result in a folder of its own.

    A scenario that is infeasible, overruns its deadline or fails does not stop the others: its row of the summary gives
    the reason. A scenario that `out` already holds is not run again unless it has changed, so the same call resumes an
    interrupted batch.

    Parameters
    ----------
    scenarios
        The path of a batch file, a list of scenarios, a dict of scenarios by name, or a DataFrame with a row for each.
        A scenario is a Case, or a dict with the keys of a batch file.
    out
        The folder for the results.
    workers
        The number of local processes. By default there is one for each core.
    scheduler
        The address or the client of a Dask cluster on which to run.
    retry
        Whether to run again the scenarios that failed or timed out in an earlier run.
    **settings
        The settings that all scenarios share, as at the top of a batch file. They include `case`, `deadline` and the
        keywords of `solve`.

    Returns
    -------
    pandas.DataFrame
        The summary, with a row for each scenario. Its `attrs["ran"]` counts the scenarios that this call ran.

    Raises
    ------
    CaseError
        If a scenario or a setting is not valid, or if the folder is in use or cannot be written.

    Examples
    --------
    >>> scenarios = [{"name": "base"}, {"name": "growth", "scale": {"loads.*.p": 1.1}}]
    >>> summary = dm.run_batch(scenarios, "runs", case="example:case9", network="dc")  # doctest: +SKIP
    """
    place = as_path(out)
    return run_described(describe(scenarios, dict(settings)), place, workers, scheduler, retry)


def run_described(
    description: Description, place: Path, workers: int | None, scheduler: str | Client | None, retry: bool
) -> pd.DataFrame:
    """Do the work of `run_batch`, once its scenarios and settings have been read."""
    check_workers(workers)
    with progress.task("Batch") as bar, contextlib.closing(ScenarioPool(workers, scheduler)) as pool:
        plan = make_plan(description)
        pool.check_names(plan, place, description.source)
        with writing(place) as folder:
            record = _BatchRecord(folder, [scenario.entry for scenario in plan], retry)
            missing = [scenario for scenario in plan if scenario.entry.name not in record.finished]
            bar.total = len(plan)
            bar.update(len(plan) - len(missing), phase=None, failed=record.unsolved)
            try:
                for scenario, outcome in pool.outcomes(missing):
                    record.add(scenario.entry, _output_of(outcome))
                    bar.update(bar.done + 1, failed=record.unsolved)
            except BaseException:
                with contextlib.suppress(Exception):  # on a full disk, the first error is the one to report
                    record.write_summary()
                raise
            summary = record.write_summary()
    for text in record.warnings:
        warnings.warn(text, CaseWarning, stacklevel=2)
    summary.attrs["ran"] = len(missing)
    return summary


def _output_of(outcome: Outcome) -> ScenarioOutput:
    """Return the row and the files to save for a worker's outcome, even if it timed out, crashed or raised."""
    if outcome.status == "done":
        output: ScenarioOutput = outcome.value
    else:
        row = {"status": "timeout" if outcome.status == "timeout" else "failed", "reason": outcome.reason}
        output = ScenarioOutput(
            row, {TRACEBACK: outcome.traceback.encode(errors="replace")} if outcome.traceback else {}
        )
    output.row.setdefault("seconds", round(outcome.seconds, 4))
    if "reason" in output.row:
        output.row["reason"] = _one_line(output.row["reason"])[:_LONGEST_REASON]
    return output


def _one_line(text: str) -> str:
    """Join the lines of a message into sentences on one line, for a cell of the summary."""
    *lines, last = [line.strip().removeprefix("- ") for line in text.splitlines() if line.strip()] or [""]
    return " ".join([*(line if line[-1] in ".:;?" else f"{line}." for line in lines), last])


class _BatchRecord:
    """Saves each scenario's output, and keeps the rows of the summary. No result stays in memory.

    `finished` names the scenarios that an earlier run completed, and `unsolved` counts those with no result.
    """

    def __init__(self, folder: Writer, entries: list[Entry], retry: bool) -> None:
        folder.begin(entries)
        self._folder, self._entries = folder, entries
        self._rows = {entry.name: row for entry in entries if (row := read_row(folder.path, entry))}
        self.finished = {name for name, row in self._rows.items() if not (retry and row["status"] in _WORTH_RETRYING)}
        self.unsolved = sum(self._rows[name]["status"] in UNSOLVED for name in self.finished)
        self.warnings: dict[str, None] = {}
        self._next_summary = time.monotonic() + _SUMMARY_SECONDS
        if (folder.path / SUMMARY).exists():  # it may list results that no longer hold
            self.write_summary()

    def add(self, entry: Entry, output: ScenarioOutput) -> None:
        """Save a scenario's output, and refresh summary.csv if that is due."""
        self._folder.save(entry, output.row, output.files)
        self._rows[entry.name] = output.row
        self.warnings |= dict.fromkeys(output.warnings)
        self.unsolved += output.row["status"] in UNSOLVED
        if time.monotonic() >= self._next_summary:
            with contextlib.suppress(PermissionError):  # Windows locks a file that is open in a spreadsheet
                self.write_summary()

    def write_summary(self) -> pd.DataFrame:
        """Write summary.csv, and return it as a table."""
        start = time.monotonic()
        summary = summarise(self._entries, self._rows)
        try:
            with self._folder.replacing(SUMMARY) as draft:
                write_csv(summary, draft, index=False)
        finally:
            self._next_summary = start + max(_SUMMARY_SECONDS, (time.monotonic() - start) / _SUMMARY_SHARE)
        return summary
