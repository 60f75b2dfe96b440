"""Which units a budget counts, and the rule that it must be able to count some."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from dispatchmodels.case.cells import numbers, show, texts
from dispatchmodels.case.content import Content
from dispatchmodels.case.rules.rule import Rule, Rules, listed_names
from dispatchmodels.case.tables import blanks
from dispatchmodels.words import suggestion

_OTHER_OBJECTIVES = ("cost", "losses")


def is_counted(content: Content, row: int) -> np.ndarray:
    """Return whether each unit has the fuel of the budget in this row, and is among its generators."""
    budgets, units = content.tables["budgets"], content.tables["generators"]
    counted = np.ones(len(units), bool)
    for column, values in (("fuel", fuels(content)), ("generators", units["name"].tolist())):
        if (cell := budgets[column][row]) is not None:
            wanted = set(listed_names(cell, set(values)))
            counted &= np.array([value in wanted for value in values], bool)
    return counted


def fuels(content: Content) -> list[str | None]:
    """Return each unit's `fuel` as text, or None if it has none."""
    units = content.tables["generators"]
    return texts(units["fuel"]).tolist() if "fuel" in units.columns else [None] * len(units)


def _budgets(content: Content, name: str) -> Rule:
    table = content.tables[name]
    cause = "`objective` takes a budget's name, and this one already has a meaning there; choose another"
    yield np.isin(table["name"], _OTHER_OBJECTIVES), "name", cause
    for row in np.flatnonzero(table["in_service"]).tolist():
        faults = chain(
            _faults_of_factor(content, row), () if content.lacks_elements else _faults_of_match(content, row)
        )
        for column, cause in islice(faults, 1):
            yield np.arange(len(table)) == row, column, cause


def _faults_of_factor(content: Content, row: int) -> Iterator[tuple[str, str]]:
    """Yield the column and the cause, if a budget's factor is no column of finite numbers."""
    units, factor = content.tables["generators"], content.tables["budgets"]["factor"][row]
    if factor is None:
        return
    if factor not in units.columns and f"generators.{factor}" not in content.series:
        if not content.lacks_elements:  # or its series may have gone with them
            yield "factor", f"generators has no column {show(factor)}{suggestion(factor, units.columns)}"
    elif factor in units.columns and (cells := units[factor]).dtype == object and len(cells):
        unit = next((unit for unit, _ in numbers(cells)[1]), int(np.argmin(blanks(cells))))
        yield "factor", f"it must be a number, but the {factor} of {show(units['name'][unit])} is {show(cells[unit])}"
    elif np.isinf(content.over_time("generators", factor)).any():
        yield "factor", f"it must be finite, but generators.{factor} has an infinite value"


def _faults_of_match(content: Content, row: int) -> Iterator[tuple[str, str]]:
    """Yield the column and the cause, if a budget names what no unit has, or matches no unit at all."""
    budgets, units = content.tables["budgets"], content.tables["generators"]
    if budgets["fuel"][row] is not None and "fuel" not in units.columns:
        yield "fuel", "the budget matches no unit, since generators has no column 'fuel'"
    for column, known, noun in (("fuel", set(fuels(content)), "fuel"), ("generators", set(units.position), "name")):
        for word in listed_names(budgets[column][row] or "", known):
            if word not in known:
                hint = suggestion(word, sorted(filter(None, known))) or " (separate several with ;)"
                yield column, f"no unit has the {noun} {show(word)}{hint}"
    counted, factor = is_counted(content, row), budgets["factor"][row]
    if not counted.any():
        yield "generators", "the budget matches no unit" + ": none of these has its fuel" * bool(len(units))
    elif factor is not None and np.isnan(content.over_time("generators", factor)[:, counted]).all():
        yield "factor", f"the budget matches no unit, since {factor} is blank for all of them"


RULES: Rules = {"budgets": _budgets}
