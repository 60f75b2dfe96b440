"""Find the cell of the case that holds the limit of a change, and make the changes in a copy of the case."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.investment import Investment
from dispatchmodels.engine.diagnosis.changes import Change

_LIMITS_NAMED_AS_COLUMNS = {
    "buses": ("v_min", "v_max"),
    "branches": ("rating", "emergency_rating"),
    "generators": (
        *("p_min", "p_max", "q_min", "q_max", "ramp_up", "ramp_down"),
        *("startup_ramp", "shutdown_ramp", "min_up", "min_down", "must_run", "on"),
    ),
    "storage": ("p_charge_max", "p_discharge_max", "soc_min", "soc_max"),
    "links": ("q_from_min", "q_from_max", "q_to_min", "q_to_max"),
    "connections": ("import_max", "export_max"),
    "shunts": ("b_min", "b_max"),
    "apparent_limits": ("s_max",),
    "reserves": ("requirement", "load_share", "cover_largest"),
}
_COLUMN_OF_LIMIT = {name: (table, name) for table, names in _LIMITS_NAMED_AS_COLUMNS.items() for name in names} | {
    "terminal": ("storage", "energy_final"),
    "storage_q_min": ("storage", "q_min"),
    "storage_q_max": ("storage", "q_max"),
    **{f"{kind}_{side}": ("controls", side) for kind in ("tap", "shift") for side in ("min", "max")},
    "link_p_min": ("links", "p_min"),
    "link_p_max": ("links", "p_max"),
    **{f"outage_{name}": ("connections", name) for name in ("import_max", "export_max")},
    **{f"outage_connection_{name}": ("connections", name) for name in ("q_min", "q_max")},
    **{f"outage_{name}": ("buses", name) for name in ("v_min", "v_max")},
    **{f"outage_{name}": ("generators", name) for name in ("p_min", "p_max", "q_min", "q_max", "ramp_up", "ramp_down")},
    "offer_max": ("reserve_offers", "p_max"),
    "budget_min": ("budgets", "min"),
    "budget_max": ("budgets", "max"),
    "connection_q_min": ("connections", "q_min"),
    "connection_q_max": ("connections", "q_max"),
}
_SIZED_WITH_THEIR_ELEMENT = ("apparent_limits", "reserve_offers")
FLAGS = ("must_run", "on", "cover_largest")


class Cell(NamedTuple):
    """One column of one element of the case."""

    table: str
    column: str
    element: str


def cell_of(change: Change) -> Cell | None:
    """Return the cell to edit, or None if the change is not to a single cell, as for a user's constraint."""
    if change.kind != "limit" or change.is_sized:
        return None
    if change.name == "angle":
        return Cell("branches", "angle_max" if change.sign > 0 else "angle_min", change.index[0])
    if change.name not in _COLUMN_OF_LIMIT:
        return None
    table, column = _COLUMN_OF_LIMIT[change.name]
    return Cell(table, column, change.index[0])


def with_sized_marked(changes: list[Change], investments: Collection[Investment]) -> list[Change]:
    """Return the changes, with `is_sized` set on those whose limit may depend on an investment's size."""
    sized = {(each.table, name) for each in investments for name in (each.element, *each.modules)}

    def is_sized(cell: Cell | None) -> bool:
        return cell is not None and ((cell.table, cell.element) in sized or cell.table in _SIZED_WITH_THEIR_ELEMENT)

    return [replace(change, is_sized=is_sized(cell_of(change))) for change in changes] if sized else changes


def present_values(case: Case, cell: Cell) -> np.ndarray:
    """Return the cell's value in each period. A battery with no `energy_final` ends where it began."""
    position = case.names(cell.table).index(cell.element)
    values = case.array(cell.table, cell.column)[:, position]
    if cell.column == "energy_final" and np.isnan(values).all():
        return (case.array("storage", "soc_initial") * case.array("storage", "energy_max"))[:, position]
    return values


