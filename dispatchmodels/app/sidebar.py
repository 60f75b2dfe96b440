"""The side panel: which case, which study, and its settings."""

from __future__ import annotations

from functools import partial
from typing import Any

import streamlit as st

import dispatchmodels as dm
from dispatchmodels.app import dialogs
from dispatchmodels.app.job import StudyCall
from dispatchmodels.app.studies import STUDIES, Choices, Setting
from dispatchmodels.app.uploads import ENDINGS, Opened, open_uploads, opened
from dispatchmodels.app.widgets import notice
from dispatchmodels.app.workspace import Workspace
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import list_examples

_UPLOAD_HELP = (
    "A workbook; a MATPOWER, PSS/E, PyPSA or pandapower file; all the CSV files of a case together; "
    "or a zip of a folder, such as RTS-GMLC's."
)


def open_example(name: str) -> Opened:
    return opened(partial(dm.example, name))


def choose_case(workspace: Workspace) -> None:
    """Show the inputs that open a case. Each is cleared after use, so none seems to describe the open case."""
    state, examples = st.session_state, list_examples()
    attempt = state.setdefault("attempt", 0)
    name = st.selectbox("Open an example", list(examples), None, key=f"example-{attempt}")
    files = st.file_uploader("Open your own case", ENDINGS, True, key=f"files-{attempt}", help=_UPLOAD_HELP)
    if name or files:
        try:
            state.unread, chosen = [], open_example(name) if name else open_uploads(files)
            dialogs.ask_to_open(workspace, chosen)
        except CaseError as error:
            state.unread = error.faults
        state.attempt += 1
        st.rerun()
    notice("This case could not be read", state.get("unread", []))
    with st.container(horizontal=True):
        if st.button("New case", width="stretch"):
            dialogs.new_case(workspace)
        if st.button("Set periods", width="stretch"):
            dialogs.periods(workspace)


def choose_study(workspace: Workspace) -> StudyCall:
    """Show the choice of study and its settings, and return what was chosen."""
    labels = {study.label: key for key, study in STUDIES.items()}
    key = labels[st.selectbox("Study", list(labels), key=_remembered_key(workspace, "study", next(iter(labels))))]
    study, chosen = STUDIES[key], Choices()
    st.caption(study.about)
    for setting in study.settings:
        chosen |= _choose(workspace, key, setting, chosen)
    if study.advanced:
        with st.expander("More settings"):
            for setting in study.advanced:
                chosen |= _choose(workspace, key, setting, chosen)
    workspace.choices |= {name: st.session_state[name] for name in workspace.choices if name in st.session_state}
    return StudyCall(key, chosen)


def _remembered_key(workspace: Workspace, name: str, default: Any) -> str:
    """Return the key for an input, after giving it the value that it last had, even before a reload."""
    st.session_state.setdefault(name, workspace.choices.setdefault(name, default))
    return name


def _choose(workspace: Workspace, study: str, setting: Setting, chosen: Choices) -> Choices:
    """Show the input of one setting, and return its keyword with its value, or nothing if it is blank."""
    if setting.needs and not chosen.get(setting.needs):
        return {}
    name, label, value = f"{study}.{setting.keyword}", setting.label, None
    if setting.options is not None:
        options = setting.options()
        key = _remembered_key(workspace, name, next(iter(options)))
        value = options[st.selectbox(label, list(options), key=key, help=setting.help)]
    elif isinstance(setting.default, bool):
        value = st.checkbox(label, key=_remembered_key(workspace, name, setting.default), help=setting.help)
    else:
        key, shape = (
            _remembered_key(workspace, name, setting.default),
            "%d" if isinstance(setting.minimum, int) else "%g",
        )
        value = st.number_input(label, setting.minimum, setting.maximum, None, format=shape, key=key, help=setting.help)
        value = value / 100 if setting.percent and value is not None else value
    return {} if value is None else {setting.keyword: value}
