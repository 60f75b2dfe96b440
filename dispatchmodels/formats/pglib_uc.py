"""The JSON files of PGLib-UC, the IEEE PES library of unit commitment instances: one node, in MW and hours."""

from __future__ import annotations

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError

_TOP = ("time_periods", "demand", "reserves", "thermal_generators", "renewable_generators")
_RANGE = ("power_output_minimum", "power_output_maximum")
_THERMAL = (
    *_RANGE,
    *("must_run", "ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"),
    *("time_up_minimum", "time_down_minimum", "power_output_t0", "unit_on_t0", "time_up_t0", "time_down_t0"),
)
_CURVES = {"piecewise_production": "mw", "startup": "lag"}  # each point has this key, and a cost
_JUST_NOW = 1e-9  # hours: an initial_hours of 0 would not say whether the unit was on

Units = dict[str, dict[str, Any]]


def from_pglib_uc(content: dict[str, Any], path: Path) -> Case:
    """Convert the parsed content of a PGLib-UC file."""
    count = _number(content, "time_periods", "")
    thermal, renewable = (_units(content, kind) for kind in ("thermal_generators", "renewable_generators"))
    if both := thermal.keys() & renewable.keys():
        raise CaseError(f"{min(both)!r} is both a thermal and a renewable generator")
    _warn_of_unknown_keys(content, thermal, renewable, path)

    series = {"loads.p": {"demand": _series(content, "demand", "", count)}}
    units, points, starts = [], [], []
    for name, unit in thermal.items():
        where = f"thermal_generators.{name}."
        curve, tiers = _pairs(unit, "piecewise_production", "mw", where), _pairs(unit, "startup", "lag", where)
        units.append(
            {"name": name, **_thermal({key: _number(unit, key, where) for key in _THERMAL}, curve, tiers, where)}
        )
        points += [(name, *point) for point in curve] if len(curve) > 1 else []
        starts += [(name, *tier) for tier in tiers] if len(tiers) > 1 else []
    for name, unit in renewable.items():
        low, high = (_series(unit, key, f"renewable_generators.{name}.", count) for key in _RANGE)
        series.setdefault("generators.p_min", {})[name], series.setdefault("generators.p_max", {})[name] = low, high
        units.append({"name": name, "p_min": min(low), "p_max": max(high), "reserve": False})

    tables = {"generators": pd.DataFrame(units), "loads": pd.DataFrame({"name": ["demand"], "p": [math.nan]})}
    tables["cost_points"] = pd.DataFrame(points, columns=["generator", "p", "cost"])
    tables["startup_costs"] = pd.DataFrame(starts, columns=["generator", "hours_off", "cost"])
    if "reserves" in content and any(required := _series(content, "reserves", "", count)):
        tables["reserves"] = pd.DataFrame({"name": ["spinning"]})
        series["reserves.requirement"] = {"spinning": required}
        _warn_of_lost_reserve(thermal, path)
    return Case(name=path.stem, series={key: pd.DataFrame(values) for key, values in series.items()}, **tables)


def _warn_of_unknown_keys(content: dict[str, Any], thermal: Units, renewable: Units, path: Path) -> None:
    unknown = content.keys() - set(_TOP)
    for unit in thermal.values():
        unknown |= unit.keys() - {*_THERMAL, *_CURVES, "name"}
        for key, quantity in _CURVES.items():
            points = (
                [point for point in unit[key] if isinstance(point, dict)] if isinstance(unit.get(key), list) else []
            )
            unknown |= {f"{key}.{name}" for point in points for name in point.keys() - {quantity, "cost"}}
    for unit in renewable.values():
        unknown |= unit.keys() - {*_RANGE, "name"}
    if unknown:
        warn(f"{path}: left unused, as they are not part of PGLib-UC: {', '.join(sorted(unknown))}")


