"""The questions that the app asks: about a new case, its periods, and replacing unsaved edits."""

from __future__ import annotations

from datetime import datetime, time

import pandas as pd
import streamlit as st

from dispatchmodels.app.draft import over_time
from dispatchmodels.app.draft.draft import PERIOD, PERIODS, Draft
from dispatchmodels.app.uploads import Opened, opened, with_load_file
from dispatchmodels.app.widgets import notice
from dispatchmodels.app.workspace import Workspace
from dispatchmodels.case import Case
from dispatchmodels.case.schema import POWER_UNITS, SETTINGS
from dispatchmodels.errors import CaseError

_EARLIEST, _LATEST = datetime(1900, 1, 1), datetime(2200, 1, 1)


def ask_to_open(workspace: Workspace, chosen: Opened) -> None:
    """Open a case at once, or after a question if that would replace edits which are not downloaded."""
    if workspace.has_unsaved_edits:
        st.session_state.to_open = chosen
    else:
        _open(workspace, chosen)


def _open(workspace: Workspace, chosen: Opened) -> None:
    workspace.open(*chosen)
    st.session_state.show_tab = "Case"


def confirm_replacing_edits(workspace: Workspace) -> None:
    """Ask whether to replace the unsaved edits, if a case is waiting to be opened."""
    if "to_open" in st.session_state:
        _replace_edits(workspace)


@st.dialog("Replace your edits?", dismissible=False)
def _replace_edits(workspace: Workspace) -> None:
    st.write("The open case has edits that you have not downloaded. Undo can bring them back until the app stops.")
    with st.container(horizontal=True):
        keep, replace = st.button("Keep my edits", type="primary"), st.button("Replace them")
    if keep or replace:
        chosen = st.session_state.pop("to_open")
        if replace:
            _open(workspace, chosen)
        st.rerun()


@st.dialog("New case")
def new_case(workspace: Workspace) -> None:
    """Ask for a new case's name, units and periods, and open it."""
    with st.form("new case", border=False):
        name = st.text_input("Name", "my system")
        left, middle, right = st.columns(3)
        power_unit = left.selectbox("Power unit", list(POWER_UNITS))
        currency = middle.text_input("Currency", SETTINGS["currency"])
        base_help = "The base of the per-unit impedances, in MVA or kVA."
        base_power = right.number_input("Base power", 1e-6, value=SETTINGS["base_power"], format="%g", help=base_help)
        horizon = _ask_horizon(1, 60.0, None)
        if st.form_submit_button("Create", type="primary"):
            draft = Draft.empty(name=name, power_unit=power_unit, currency=currency, base_power=base_power)
            try:
                ask_to_open(workspace, Opened(over_time.with_periods(draft, *horizon), []))
                st.rerun()
            except CaseError as error:
                notice("The case cannot be made", error.faults)


def _ask_horizon(count: int, minutes: float, start: datetime | None) -> tuple[int, float, datetime | None]:
    """Ask for the number of periods, their length and their start, and return these."""
    left, middle, right = st.columns(3)
    count = left.number_input("Number of periods", 1, max(over_time.MAX_PERIODS, count), count)
    minutes = middle.number_input("Minutes in each", 1e-3, value=minutes, format="%g")
    day_help = "Without a day, the periods are numbered from 1."
    day = right.date_input("First day", start, _EARLIEST, _LATEST, help=day_help)
    return count, minutes, day and datetime.combine(day, start.timetz() if start else time())


@st.dialog("Periods")
def periods(workspace: Workspace) -> None:
    """Offer three ways to change the periods: by number and length, from a load file, or by resampling."""
    draft, case = workspace.draft, workspace.draft.checked.case
    if draft.as_read:
        st.write("Mend the file's faults first.")
        return
    labels = pd.Index(draft.sheets[PERIODS].columns[PERIOD])
    start = labels[0].to_pydatetime() if isinstance(labels, pd.DatetimeIndex) else None
    length, from_file, steps = st.tabs(["Number and length", "From a load file", "Other steps or days"])
    try:
        with length, st.form("length", border=False):
            horizon = _ask_horizon(len(labels), 60 * (draft.step_hours or 1.0), start)
            st.caption("Values that vary by period are cut short, or repeat. Enter the demand under Total load.")
            if st.form_submit_button("Set the periods", type="primary"):
                _change(workspace, Opened(over_time.with_periods(draft, *horizon), []))
        with from_file, st.form("load file", border=False):
            file = st.file_uploader("Load file", help="A file with a column named factor, or a system operator's file.")
            column = st.text_input("Load column", help="The column or area to use, if the file has several.") or None
            unit = st.selectbox(
                "Load unit", ["MW", "MWh", "factor", "%", "shape"], None, placeholder="As the file says"
            )
            fill_gaps = st.checkbox("Fill gaps", help="Interpolate the values that the file lacks.")
            if st.form_submit_button("Apply the load file", disabled=case is None) and file and case:
                _change(workspace, with_load_file(case, file, column=column, unit=unit, fill_gaps=fill_gaps))
        with steps, st.form("steps", border=False):
            minutes = st.number_input("Resample to steps of this many minutes", 1.0, value=None, format="%g")
            days = st.number_input("Keep this many representative days", 1, value=None)
            if st.form_submit_button("Apply", disabled=case is None) and case:
                _change(workspace, opened(lambda: _resampled(case, days, minutes)))
    except CaseError as error:
        notice("The periods are not changed", error.faults)


def _resampled(case: Case, days: int | None, minutes: float | None) -> Case:
    """Return the case on this many representative days and on steps of these minutes. Either may be None."""
    fewer = case.representative_days(days) if days else case
    return fewer.resample(minutes) if minutes else fewer


def _change(workspace: Workspace, changed: Opened) -> None:
    workspace.change(changed.draft, remarks=changed.remarks)
    st.rerun()
