"""Printing a Result in the terminal, on about one screen whatever the size of the case."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from dispatchmodels.report import devices, energy, planning, summary, tables
from dispatchmodels.report.cells import Table
from dispatchmodels.report.controls import control_tables
from dispatchmodels.report.screen import Screen
from dispatchmodels.report.summary import Fact
from dispatchmodels.results import Result

_UNITS, _LIMITS, _BATTERIES = 12, 8, 6
_BARS = "▁▂▃▄▅▆▇█"
_SPARK_WIDTHS = (24, 12)
_COLOURS = {"": "", "good": "green", "warning": "yellow", "bad": "red"}


def show_result(screen: Screen, result: Result, more: Callable[[Screen], None] | None = None) -> None:
    """Print a result's tables, then whatever `more` prints, and last the facts, so that those stay in view."""
    screen.line(summary.title(result), "bold")
    screen.line(summary.size(result.case), "dim")
    if "generators.p" in result.tables:
        screen.show(_with_sparklines(screen, result, tables.dispatch(result, _UNITS)))
    screen.show(tables.dispatchable_loads(result, _BATTERIES))
    screen.show(tables.placement(result, _UNITS))
    screen.show(planning.built(result, 2 * _UNITS))
    screen.show(tables.storage(result, _BATTERIES))
    screen.show(energy.connections(result, _BATTERIES))
    for table in devices.energy_tables(result, _BATTERIES):
        screen.show(table)
    screen.show(tables.reserves(result, _BATTERIES))
    for table in control_tables(result, _BATTERIES):
        screen.show(table)
    screen.show(energy.reserve_offers(result, _BATTERIES))
    screen.show(energy.budgets(result, _BATTERIES))
    screen.show(tables.binding(result, _LIMITS))
    screen.show(tables.outages(result, _LIMITS))
    screen.show(tables.optima(result, _LIMITS))
    if result.check is not None:
        screen.show(tables.violations(result.check.violations, result.case, _LIMITS))
    if more:
        more(screen)
    screen.show(tables.costs(result))
    screen.line()
    *figures, solver, check = summary.facts(result)
    binds = filter(None, [summary.binding_fact(result)])
    show_facts(screen, [*figures, *binds, *summary.remarks(result), solver, check])


def show_facts(screen: Screen, facts: Iterable[Fact]) -> None:
    screen.facts(
        (fact.label, f"{fact.value} ({fact.detail})" if fact.detail else fact.value, _COLOURS[fact.tone])
        for fact in facts
    )


def _with_sparklines(screen: Screen, result: Result, table: Table) -> Table:
    """Add each unit's output over time, where there is room and the terminal has the characters."""
    output = tables.unit_outputs(result, _UNITS)[0].to_numpy()
    room = screen.room_beside(table.header, table.rows)
    width = next((width for width in _SPARK_WIDTHS if width <= room), 0)
    if len(output) < 3 or not table.rows or not width or not screen.can_show(_BARS):
        return table
    means = np.array([piece.mean(axis=0) for piece in np.array_split(output, min(width, len(output)))])
    means = np.nan_to_num(means)
    low = np.minimum(means.min(axis=0), 0.0)
    span = np.maximum(means.max(axis=0) - low, 1e-5 * np.abs(means).max() + 1e-12)
    levels = np.rint((means - low) / span * (len(_BARS) - 1)).astype(int)
    lines = ["".join(_BARS[level] for level in unit) for unit in levels.T]
    rows = [(*row, line) for row, line in zip(table.rows, lines, strict=True)]
    return replace(table, header=[*table.header, "Over time"], rows=list(rows))
