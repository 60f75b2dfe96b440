"""What the page asks for: edits, undoing, another table, or the case as a file.

The page numbers its requests, and repeats each until it is answered. So none is lost, and they are done in order.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from dispatchmodels.app import downloads
from dispatchmodels.app.draft import edits, over_time
from dispatchmodels.app.draft.draft import Draft
from dispatchmodels.app.draft.paste import pasted_cells
from dispatchmodels.app.workspace import Workspace
from dispatchmodels.errors import CaseError

Request = dict[str, Any]
_OUT_OF_DATE = "The case had just changed, here or on another page, so this edit is not made."


@dataclass
class GridState:
    """Which part of which table one browser page shows, and the answers to that page's latest requests."""

    key: str = "generators"
    first_row: int = 0
    first_column: int = 0
    every_column: bool = False
    answered: dict[str, int] = field(default_factory=dict)  # the number of the last request, by page
    notes: list[str] = field(default_factory=list)
    refusals: list[str] = field(default_factory=list)
    version: int = 0  # the version of the draft that the notes and refusals are about
    focus: Request | None = None  # the latest request to show a particular cell
    download: Request | None = None


def handle_requests(workspace: Workspace, grid: GridState, page: str, requests: Sequence[Request]) -> None:
    """Handle those of a page's requests that have no answer yet, and record the answers in `grid`."""
    new = [request for request in requests if request["number"] > grid.answered.get(page, 0)]
    if new:
        grid.notes, grid.refusals = [], []
    for request in new:
        grid.answered[page] = request["number"]
        try:
            _handle(workspace, grid, page, request)
        except CaseError as error:
            grid.refusals += error.faults
        grid.version = workspace.version


def _handle(workspace: Workspace, grid: GridState, page: str, request: Request) -> None:
    """Handle one request, or raise a CaseError that says why it is refused."""
    action = request["action"]
    if action == "show":
        grid.key, grid.every_column = request["key"], request["everyColumn"]
        grid.first_row, grid.first_column = request.get("firstRow", 0), request.get("firstColumn", 0)
        grid.focus = request if "row" in request else None
    elif action == "download":
        name, content = downloads.case_file(workspace.draft)
        grid.download = {"number": request["number"], "name": name, "content": content}
        workspace.saved = workspace.draft
    elif action == "downloaded":
        grid.download = None
    elif not workspace.is_current_for(page, request["version"]):
        raise CaseError(_OUT_OF_DATE)
    elif action in ("undo", "redo"):
        getattr(workspace, action)(page)
    else:
        draft, notes = _EDITS[action](workspace.draft, request)
        workspace.change(draft, page)
        grid.notes += notes
        if action == "vary":
            grid.key, grid.first_row, grid.first_column = f"{request['key']}.{request['header']}", 0, 0


def _type(draft: Draft, key: str, typed: edits.Typed) -> edits.Edit:
    if key == over_time.TOTAL_LOAD:
        return over_time.type_total_load(draft, typed)
    return edits.type_cells(draft, key, typed)


_EDITS: dict[str, Callable[[Draft, Request], edits.Edit]] = {
    "type": lambda draft, r: _type(draft, r["key"], {r["header"]: {r["row"]: r["text"]}}),
    "paste": lambda draft, r: _type(draft, r["key"], pasted_cells(draft, r["key"], r["row"], r["headers"], r["text"])),
    "deleteRows": lambda draft, r: edits.delete_rows(draft, r["key"], r["rows"]),
    "vary": lambda draft, r: over_time.vary_by_period(draft, r["key"], r["header"], r["rows"]),
    "addColumn": lambda draft, r: edits.add_column(draft, r["key"], r["text"]),
    "renameColumn": lambda draft, r: edits.rename_column(draft, r["key"], r["header"], r["text"]),
    "deleteColumn": lambda draft, r: edits.delete_column(draft, r["key"], r["header"]),
}
