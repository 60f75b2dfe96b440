"""Warnings about valid data that can never work, such as a start-up ramp below the unit's least output.

A study would simply do without the element, and call the result optimal. Data that no schedule can meet needs no
warning here, because the diagnosis names it.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dispatchmodels.case.cells import show
from dispatchmodels.case.content import Content
from dispatchmodels.case.tables import warn
from dispatchmodels.words import some_names

_ROUNDING = 1e-9  # the relative difference that a change of units can make between two equal values


class Finding(NamedTuple):
    """An element of a table, what it can never do, and why."""

    table: str
    consequence: str
    name: str
    cause: str


def warn_of_unusable(content: Content, before: Content | None = None) -> None:
    """Warn of the elements that can never work. Those that could not work in the content `before` are left out."""
    found = _findings(content)
    if found and before is not None:
        known = {finding[:3] for finding in _findings(before)}
        found = [finding for finding in found if finding[:3] not in known]
    for (table, consequence), (first, *others) in groupby(found, key=lambda finding: finding[:2]):
        more = f". Nor can {some_names(other.name for other in others)}" if others else ""
        warn(f"{table}: {first.name!r} can never {consequence}, because {first.cause}{more}")


def _findings(content: Content) -> list[Finding]:
    """Return what each element in service can never do, sorted by table and consequence."""
    rules = {"generators": _generators, "storage": _storage, "branches": _branches, "links": _links}
    found = []
    for name, rule in rules.items():
        table = content.tables[name]
        is_used = table["in_service"] | content.covered(name, "in_service")
        for row, consequence, cause in rule(content) if len(table) else ():
            if is_used[row]:
                found.append(Finding(name, consequence, table["name"][row], cause))
    return sorted(found, key=lambda finding: finding[:2])


Causes = Iterator[tuple[int, str, str]]  # the row, what its element can never do, and the cause


def _generators(content: Content) -> Causes:
    """Yield the units that can never run, start, stop, change their output or cross a prohibited zone."""
    units, zones = content.tables["generators"], _zones(content)
    p_min, p_max = _least(content, "generators", "p_min"), _greatest(content, "generators", "p_max")
    lowest = p_min.copy()  # the lowest output that is allowed
    for row, prohibited in zones.items():
        for low, high in prohibited:
            lowest[row] = high if low < lowest[row] < high else lowest[row]

    def floor(row: int) -> str:
        what = "its p_min" if lowest[row] == p_min[row] else "its least output outside the zones"
        return f"{what} of {show(lowest[row])}"

    never_runs = units["committable"] & _below(p_max, lowest) & (p_max != 0)  # a p_max of 0 is an outage
    for row in _rows(never_runs):
        yield row, "run", f"its p_max is at most {show(p_max[row])}, which is below {floor(row)}"

    switches = units["committable"] & ~never_runs & (_least(content, "generators", "must_run") == 0)
    for column, event in (("startup_ramp", "start"), ("shutdown_ramp", "stop")):
        for row in _rows(switches & _below(units[column], lowest)):
            yield row, event, f"its {column} of {show(units[column][row])} is below {floor(row)}"

    if len(content.labels) == 1:
        return
    for column, verb, direction in (("ramp_up", "raise", "upwards"), ("ramp_down", "lower", "downwards")):
        step = _greatest(content, "generators", column) * content.tables["periods"]["hours"].max()
        for row in _rows((step == 0) & (lowest < p_max)):
            yield row, f"{verb} its output", f"its {column} is 0 (a blank means no limit)"
        for row, prohibited in zones.items():
            within = [(low, high) for low, high in prohibited if lowest[row] <= low and high <= p_max[row]]
            too_wide = [(low, high) for low, high in within if 0 < step[row] < (high - low) * (1 - _ROUNDING)]
            for low, high in too_wide[:1]:
                cause = f"its {column} allows {step[row]:g} in a period, and the zone spans {show(low)} to {show(high)}"
                yield row, f"cross a zone {direction}", cause


def _zones(content: Content) -> dict[int, list[tuple[float, float]]]:
    """Return the prohibited zones of each unit that has some, by its row, from the lowest up."""
    zones, found = content.tables["zones"], dict[int, list[tuple[float, float]]]()
    rows = content.tables["generators"].find(zones["generator"].tolist())
    for row, low, high in sorted(zip(rows.tolist(), zones["low"].tolist(), zones["high"].tolist(), strict=True)):
        found.setdefault(row, []).append((low, high))
    return found


def _storage(content: Content) -> Causes:
    """Yield the stores that can never shift or keep energy, charge or discharge."""
    table = content.tables["storage"]
    has_size = table["energy_max"] > 0
    has_series = content.covered("storage", "soc_min") | content.covered("storage", "soc_max")
    for row in _rows(has_size & (table["soc_min"] == table["soc_max"]) & ~has_series):
        yield row, "shift energy", f"its soc_min and soc_max are both {show(table['soc_min'][row])}"
    for row in _rows(has_size & (table["standing_loss"] == 1)):
        yield row, "keep energy", "its standing_loss is 1, which is 100% in an hour"
    returns = has_size & (table["terminal"] != "free") & np.isnan(table["energy_final"])
    returns &= ~np.isin(table["name"], content.tables["inflows"]["storage"])
    for column, other, has_no_other_way in (
        ("charge", "discharge", True),
        ("discharge", "charge", table["standing_loss"] == 0),
    ):
        for row in _rows(returns & has_no_other_way & (_greatest(content, "storage", f"p_{column}_max") == 0)):
            yield row, other, f"its p_{column}_max is 0, and its terminal rule makes it end where it began"


def _branches(content: Content) -> Causes:
    """Yield the branches whose rating or angle limits of 0 keep them from carrying power."""
    table = content.tables["branches"]
    for row in _rows(_greatest(content, "branches", "rating") == 0):
        yield row, "carry power", "its rating is 0 (a blank means no limit)"
    for row in _rows((table["angle_min"] == 0) & (table["angle_max"] == 0)):
        yield row, "have an angle across it", "its angle_min and angle_max are 0 (a blank means no limit)"


def _links(content: Content) -> Causes:
    """Yield the links that lose all their flow."""
    for row in _rows(content.tables["links"]["loss1"] == 1):
        yield row, "deliver power", "its loss1 is 1, which is 100% of the flow"


def _rows(mask: np.ndarray) -> list[int]:
    return np.flatnonzero(mask).tolist()


def _below(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return whether each first value is below the second by more than rounding."""
    return (first < second) & ~np.isclose(first, second, rtol=_ROUNDING, atol=0)


def _least(content: Content, table: str, column: str) -> np.ndarray:
    """Return each element's least value over the periods. A blank is no limit."""
    values = _by_period(content, table, column).min(axis=0)
    return np.where(np.isnan(values), -np.inf, values)


def _greatest(content: Content, table: str, column: str) -> np.ndarray:
    """Return each element's greatest value over the periods. A blank is no limit."""
    values = _by_period(content, table, column).max(axis=0)
    return np.where(np.isnan(values), np.inf, values)


def _by_period(content: Content, table: str, column: str) -> np.ndarray:
    """Return a column as [period, element], with a single row if it does not vary."""
    if f"{table}.{column}" in content.series:
        return content.over_time(table, column)
    return content.tables[table][column].astype(float)[None]
