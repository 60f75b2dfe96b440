"""A Griffe extension, which prepares the docstrings for the manual's page of the Python API."""

from itertools import groupby
from typing import Any

import griffe

_LISTS = (griffe.DocstringSectionKind.parameters, griffe.DocstringSectionKind.attributes)


class SharedDescriptions(griffe.Extension):
    """Keep `low, high` as one entry. Griffe would repeat its text for each name, all with the first one's type."""

    def on_object(self, *, obj: griffe.Object, **_: Any) -> None:
        for section in obj.docstring.parsed if obj.docstring else ():
            if section.kind in _LISTS:
                groups = [list(group) for _, group in groupby(section.value, lambda entry: entry.description)]
                section.value = [_joined(group) for group in groups]


def _joined(entries: list[griffe.DocstringNamedElement]) -> griffe.DocstringNamedElement:
    first = entries[0]
    if len(entries) > 1:
        first.name, first.annotation, first.value = ", ".join(entry.name for entry in entries), None, None
    return first
