"""The layout of the app's page: the side panel, the bar with the button Run, and the tabs Case and Result."""

from __future__ import annotations

import secrets
from html import escape

import streamlit as st

from dispatchmodels.app import dialogs
from dispatchmodels.app.answer import show_run
from dispatchmodels.app.grid import apply_edits, show_grid
from dispatchmodels.app.job import Job, StudyCall
from dispatchmodels.app.sidebar import choose_case, choose_study, open_example
from dispatchmodels.app.widgets import load_styles, show_html
from dispatchmodels.app.workspace import Workspace
from dispatchmodels.report import summary

_CASE, _RESULT = "Case", "Result"
_FIRST_EXAMPLE = "akbar5"
_COOKIE = "dispatchmodels-workspace"


def show_app() -> None:
    st.set_page_config("dispatchmodels", layout="wide")
    load_styles()
    state = st.session_state
    token = state.setdefault("token", st.context.cookies.get(_COOKIE) or secrets.token_hex(16))
    workspace = _workspace(token)
    apply_edits(workspace)
    workspace.collect_job()
    if workspace.run is not state.setdefault("run_seen", workspace.run):
        state.run_seen, state.show_tab = workspace.run, _RESULT
    with st.sidebar:
        st.header("dispatchmodels", anchor=False)
        choose_case(workspace)
        call = choose_study(workspace)
    dialogs.confirm_replacing_edits(workspace)
    with st.container(key="run-bar"):
        _run_bar(workspace, call)
    if "show_tab" in state:
        state.tab = state.pop("show_tab")
    case_tab, result_tab = st.tabs([_CASE, _RESULT], key="tab", on_change="rerun")
    with case_tab:
        show_grid(workspace, f"{_COOKIE}={token}")
    if result_tab.open:  # the grid is always drawn, so that it can send its edits, but the figures are not
        with result_tab:
            show_run(workspace)


@st.cache_resource(show_spinner=False)
def _workspace(token: str) -> Workspace:
    """Return the workspace of one browser, which lasts as long as the app runs."""
    return Workspace(*open_example(_FIRST_EXAMPLE))


def _run_bar(workspace: Workspace, call: StudyCall) -> None:
    """Show the bar that stays at the top: the case's name and size, Run or Cancel, and the progress."""
    case = workspace.draft.checked.case
    size = summary.size(case) if case else "with faults"
    with st.container(horizontal=True, vertical_alignment="center"):
        show_html(f'<h1>{escape(workspace.draft.setting("name"))}</h1><p class="subtitle">{escape(size)}</p>')
        if workspace.job is not None:
            if st.button("Cancel"):
                workspace.cancel_job()
                st.session_state.toast = "The run was cancelled."
                st.rerun()
        elif st.button("Run", type="primary", width=110):  # always enabled, as the last edit may have mended the case
            if case is None:
                st.session_state.toast, st.session_state.show_tab = "Mend the faults first.", _CASE
            else:
                workspace.job = Job(call, case)
                st.rerun()
    if "toast" in st.session_state:
        st.toast(st.session_state.pop("toast"))
    if workspace.job is not None:
        _progress(workspace)


@st.fragment(run_every=0.5)
def _progress(workspace: Workspace) -> None:
    """Show the running study's progress, and redraw the whole page once it has ended."""
    workspace.collect_job()
    if (job := workspace.job) is None:
        st.rerun()
    else:
        st.progress(job.share)
        st.text(f"{job.study.label}, {job.seconds:.0f} s: {job.text}")
