"""The page of a comparison of solvers and formulations over a set of cases."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dispatchmodels.report import plot
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.pages.page import Page, Section
from dispatchmodels.report.pages.repeat import command_blocks
from dispatchmodels.report.summary import Fact
from dispatchmodels.report.text import count

if TYPE_CHECKING:
    from dispatchmodels.studies.comparison import Comparison

_MAX_ROWS = 2000


def means_table(comparison: Comparison) -> Table:
    """Return each method's number of solved cases, and the shifted geometric mean of its times."""
    titles = {"solved": "Solved", "failed": "Failed", "fastest": "Fastest", "mean": "Mean s", "relative": "Relative"}
    means = comparison.means().rename(columns=titles).rename_axis("Method")
    note = f"Geometric means, shifted by 1 s. A failure counts as {comparison.penalty:,g} s."
    return from_frame("Methods", means, _MAX_ROWS, decimals=2, note=note)


def runs_table(comparison: Comparison, rows: int = _MAX_ROWS) -> Table:
    runs = comparison.runs[["case", "method", "status", "objective", "seconds", "iterations"]]
    return from_frame("Runs", runs.rename(columns=str.capitalize), rows, index=False, decimals=2)


def failures_table(comparison: Comparison, rows: int = _MAX_ROWS) -> Table:
    failures = comparison.runs.loc[~comparison.runs["solved"], ["case", "method", "reason"]]
    return from_frame("Failures", failures.rename(columns=str.capitalize), rows, index=False)


def comparison_page(comparison: Comparison, command: str) -> Page:
    runs = comparison.runs
    solved = int(runs["solved"].sum())
    cards = [Fact("Solved", f"{solved:,} of {len(runs):,}", "runs", "good" if solved == len(runs) else "warning")]
    sections = [
        Section("Performance profile", [plot.performance_profile(comparison)]),
        Section("All runs", [runs_table(comparison), failures_table(comparison)]),
        Section("Repeat this run", command_blocks(command)),
    ]
    subtitle = f"{count(runs['method'].nunique(), 'method')} on {count(runs['case'].nunique(), 'case')}"
    return Page("Comparison", subtitle, cards, [], [means_table(comparison)], sections)