def new_value(case: Case, cell: Cell, change: Change, amount: float) -> float:
    """Return the cell's value in the change's period, after it has moved by `amount`."""
    if cell.column in FLAGS:
        return float(cell.column == "on" and change.sign > 0)
    present = present_values(case, cell)[change.period or 0]
    if cell.column in ("soc_min", "soc_max"):  # the amount is energy, and the column is a share of the size
        size = present_values(case, cell._replace(column="energy_max"))[0]
        return float(np.clip(present + change.sign * amount / size, 0, 1))
    if cell.column == "energy_final":
        size = present_values(case, cell._replace(column="energy_max"))[0]
        return float(np.clip(present + change.sign * amount, 0, size))
    return float(present + change.sign * amount)


def is_edited_by_period(case: Case, cell: Cell) -> bool:
    """Return whether the cell needs a value for each period, because it follows a series or fixes a unit's status."""
    if cell.column == "on" or cell.element in case.series.get(f"{cell.table}.{cell.column}", ()):
        return True
    return bool(np.ptp(np.nan_to_num(present_values(case, cell))))  # an emergency rating may follow a series too


def edited(case: Case, changes: Sequence[Change]) -> Case:
    """Return the case with the changes made. A static value moves by the largest amount of any period."""
    by_column: dict[tuple[str, str], dict[Cell, list[Change]]] = defaultdict(lambda: defaultdict(list))
    for change in changes:
        cell = cell_of(change)
        assert cell is not None
        by_column[cell.table, cell.column][cell].append(change)
    result = case
    for (table, column), cells in by_column.items():
        static, series = {}, {}
        for cell, group in cells.items():
            if is_edited_by_period(case, cell):
                series[cell.element] = _edited_series(case, cell, group)
            else:
                largest = max(group, key=lambda change: change.amount)
                static[cell.element] = new_value(case, cell, largest, largest.amount)
        if static:
            result = result.set(table, list(static), **{column: list(static.values())})
        if series:
            result = result.with_series(f"{table}.{column}", pd.DataFrame(series, case.periods.index))
    return result


def _edited_series(case: Case, cell: Cell, changes: list[Change]) -> np.ndarray:
    """Return a cell's value in each period, with the changes made."""
    values = present_values(case, cell).copy()
    if cell.column not in FLAGS:  # in a series, "unlimited" cannot be a blank
        values[np.isnan(values)] = changes[0].sign * np.inf
    for change in sorted(changes, key=lambda change: change.amount):  # of several for one period, the largest counts
        values[change.period] = new_value(case, cell, change, change.amount)
    return values


def greatest_moves(case: Case) -> dict[str, np.ndarray]:
    """Return how far each limit may move before its column would be invalid, by name, as [period, element]."""
    size, p_min = case.array("storage", "energy_max"), case.array("generators", "p_min")
    return {
        "soc_min": size * case.array("storage", "soc_min"),
        "soc_max": size * (1 - case.array("storage", "soc_max")),
        "tap_min": case.array("controls", "min") / 2,  # a tap must stay above 0
        "p_min": np.where(p_min >= 0, p_min, np.inf),
    }


def split_requirement(case: Case, change: Change) -> Iterator[Change]:
    """Turn a shortfall of reserve into changes to `requirement` and `load_share`, since either may set the need."""
    assert change.period is not None
    product, t = case.names("reserves").index(change.index[0]), change.period
    fixed, share = (case.array("reserves", column)[t, product] for column in ("requirement", "load_share"))
    area = case.column("reserves", "area")[product]
    in_area = (case.column("buses", "area")[case.positions("loads")] == area) | (area is None)
    load = case.array("loads", "p")[t, in_area].clip(min=0).sum()
    held = max(max(fixed, share * load) - change.amount, 0.0)
    if fixed > held:
        yield Change("requirement", change.element, t, fixed - held, change.unit, "limit", -1, fixed, change.index)
    if share * load > held:
        yield Change("load_share", change.element, t, share - held / load, "share", "limit", -1, share, change.index)
