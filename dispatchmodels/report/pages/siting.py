"""What only a siting study has: the batteries that it chose, and its search."""

from __future__ import annotations

from dispatchmodels.report import plot
from dispatchmodels.report.cells import from_frame
from dispatchmodels.report.pages.page import Section, figures
from dispatchmodels.results import Result

_MOST_ROWS = 100


def siting_section(result: Result) -> Section:
    blocks = figures(result, [plot.convergence])
    if (population := result.extras.get("population")) is not None:
        blocks.append(from_frame("The last population", population, _MOST_ROWS, index=False))
    return Section("The search", blocks)
