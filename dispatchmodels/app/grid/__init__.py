"""The editor of the tables: a component of our own, since an edit in Streamlit's table can be lost or misread."""

from __future__ import annotations

from pathlib import Path

import streamlit as st

from dispatchmodels.app.grid.requests import GridState, handle_requests
from dispatchmodels.app.grid.view import view
from dispatchmodels.app.workspace import Workspace

_KEY = "grid"
_FOLDER = Path(__file__).parent
_HTML, _CSS, _JS = ((_FOLDER / f"grid.{ending}").read_text("utf-8") for ending in ("html", "css", "js"))


def apply_edits(workspace: Workspace) -> None:
    """Handle the grid's pending requests. Call this first, so that a button pressed after an edit sees the edit."""
    grid, sent = _grid_state(), (st.session_state.get(_KEY) or {}).get("requests")
    if sent:
        with workspace.lock:
            handle_requests(workspace, grid, sent["page"], sent["list"])


def show_grid(workspace: Workspace, cookie: str) -> None:
    """Show the tables. The page stores `cookie`, by which it finds its workspace after a reload."""
    grid = _grid_state()
    with workspace.lock:
        data = view(workspace, grid) | {"cookie": cookie}
    component = st.components.v2.component("dispatchmodels_grid", html=_HTML, css=_CSS, js=_JS)
    component(key=_KEY, data=data, on_requests_change=lambda: None)


def _grid_state() -> GridState:
    return st.session_state.setdefault("grid state", GridState())
