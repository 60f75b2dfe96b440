"""Cells that were copied from a spreadsheet."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence

from dispatchmodels.app.draft.draft import PERIOD, Draft, title
from dispatchmodels.app.draft.edits import Typed
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.errors import CaseError
from dispatchmodels.words import fold

MAX_CELLS = 2_000_000


def pasted_cells(draft: Draft, key: str, first_row: int, headers: Sequence[str], text: str) -> Typed:
    """Return the pasted texts by header and row. `headers` are those on the screen, from the chosen cell on.

    If the first line of the text names columns, it decides where they go.
    """
    if text.count("\t") + text.count("\n") > MAX_CELLS:
        raise CaseError(f"More than {MAX_CELLS:,} cells cannot be pasted. Open them as a file instead.")
    try:
        rows = [row or [""] for row in csv.reader(io.StringIO(text.rstrip("\r\n"), newline=""), delimiter="\t")]
    except csv.Error as error:
        raise CaseError(f"This text cannot be pasted: {error}.") from None
    targets: Sequence[str | None] = headers
    if len(rows) > 1 and (named := _named_columns(draft, key, rows[0])):
        targets, rows = named, rows[1:]
    if (width := max(map(len, rows), default=0)) > len(targets):
        raise CaseError(f"Nothing is pasted: it has {width} columns, and {title(key)} has {len(targets)} from here on.")
    typed: dict[str, dict[int, str]] = {}
    for row, texts in enumerate(rows, first_row):
        for header, cell in zip(targets, texts, strict=False):
            if header is not None:
                typed.setdefault(header, {})[row] = cell
    if not typed:
        raise CaseError("There is nothing to paste.")
    return typed


def _named_columns(draft: Draft, key: str, line: list[str]) -> list[str | None] | None:
    """Return the column that each text of a line names, or None if the line is not one of headers.

    In a table, a new header makes a column of the user's own. In a series, the column of periods is skipped.
    """
    known = {fold(header): header for header in draft.sheets[key].columns} if key in draft.sheets else {}
    names = [known.get(fold(text)) for text in line]
    words = [name for name in names if name and name[0].isalpha()]
    has_values = any(not text.strip()[:1].isalpha() for text in line)
    # A value can look like a header, as with a bus that is named "bus", so one match is not enough.
    if not words or (key in SCHEMA and (has_values or (names[0] != "name" and len(words) < min(2, len(line))))):
        return None
    for position, text in enumerate(line):
        if names[position] is None and key in SCHEMA:
            if match_header(key, text)[0] is not None:
                raise CaseError(f"Nothing is pasted: write the header {text!r} without a unit, or open it as a file.")
            names[position] = text.strip()
        elif names[position] is None and fold(text) != PERIOD:
            raise CaseError(f"Nothing is pasted: {title(key)} has no column {text!r}.")
    return [None if name == PERIOD and not draft.as_read else name for name in names]
