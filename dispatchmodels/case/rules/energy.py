"""The rules of the tables of inflows, budgets and connections."""

from __future__ import annotations

from collections.abc import Iterator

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
    for row in range(len(table)):
        for column, cause in list(_faults_of_budget(content, row))[:1] if table["in_service"][row] else ():
            yield np.arange(len(table)) == row, column, cause


def _faults_of_budget(content: Content, row: int) -> Iterator[tuple[str, str]]:
    """Yield the column and the cause of what keeps a budget from counting. Units that are out of service count."""
    budgets, units = content.tables["budgets"], content.tables["generators"]
    if budgets["fuel"][row] is not None and "fuel" not in units.columns:
        yield "fuel", "the budget matches no unit, since generators has no column 'fuel'"
    for column, known, noun in (("fuel", set(fuels(content)), "fuel"), ("generators", set(units.position), "name")):
        for word in listed_names(budgets[column][row] or "", known):
            if word not in known:
                hint = suggestion(word, sorted(filter(None, known))) or " (separate several with ;)"
                yield column, f"no unit has the {noun} {show(word)}{hint}"
    counted = is_counted(content, row)
    if not counted.any():
        yield "generators", "the budget matches no unit" + ": none of these has its fuel" * bool(len(units))
    elif (factor := budgets["factor"][row]) is not None and (cause := _fault_of_factor(content, factor, counted)):
        yield "factor", cause


def _fault_of_factor(content: Content, factor: str, counted: np.ndarray) -> str | None:
    units = content.tables["generators"]
    if factor not in units.columns and f"generators.{factor}" not in content.series:
        return f"generators has no column {show(factor)}{suggestion(factor, units.columns)}"
    if factor in units.columns and (cells := units[factor]).dtype == object:
        row = next((row for row, _ in numbers(cells)[1]), int(np.argmin(blanks(cells))))
        return f"a factor must be a number, but the {factor} of {show(units['name'][row])} is {show(cells[row])}"
    values = content.over_time("generators", factor)[:, counted]
    if np.isinf(values).any():
        return f"a factor must be a finite number, but generators.{factor} has an infinite one"
    return f"the budget matches no unit, since {factor} is blank for all of them" if np.isnan(values).all() else None


RULES: Rules = {"budgets": _budgets}
