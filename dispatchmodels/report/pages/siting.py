"""The section of a siting study's report that shows its search."""

from __future__ import annotations

from dispatchmodels.report import plot
from dispatchmodels.report.cells import from_frame
from dispatchmodels.report.pages.page import Section, figures
from dispatchmodels.results import Result

_MAX_ROWS = 100


def siting_section(result: Result) -> Section:
    blocks = figures(result, [plot.convergence])
    if (population := result.extras.get("population")) is not None:
        blocks.append(from_frame("The last population", population, _MAX_ROWS, index=False))
    return Section("The search", blocks)
