"""The rules that every Case meets. All faults are collected before any is raised."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator

import numpy as np

from dispatchmodels.case.cells import show
from dispatchmodels.case.content import Content
from dispatchmodels.case.rules import RULES
from dispatchmodels.case.schema import SCHEMA, Column
from dispatchmodels.case.tables import Faults, blanks

_DOMAINS: dict[str, tuple[Callable[[np.ndarray], np.ndarray], str]] = {
    "positive": (lambda v: v <= 0, "must be above 0"),
    "nonnegative": (lambda v: v < 0, "must not be negative"),
    "share": (lambda v: (v < 0) | (v > 1), "must be between 0 and 1"),
    "efficiency": (lambda v: (v <= 0) | (v > 1), "must be above 0 and at most 1"),
}


def validate(content: Content, faults: Faults, only: Collection[str] = SCHEMA) -> None:
    """Check the tables in `only`, and raise one CaseError with all their faults and those already in `faults`.

    A reference that is spelt differently from the name that it matches, as 7.0 is from 7, is rewritten in the content.
    """
    for name in only:
        if not len(content.tables[name]):
            continue
        if SCHEMA[name].named:
            _names(content, name, faults)
        for column in SCHEMA[name].fields:
            _column(content, name, column, faults)
        for lower, upper in SCHEMA[name].ordered:
            _order(content, name, lower, upper, faults)
        for wrong, column_name, cause in RULES[name](content, name) if name in RULES else ():
            for row in np.flatnonzero(wrong):
                faults.cell(name, content.tables[name], column_name, row, cause)
    faults.raise_any()


def _names(content: Content, name: str, faults: Faults) -> None:
    """Report the blank and the duplicate names of a table."""
    table = content.tables[name]
    if len(table.position) == len(table) and None not in table.position:
        return
    first: dict[str, int] = {}
    for row, element in enumerate(table["name"].tolist()):
        if element is None:
            faults.cell(name, table, "name", row, "the name is blank")
        elif first.setdefault(element, row) != row:
            faults.cell(name, table, "name", row, f"duplicate name {element!r}: see {table.origin.at(first[element])}")


def _column(content: Content, name: str, column: Column, faults: Faults) -> None:
    """Report a column's missing values, unknown references and numbers out of range, also in its series."""
    table = content.tables[name]
    values = table[column.name]
    if column.required:
        for row in np.flatnonzero(blanks(values) & ~content.covered(name, column.name)):
            faults.cell(name, table, column.name, row, "a value is required, but the cell is blank")
    if column.refers_to:
        _references(content, name, column.name, column.refers_to, ~blanks(values), faults)
    if column.table_column:
        for target in SCHEMA[name].columns[column.table_column].choices:
            _references(
                content, name, column.name, target, ~blanks(values) & (table[column.table_column] == target), faults
            )
    if column.type != "number":
        return
    for wrong, cause in _outside(column, values):
        for row in np.flatnonzero(wrong):
            faults.cell(name, table, column.name, row, f"{show(values[row])} {cause}")
    if series := content.series.get(f"{name}.{column.name}"):
        for wrong, cause in _outside(column, series.values):
            for period, element in np.argwhere(wrong):
                where = f"{series.origin.at(period)}, column {series.names[element]}"
                faults.add(f"{where}: {column.name} {show(series.values[period, element])} {cause}")


def _references(content: Content, name: str, column: str, refers_to: str, given: np.ndarray, faults: Faults) -> None:
    """Report the given cells that name no element of the table `refers_to`."""
    table, target = content.tables[name], content.tables[refers_to]
    values = table[column]
    rows = target.find(values.tolist())
    for row in np.flatnonzero((rows < 0) & given):
        hint = faults.suggestion(values[row], target.position)
        kind = {"buses": "bus", "branches": "branch"}.get(refers_to, refers_to.removesuffix("s"))
        cause = f"unknown {kind} {show(values[row])}: it is not in {target.origin.source}{hint}"
        faults.cell(name, table, column, row, cause)
    if len(target):
        matched = np.where(given & (rows >= 0), target["name"][rows], values)
        if (matched != values).any():
            content.tables[name] = table.changed(**{column: matched})


def _outside(column: Column, values: np.ndarray) -> Iterator[tuple[np.ndarray, str]]:
    """Yield a mask of the values that a column does not allow, and the cause, for each rule that it has."""
    infinite = np.isinf(values)
    if infinite.any():
        allowed = {"upper": np.inf, "lower": -np.inf, None: 0.0}[column.limit]
        yield infinite & (values != allowed), "must be finite"
    if column.domain:
        outside, cause = _DOMAINS[column.domain]
        yield outside(values), cause + (" (a share, not a percentage)" if column.unit.startswith("share") else "")


def _order(content: Content, name: str, lower: str, upper: str, faults: Faults) -> None:
    """Report the elements in service whose value in the column `lower` is above that in `upper`, in any period."""
    table = content.tables[name]
    used = table.columns.get("in_service", np.ones(len(table), dtype=bool)) | content.covered(name, "in_service")
    varying = content.covered(name, lower) | content.covered(name, upper)
    for row in np.flatnonzero((table[lower] > table[upper]) & used & ~varying):
        cause = f"{lower} {show(table[lower][row])} is above {upper} {show(table[upper][row])}"
        faults.cell(name, table, lower, row, cause)
    if not varying.any():
        return
    low, high = content.over_time(name, lower), content.over_time(name, upper)
    crossed = (low > high) & used & varying
    if name == "generators" and lower == "p_min":  # a unit that may be off is simply off while its limits cross
        crossed &= ~table["committable"] & (content.over_time(name, "on") != 0)
    for row in np.flatnonzero(crossed.any(axis=0)):
        periods = np.flatnonzero(crossed[:, row])
        first, more = periods[0], f" and {len(periods) - 1} more" if len(periods) > 1 else ""
        series = content.series[f"{name}.{upper if content.covered(name, upper)[row] else lower}"]
        faults.add(
            f"{series.origin.at(first)}, column {table['name'][row]}: {lower} {show(low[first, row])} is above "
            f"{upper} {show(high[first, row])} in period {content.labels[first]}{more}"
        )
