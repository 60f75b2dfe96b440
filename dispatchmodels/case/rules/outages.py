"""The rules of the table of outages."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.content import Content
from dispatchmodels.case.rules.rule import Rule, Rules, listed_names
from dispatchmodels.case.tables import blanks
from dispatchmodels.words import suggestion

FAILING_TABLES = ("branches", "links", "generators")


def failing_elements(content: Content, cell: str) -> dict[str, list[tuple[str, str]]]:
    """Return, for each name in a cell of `elements`, the (table, element) that it may stand for.

    A name that several tables have is written with its table, as in `generators.1`.
    """
    tables = content.tables

    def meanings(name: str) -> list[tuple[str, str]]:
        prefix, _, rest = name.partition(".")
        for places in ([(table, name) for table in FAILING_TABLES], [(prefix, rest)] * (prefix in FAILING_TABLES)):
            rows = [(table, tables[table].find([element])[0]) for table, element in places]
            if found := [(table, tables[table]["name"][row]) for table, row in rows if row >= 0]:
                return found
        return []

    is_one_name = ";" in cell and meanings(cell)
    return {name: meanings(name) for name in listed_names(cell, [cell] if is_one_name else [])}


def _outages(content: Content, name: str) -> Rule:
    table = content.tables[name]
    for row in np.flatnonzero(~blanks(table["elements"])):
        for column, cause in _faults(content, table["elements"][row], table["share"][row]):
            yield np.arange(len(table)) == row, column, cause


def _faults(content: Content, cell: str, share: float) -> list[tuple[str, str]]:
    elements, faults = failing_elements(content, cell), []
    for element, meanings in elements.items():
        if not meanings and not content.lacks_elements:
            known = [other for table in FAILING_TABLES for other in content.tables[table].position]
            hint = suggestion(element, known) or " (separate several with ;)"
            faults.append(("elements", f"{element!r} is no branch, link or generator{hint}"))
        elif len(meanings) > 1:
            choices = " or ".join(f"{table}.{element}" for table, _ in meanings)
            faults.append(("elements", f"several tables have the name {element!r}; write {choices}"))
    if not elements:
        faults.append(("elements", "it names no element"))
    if share < 1 and not faults and all(meanings and meanings[0][0] != "branches" for meanings in elements.values()):
        faults.append(("share", "a share applies to branches, and this outage has none; units and links fail whole"))
    return faults


RULES: Rules = {"outages": _outages}
