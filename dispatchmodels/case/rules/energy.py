"""The rules of the table of budgets, and which units a budget counts."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from dispatchmodels.case.cells import numbers, show, texts
from dispatchmodels.case.content import Content
from dispatchmodels.case.rules.rule import Rules, Violations, listed_names
from dispatchmodels.case.tables import Table, blanks
from dispatchmodels.words import suggestion

_OTHER_OBJECTIVES = ("cost", "losses")


def is_counted(budgets: Table, row: int, units: Table) -> np.ndarray:
    """Return whether the budget in this row counts each unit, judging by the unit's fuel and its name."""
    counted = np.ones(len(units), bool)
    for column, values in (("fuel", _fuels(units)), ("generators", units["name"].tolist())):
        if (cell := budgets[column][row]) is not None:
            wanted = set(listed_names(cell, set(values)))
            counted &= np.array([value in wanted for value in values], bool)
    return counted


def _fuels(units: Table) -> list[str | None]:
    """Return each unit's `fuel` as text, or None if it has none."""
    return texts(units["fuel"]).tolist() if "fuel" in units.columns else [None] * len(units)


def _budgets(content: Content, name: str) -> Violations:
    """Require each budget to have a usable name and a numeric factor, and to count at least one unit."""
    table = content.tables[name]
    cause = "`objective` takes a budget's name, and this one already has a meaning there; choose another"
    yield np.isin(table["name"], _OTHER_OBJECTIVES), "name", cause
    for row in np.flatnonzero(table["in_service"]).tolist():
        faults = chain(_bad_factor(content, row), _unknown_names(content, row), _nothing_to_count(content, row))
        for column, cause in islice(faults, 1):
            yield np.arange(len(table)) == row, column, cause


def _bad_factor(content: Content, row: int) -> Iterator[tuple[str, str]]:
    """Yield the column and the cause, if a budget's factor is a column of text or has an infinite value."""
    units, factor = content.tables["generators"], content.tables["budgets"]["factor"][row]
    if factor in units.columns and (cells := units[factor]).dtype == object:
        if len(cells):
            unit = next((unit for unit, _ in numbers(cells)[1]), int(np.argmin(blanks(cells))))
            name = show(units["name"][unit])
            yield "factor", f"it must be a number, but the {factor} of {name} is {show(cells[unit])}"
    elif factor is not None and np.isinf(content.over_time("generators", factor)).any():
        yield "factor", f"it must be finite, but generators.{factor} has an infinite value"


def _unknown_names(content: Content, row: int) -> Iterator[tuple[str, str]]:
    """Yield the column and the cause, if a budget lists a fuel or a name that no unit has."""
    budgets, units = content.tables["budgets"], content.tables["generators"]
    if budgets["fuel"][row] is not None and "fuel" not in units.columns:
        yield "fuel", "the budget matches no unit, since generators has no column 'fuel'"
    fuels = {fuel for rows in (units, *content.inactive_rows("generators")) for fuel in _fuels(rows)}
    names = content.known_values("generators", "name")
    for column, known, noun in (("fuel", fuels, "fuel"), ("generators", names, "name")):
        for word in listed_names(budgets[column][row] or "", known):
            if word not in known:
                hint = suggestion(word, sorted(filter(None, known))) or " (separate several with ;)"
                yield column, f"no unit has the {noun} {show(word)}{hint}"


def _nothing_to_count(content: Content, row: int) -> Iterator[tuple[str, str]]:
    """Yield the column and the cause, if a budget counts no unit, or if none of its units has a factor."""
    budgets, units = content.tables["budgets"], content.tables["generators"]
    if any(is_counted(budgets, row, rows).any() for rows in content.inactive_rows("generators")):
        return  # the factor may be a series of only those units that are out of service
    counted, factor = is_counted(budgets, row, units), budgets["factor"][row]
    if factor is not None and factor not in units.columns and f"generators.{factor}" not in content.series:
        yield "factor", f"generators has no column {show(factor)}{suggestion(factor, units.columns)}"
    elif not counted.any():
        yield "generators", "the budget matches no unit" + (": none of these has its fuel" if len(units) else "")
    elif factor is not None and np.isnan(content.over_time("generators", factor)[:, counted]).all():
        yield "factor", f"the budget matches no unit, since {factor} is blank for all of them"


RULES: Rules = {"budgets": _budgets}
