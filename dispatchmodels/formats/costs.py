"""Applying a separate table of generators' costs to a case, as `read_case(costs=...)` does."""

from __future__ import annotations

import re
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dispatchmodels.case import Case, cells
from dispatchmodels.case.currencies import may_be_same
from dispatchmodels.case.headers import match_header, match_headers
from dispatchmodels.case.schema import SCHEMA, SETTINGS
from dispatchmodels.case.tables import Faults, RawTable, build_table, raw_table, stated_currencies, warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import as_path
from dispatchmodels.formats.sheets import read_table
from dispatchmodels.words import fold, some_names

CostTable: TypeAlias = str | PathLike[str] | pd.DataFrame

_POLYNOMIAL = ("c0", "c1", "c2", "c3")
_KEYS = ("name", "generator", "bus", "id")


def with_costs(case: Case, given: CostTable) -> Case:
    """Return the case with costs from a file or a DataFrame.

    Each row names a unit by `name`, or by `bus` and PSS/E's `id`; a bus alone means all its units. The other columns
    are those of `generators`, or else `p` and `cost`, with a row for each point of a curve.
    """
    if isinstance(given, str | PathLike):
        raw = read_table(as_path(given), [*_KEYS, *SCHEMA["generators"].columns, "p", "cost"])
    else:
        raw = raw_table(given, "costs", "name")
    keys = {
        fold(header): cells.texts(raw.columns[at]) for at, header in enumerate(raw.headers) if fold(header) in _KEYS
    }
    for key in keys.keys() & {"bus", "id"}:  # a spreadsheet may write 7 as 7.0, and PSS/E puts an ID in quotes
        keys[key] = cells.objects([re.sub(r"[.,]0+$", "", (text or "").strip("' ")) for text in keys[key]])
    rows, units = _units(case, raw, keys)
    values = raw.only([at for at, header in enumerate(raw.headers) if fold(header) not in _KEYS]).take(rows)
    is_curve = {"p", "cost"} <= {column.name for column, _ in match_headers("cost_points", values.headers) if column}
    settings = {key: getattr(case, key) for key in SETTINGS} | _currency(case, values, is_curve)
    case = _without_cost_series(case.replace(currency=settings["currency"]), units)
    case = _with_curves(case, values, units, settings) if is_curve else _with_columns(case, values, units, settings)
    names = pd.Index(case.names("generators"))
    is_free = ~_has_cost(case) & ~names.isin(units) & case.column("generators", "in_service")
    if free := names[is_free].tolist():
        warn(f"{raw.origin.source} has no row for these units, so their output is free: {some_names(free)}")
    return case


def _has_cost(case: Case) -> np.ndarray:
    """Return whether each generator has a cost curve, or a polynomial cost in any period."""
    has_terms = np.any([case.array("generators", column).any(axis=0) for column in _POLYNOMIAL], axis=0)
    return has_terms | pd.Index(case.names("generators")).isin(case.cost_points["generator"])


def _without_cost_series(case: Case, units: list[str]) -> Case:
    """Remove these units from the series of c0 to c3, which would override their new costs."""
    series = case.series
    keys = [key for column in _POLYNOMIAL if (key := f"generators.{column}") in series]
    if not keys:
        return case
    series |= {key: series[key].drop(columns=units, errors="ignore") for key in keys}
    return case.replace(series={key: frame for key, frame in series.items() if len(frame.columns)})