def _thermal(unit: dict[str, float], curve: list[Any], tiers: list[Any], where: str) -> dict[str, Any]:
    """Return the columns of `generators` for a thermal unit, given its cost curve and start-up cost tiers."""
    if unit["unit_on_t0"] not in (0, 1):
        raise CaseError(f"{where}unit_on_t0 must be 0 or 1, not {unit['unit_on_t0']:g}")
    p_min, on = unit["power_output_minimum"], unit["unit_on_t0"] == 1
    return {
        "committable": True,
        "must_run": unit["must_run"],
        "p_min": p_min,
        "p_max": unit["power_output_maximum"],
        "c0": curve[0][1] if len(curve) == 1 else 0.0,
        "ramp_up": unit["ramp_up_limit"],
        "ramp_down": unit["ramp_down_limit"],
        # The library's ramps limit the output above p_min at starts and stops too.
        "startup_ramp": min(unit["ramp_startup_limit"], p_min + unit["ramp_up_limit"]),
        "shutdown_ramp": min(unit["ramp_shutdown_limit"], p_min + unit["ramp_down_limit"]),
        "min_up": unit["time_up_minimum"],
        "min_down": unit["time_down_minimum"],
        "p_initial": unit["power_output_t0"] * on,
        "initial_hours": max(unit["time_up_t0"], _JUST_NOW) if on else -max(unit["time_down_t0"], _JUST_NOW),
        # Before the first lag, the library's model charges the last cost.
        "startup_cost": tiers[0 if tiers[0][0] <= max(unit["time_down_minimum"], 1) else -1][1],
    }


def _warn_of_lost_reserve(thermal: dict[str, Any], path: Path) -> None:
    """Warn of units that can hold less reserve before a stop than in PGLib-UC's own model.

    A case has one shut-down limit for output and reserve together. PGLib-UC also has a tighter one for output alone.
    """
    differing = [
        name
        for name, unit in thermal.items()
        if min(unit["ramp_shutdown_limit"], unit["power_output_maximum"])
        > unit["power_output_minimum"] + unit["ramp_down_limit"] + 1e-6
    ]
    if differing:
        warn(
            f"{path}: for {len(differing)} unit(s), such as {differing[0]!r}, ramp_shutdown_limit is above what "
            "ramp_down_limit allows. Before a stop they can hold less reserve than in the library's model."
        )


def _units(content: dict[str, Any], kind: str) -> Units:
    units = content.get(kind) or {}
    if not isinstance(units, dict) or not all(isinstance(unit, dict) for unit in units.values()):
        raise CaseError(f"{kind} must be an object that holds one object for each unit")
    return units


def _are_numbers(values: Iterable[Any]) -> bool:
    return all(isinstance(value, int | float) and abs(value) < 1e300 for value in values)


def _number(owner: dict[str, Any], key: str, where: str) -> float:
    """Return a required number of a JSON object. `where` is the object's path, for messages."""
    if not _are_numbers([owner.get(key)]):
        raise CaseError(
            f"{where}{key} " + (f"must be a number, not {owner[key]!r:.40}" if key in owner else "is missing")
        )
    return float(owner[key])


def _series(owner: dict[str, Any], key: str, where: str, count: float) -> list[float]:
    """Return a required list of a JSON object, which must have a number for each of the `count` periods."""
    values = owner.get(key)
    if not (isinstance(values, list) and values and len(values) == count and _are_numbers(values)):
        raise CaseError(f"{where}{key} must be a list of numbers, one for each of the {count:g} time_periods")
    return [float(value) for value in values]


def _pairs(unit: dict[str, Any], key: str, x: str, where: str) -> list[tuple[float, float]]:
    """Return a curve's points as sorted pairs (x, cost). A point that is given twice counts once."""
    rows = unit.get(key)
    if not (isinstance(rows, list) and rows and all(isinstance(row, dict) for row in rows)):
        raise CaseError(f"{where}{key} must be a list of objects with {x} and cost")
    return sorted({(_number(row, x, f"{where}{key}."), _number(row, "cost", f"{where}{key}.")) for row in rows})
