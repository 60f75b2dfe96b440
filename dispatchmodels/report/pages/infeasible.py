"""The page of a run that found no schedule."""

from __future__ import annotations

import plotly.graph_objects as go

from dispatchmodels.case import Case
from dispatchmodels.errors import InfeasibleError
from dispatchmodels.report import summary, tables
from dispatchmodels.report.cells import from_frame
from dispatchmodels.report.pages.page import Page, Section
from dispatchmodels.report.pages.repeat import command_blocks
from dispatchmodels.report.plot import style
from dispatchmodels.report.plot.timeline import Timeline
from dispatchmodels.report.summary import Fact

_MAX_ROWS = 500


def infeasible_page(error: InfeasibleError, case: Case | None, command: str) -> Page:
    proof = "proven: no schedule meets every limit" if error.proven else "not proven: a search found no schedule"
    found = error.diagnosis
    sections = [Section("Load and capacity", [_capacity(case.active)])] if case and len(case.periods) > 1 else []
    if found is not None:
        every = found.rename(columns=str.capitalize)
        sections.append(Section("Diagnosis", [from_frame("By period", every, _MAX_ROWS, index=False)]))
    needed = tables.violations(found, case, 15, "Limits that would have to be loosened")
    return Page(
        f"{case.name}: no feasible schedule" if case else "No feasible schedule",
        summary.size(case) if case else "",
        [Fact("Outcome", "infeasible", proof, "bad")],
        [Fact("Why", str(error))],
        [needed],
        [*sections, Section("Repeat this run", command_blocks(command))],
    )


def _capacity(case: Case) -> go.Figure:
    """Draw the total load over time, with the sums of the units' `p_min` and `p_max`."""
    time, load = Timeline(case), case.values("loads", "p").sum(axis=1)
    figure = time.figure("The load between the units' limits", f"Power ({case.power_unit})", time.note())
    for limit, colour in (("p_max", style.BLUE), ("p_min", style.ORANGE)):
        together = case.values("generators", limit).sum(axis=1, skipna=False)  # a blank limit means that there is none
        if together.notna().any():
            figure.add_trace(time.line(time(together), f"Sum of {limit}", colour))
    return figure.add_trace(time.line(time(load), "Load", style.INK)).update_layout(showlegend=True)
