"""The rules of the table of outages."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.content import Content
from dispatchmodels.case.rules.rule import Rules, Violations, listed_names
from dispatchmodels.case.tables import blanks
from dispatchmodels.words import suggestion

FAILING_TABLES = ("branches", "links", "generators")


def failing_elements(content: Content, cell: str) -> dict[str, list[tuple[str, str]]]:
    """Return, for each name in an outage's `elements`, the pairs of (table, element) that the name may stand for.

    A valid name stands for exactly one. A name that several tables have is written with its table, as in
    `generators.1`.
    """

    def look_up(table: str, name: str) -> list[tuple[str, str]]:
        for rows in (content.tables[table], *content.inactive_rows(table)):
            if (row := rows.find([name])[0]) >= 0:
                return [(table, rows["name"][row])]
        return []

    def meanings(name: str) -> list[tuple[str, str]]:
        prefix, _, rest = name.partition(".")
        found = [element for table in FAILING_TABLES for element in look_up(table, name)]
        return found or (look_up(prefix, rest) if prefix in FAILING_TABLES else [])

    is_one_name = ";" in cell and meanings(cell)
    return {name: meanings(name) for name in listed_names(cell, [cell] if is_one_name else [])}


def _outages(content: Content, name: str) -> Violations:
    """Require each outage to list known elements, and to have a `share` only if it has a branch."""
    table = content.tables[name]
    for row in np.flatnonzero(~blanks(table["elements"])):
        for column, cause in _faults(content, table["elements"][row], table["share"][row]):
            yield np.arange(len(table)) == row, column, cause


def _faults(content: Content, cell: str, share: float) -> list[tuple[str, str]]:
    """Return the column and the cause of each fault in an outage with these elements and this share."""
    elements, faults = failing_elements(content, cell), []
    for element, meanings in elements.items():
        if not meanings:
            known = [other for table in FAILING_TABLES for other in content.tables[table].position]
            hint = suggestion(element, known) or " (separate several with ;)"
            faults.append(("elements", f"{element!r} is no branch, link or generator{hint}"))
        elif len(meanings) > 1:
            choices = " or ".join(f"{table}.{element}" for table, _ in meanings)
            faults.append(("elements", f"several tables have the name {element!r}; write {choices}"))
    if not elements:
        faults.append(("elements", "it names no element"))
    if share < 1 and not faults and all(meanings[0][0] != "branches" for meanings in elements.values()):
        faults.append(("share", "a share applies to branches, and this outage has none; units and links fail whole"))
    return faults


RULES: Rules = {"outages": _outages}
