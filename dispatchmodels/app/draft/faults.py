"""Finding the cell that a fault's message is about."""

from __future__ import annotations

import re
from typing import NamedTuple

from dispatchmodels.app.draft.draft import Draft, schema_column, title


class Place(NamedTuple):
    """A sheet, and a row and a header in it, as far as they are known."""

    key: str
    row: int | None
    header: str | None


def place_of(fault: str, draft: Draft) -> Place | None:
    """Return the sheet, row and column that a fault's message names first, or None if it names no sheet."""
    keys = {word: key for key in draft.sheets for word in (key, title(key))}
    longest_first = "|".join(map(re.escape, sorted(keys, key=len, reverse=True)))
    found = re.search(rf"\b({longest_first})(?!\w)(?:, row (\d+))?", fault)
    if found is None:
        return None
    key, rest = keys[found[1]], fault[found.end() :]
    names = {header: [header] for header in draft.sheets[key].columns}
    for header in names if "." not in key else ():
        names[header].append(getattr(schema_column(key, header), "name", header))
    named = next((h for h, spellings in names.items() if any(f", column {s}: " in rest for s in spellings)), None)
    return Place(key, int(found[2]) - 1 if found[2] else None, named)
