"""The tab Result, which shows the outcome of the last run."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import plotly.graph_objects as go
import streamlit as st

from dispatchmodels.app import downloads
from dispatchmodels.app.draft.draft import Draft
from dispatchmodels.app.widgets import notice, show_html
from dispatchmodels.app.workspace import Workspace
from dispatchmodels.case import Case
from dispatchmodels.errors import InfeasibleError
from dispatchmodels.report.amounts import unit
from dispatchmodels.report.cells import Table
from dispatchmodels.report.changes import changes
from dispatchmodels.report.html import FIGURE_CONFIG, template
from dispatchmodels.report.pages.page import Section
from dispatchmodels.report.plot.embedding import embedded
from dispatchmodels.results import Result


def show_run(workspace: Workspace) -> None:
    """Show the last run's report with its downloads, or the error that ended the run."""
    run, case = workspace.run, workspace.draft.checked.case
    if run is None:
        st.info("Choose a study in the side panel, and press Run.")
        return
    if run.case != case:
        notice("The case has changed since this run", ["Run again to bring it up to date."], "warning")
    notice("About this run", run.warnings, "warning")
    if run.page is None:
        notice("The study failed", getattr(run.outcome, "faults", [str(run.outcome)]))
        return
    show_html(template("parts.html").module.overview(run.page))
    if isinstance(run.outcome, InfeasibleError) and run.case == case:
        _offer_repairs(workspace, run.case, run.outcome, run.repaired)
    sections = list(run.page.sections)
    with st.container(horizontal=True):
        _download_button("Download the report", partial(downloads.report, run.page), "report.html")
        if not isinstance(run.outcome, InfeasibleError):
            _download_button("Download the results", partial(downloads.result_archive, run.outcome), "result.zip")
    if isinstance(run.outcome, Result) and run.before is not None:
        sections.insert(1, Section("Against the last run", list(changes(run.before, run.outcome))))
    titles = [section.title for section in sections]
    tabs = st.tabs(titles, key="/".join(titles), on_change="rerun") if titles else ()
    for tab, section in zip(tabs, sections, strict=True):
        if tab.open:
            with tab:
                _show_section(section)


def _offer_repairs(workspace: Workspace, case: Case, error: InfeasibleError, repaired: Case | None) -> None:
    """Offer buttons that make an infeasible case feasible, by taking the `repaired` case or by allowing shedding."""
    mended = None
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if repaired is not None and st.button("Apply these changes to the limits", type="primary"):
            mended = repaired
        if error.diagnosis is not None and (error.diagnosis["constraint"] == "balance").any():
            price = st.number_input(f"Shed cost ({unit(case, 'money/energy')})", 0.0, value=None, width=220)
            if st.button("Let load be shed at this price", disabled=price is None) and price is not None:
                mended = case.with_shedding(price)
    if mended is not None:
        workspace.change(Draft.of(mended))
        st.rerun()


def _download_button(label: str, make: Callable[[], bytes], name: str) -> None:
    """Show a button that calls `make` for the file's content only when it is pressed."""
    st.download_button(label, make, file_name=name, on_click="ignore")


def _show_section(section: Section) -> None:
    parts = template("parts.html").module
    for position, block in enumerate(section.blocks):
        if isinstance(block, go.Figure):
            shown = embedded(block)
            show_html(parts.figure_heading(shown))
            st.plotly_chart(shown.figure, theme=None, config=FIGURE_CONFIG, key=f"figure {section.title} {position}")
        elif isinstance(block, Table):
            show_html(parts.folded_table(block, position == 0) if section.folded else parts.titled_table(block))
        else:
            st.caption(block.title)
            st.code(block.text)