def _units(case: Case, raw: RawTable, keys: dict[str, np.ndarray]) -> tuple[np.ndarray, list[str]]:
    """Match the rows of a cost table to generators. Return the row and the generator's name of each match."""
    names, faults, pairs = case.names("generators"), Faults(), []
    listed = keys.get("name", keys.get("generator"))
    if listed is None and "bus" not in keys:
        example = f", such as {names[0]!r}" if names else ""
        raise CaseError(f"{raw.origin.source}: a column must say whose costs these are: name{example}; or bus and id")
    known, at_bus = set(names), dict[str, list[str]]()
    for name, bus in zip(names, case.column("generators", "bus"), strict=True):
        at_bus.setdefault(bus, []).append(name)
    for row in range(len(raw)):
        if listed is not None:
            wanted, found = listed[row], [listed[row]]
        elif "id" in keys and keys["id"][row]:
            wanted = f"gen{keys['bus'][row]}-{keys['id'][row]}"
            found = [wanted]
        else:
            wanted, found = f"at bus {keys['bus'][row]}", at_bus.get(keys["bus"][row], [""])
        if not known.issuperset(found):
            hint = faults.suggestion(wanted, names)
            faults.add(f"{raw.origin.at(row)}: the case has no generator {wanted or 'with a blank name'}{hint}")
        elif listed is not None and "bus" in keys and (bus := keys["bus"][row]) and wanted not in at_bus.get(bus, ()):
            faults.add(f"{raw.origin.at(row)}: the generator {wanted} is not at bus {bus}")
        pairs += [(row, name) for name in found]
    faults.raise_any()
    if not pairs:
        raise CaseError(f"{raw.origin.source}: the table of costs has no rows")
    return np.array([row for row, _ in pairs]), [name for _, name in pairs]


def _currency(case: Case, values: RawTable, is_curve: bool) -> dict[str, str]:
    """Return the setting `currency` if the cost table states one and the case has no costs yet, or else nothing."""
    matches = zip(
        match_headers("cost_points" if is_curve else "generators", values.headers), values.columns, strict=True
    )
    stated = [name for (column, unit), given in matches if column for name in stated_currencies(column, given, unit)]
    if other := next((name for name in stated if not may_be_same(name, stated[0])), None):
        raise CaseError(f"{values.origin.source}: it has costs in {stated[0]} and in {other}; give all in one currency")
    is_new = stated and not may_be_same(stated[0], case.currency) and not _has_cost(case).any()
    return {"currency": stated[0]} if is_new else {}


def _with_curves(case: Case, values: RawTable, units: list[str], settings: dict[str, Any]) -> Case:
    """Replace the units' costs with the curves in a table of `p` and `cost`. `units` names the unit of each row."""
    if others := [header for header in values.headers if match_header("cost_points", header)[0] is None]:
        raise CaseError(f"{values.origin.source}: a table of points has only p and cost, not {some_names(others)}")
    faults = Faults()
    points, _ = build_table("cost_points", values, settings, faults)
    faults.raise_any()
    new = pd.DataFrame({"generator": units, "p": points["p"], "cost": points["cost"]})
    kept = case.cost_points[~case.cost_points["generator"].isin(units)]
    case = case.set("generators", list(dict.fromkeys(units)), **dict.fromkeys(_POLYNOMIAL, 0))
    return case.replace(cost_points=pd.concat([kept, new], ignore_index=True) if len(kept) else new)


def _with_columns(case: Case, values: RawTable, units: list[str], settings: dict[str, Any]) -> Case:
    """Set the listed units' columns from a table. Their earlier costs are removed; other blanks change nothing."""
    source, faults = values.origin.source, Faults()
    for row in np.flatnonzero(pd.Index(units).duplicated()):
        faults.add(f"{values.origin.at(row)}: the generator {units[row]} already has a row")
    if not any(column and column.name in _POLYNOMIAL for column, _ in match_headers("generators", values.headers)):
        faults.missing("generators", values, "c1")
        faults.add(f"{source}: a table of costs has any of c0, c1, c2 and c3, or else p and cost")
    table, _ = build_table("generators", values, settings, faults)
    faults.raise_any()
    frame = case.generators
    frame.loc[units, list(_POLYNOMIAL)] = 0.0
    for header, given, (column, _) in zip(
        values.headers, values.columns, match_headers("generators", values.headers), strict=True
    ):
        name, is_given = column.name if column else str(header).strip(), ~pd.isna(cells.texts(given))
        merged = frame[name].astype(object) if name in frame else pd.Series(None, frame.index, dtype=object)
        merged.loc[np.array(units)[is_given]] = table[name][is_given]
        frame[name] = merged
    kept = case.cost_points[~case.cost_points["generator"].isin(units)]
    try:
        return case.replace(generators=frame, cost_points=kept)
    except CaseError as error:
        raise CaseError(f"{source}: {fault}" for fault in error.faults) from None
