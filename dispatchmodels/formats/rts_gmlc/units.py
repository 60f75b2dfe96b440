"""Generators with their heat rates and start-up costs, and the units that store energy."""

from __future__ import annotations

from itertools import count, takewhile

import numpy as np

from dispatchmodels.case.tables import RawTable, warn
from dispatchmodels.formats.rts_gmlc.source import SourceData, SourceTable
from dispatchmodels.words import fold

_BURN_NO_FUEL = ("hydro", "solar", "wind", "storage", "synccond")  # values of Fuel
_STORE_ENERGY = ("storage", "csp")  # values of Unit Type
_OF_THERMAL_UNITS = ("Min Up Time Hr", "Min Down Time Hr", "Ramp Rate MW/Min", "Output_pct_1", "Start Time Cold Hr")
_TONNES_PER_POUND = 0.45359237e-3


def tables(source: SourceData) -> dict[str, RawTable]:
    """Return the tables `generators`, `storage`, `cost_points` and `startup_costs`."""
    gen = source.gen
    stores = _is_among(gen.text("Unit Type", required=False), _STORE_ENERGY)
    thermal = ~stores & ~_is_among(gen.text("Fuel"), _BURN_NO_FUEL)
    names, price, vom = gen.text("GEN UID"), gen.number("Fuel Price $/MMBTU", 0), gen.number("VOM", 0)
    for header in ("Fuel Price $/MMBTU", "HR_avg_0"):
        gen.refuse(thermal & np.isnan(gen.number(header, np.nan)), header, "a unit that burns fuel needs this number")
    if thermal.any() and (missing := [header for header in _OF_THERMAL_UNITS if header not in gen]):
        warn(f"{gen.origin.source} has no column {', '.join(map(repr, missing))}, so no unit has that limit or cost")

    points, full_load_rate = [], np.where(thermal, gen.number("HR_avg_0", 0) / 1000, 0.0)
    has_curve = np.zeros(len(gen), bool)
    for row, curve in _fuel_curves(gen, thermal).items():
        points += [(row, p, fuel * price[row] + p * vom[row]) for p, fuel in curve]
        has_curve[row], full_load_rate[row] = True, curve[-1][1] / curve[-1][0]
    first_start, later_starts = _startup_costs(gen, thermal, price)

    p_max, ramp = gen.number("PMax MW"), gen.number("Ramp Rate MW/Min", np.nan)
    ramp = np.where(ramp >= p_max, np.nan, 60 * ramp)  # the whole range in a minute is no limit
    q_min, q_max = gen.number("QMin MVAR", 0), gen.number("QMax MVAR", 0)
    shared = {"name": names, "bus": gen.text("Bus ID"), "q_min": q_min, "q_max": q_max}
    generators = shared | {
        "p_min": gen.number("PMin MW"),
        "p_max": p_max,
        "c1": np.where(has_curve, 0.0, full_load_rate * price + vom),
        "ramp_up": ramp,
        "ramp_down": ramp,
        "p_set": gen.number("MW Inj", np.nan),
        "q_set": gen.number("MVAR Inj", np.nan),
        "v_set": np.where(q_max > q_min, gen.number("V Setpoint p.u.", np.nan), np.nan),
        "committable": thermal,
        "min_up": gen.number("Min Up Time Hr", 0),
        "min_down": gen.number("Min Down Time Hr", 0),
        "startup_cost": first_start,
        "shutdown_cost": gen.number("Non Fuel Shutdown Cost $", 0),
        "fuel": gen.text("Fuel"),
        "category": gen.text("Category", required=False),
        "co2": full_load_rate * gen.number("Emissions CO2 Lbs/MMBTU", 0) * _TONNES_PER_POUND,
        "outage_rate": gen.number("FOR", 0),
        "repair_hours": gen.number("MTTR Hr", 0),
    }
    return {
        "generators": gen.as_table(generators, ~stores),
        "storage": gen.as_table(shared | _storage(gen, source.storage, stores), stores),
        "cost_points": _by_unit(gen, points, "p"),
        "startup_costs": _by_unit(gen, later_starts, "hours_off"),
    }


def _is_among(words: np.ndarray, folded: tuple[str, ...]) -> np.ndarray:
    return np.array([fold(word) in folded for word in words], bool)


def _fuel_curves(gen: SourceTable, thermal: np.ndarray) -> dict[int, list[tuple[float, float]]]:
    """Return the points (MW, MMBTU/h) of each unit with a heat-rate curve, by its row. Heat rates are in BTU/kWh."""
    p_max, p = gen.number("PMax MW"), gen.number("PMin MW")
    fuel = p * gen.number("HR_avg_0", 0) / 1000
    curves = {row: [(p[row], fuel[row])] for row in np.flatnonzero(thermal).tolist()}
    for k in takewhile(lambda k: f"Output_pct_{k}" in gen, count(1)):
        share, rate = gen.number(f"Output_pct_{k}", 0), gen.number(f"HR_incr_{k}", np.nan)
        used = thermal & (share != 0) & ~np.isclose(share * p_max, p)
        gen.refuse(used & ((share < 0) | (share > 1 + 1e-6)), f"Output_pct_{k}", "must be a share of PMax MW, up to 1")
        gen.refuse(used & (share * p_max < p), f"Output_pct_{k}", "this output is below PMin MW or the point before")
        gen.refuse(used & np.isnan(rate), f"HR_incr_{k}", f"Output_pct_{k} is given, so this heat rate is required")
        fuel = np.where(used, fuel + (share * p_max - p) * rate / 1000, fuel)
        p = np.where(used, share * p_max, p)
        for row in np.flatnonzero(used).tolist():
            curves[row].append((p[row], fuel[row]))
    return {row: curve for row, curve in curves.items() if len(curve) > 1}


def _startup_costs(
    gen: SourceTable, thermal: np.ndarray, price: np.ndarray
) -> tuple[np.ndarray, list[tuple[int, float, float]]]:
    """Return the cost of each unit's hottest start, and (row, hours off, cost) for its colder starts.

    If two states, such as warm and cold, begin after the same time off, the colder one's cost is used.
    """
    fixed = gen.number("Non Fuel Start Cost $", 0)
    states = [
        (gen.number(f"Start Time {state} Hr", 0), _start_heat(gen, state) * price + fixed)
        for state in ("Hot", "Warm", "Cold")
    ]
    first, later = fixed.copy(), []
    for row in np.flatnonzero(thermal).tolist():
        by_time = {hours[row]: cost[row] for hours, cost in states if not np.isnan(cost[row])}
        steps = sorted(by_time.items()) or [(0.0, fixed[row])]
        first[row] = steps[0][1]
        if len({cost for _, cost in steps}) > 1:
            later += [(row, hours, cost) for hours, cost in steps[1:]]
    return first, later


def _start_heat(gen: SourceTable, state: str) -> np.ndarray:
    """Return a start's fuel in MMBTU. The published header says MBTU, and the data's own manual says MMBTU."""
    header = f"Start Heat {state} MBTU"
    return gen.number(header if header in gen else f"Start Heat {state} MMBTU", np.nan)


def _by_unit(gen: SourceTable, entries: list[tuple[int, float, float]], x: str) -> RawTable:
    """Return entries (row of gen.csv, x, cost) as a table with the columns `generator`, the name `x`, and `cost`."""
    rows, xs, costs = np.array(entries, float).reshape(-1, 3).T
    units = gen.as_table({"generator": gen.text("GEN UID")}, rows.astype(int))
    return RawTable.of(units.origin, {"generator": units.columns[0], x: xs, "cost": costs})


def _storage(gen: SourceTable, storage: SourceTable, stores: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns of `storage` for every row of gen.csv. A unit's size is that of its head storage."""
    owners, names = storage.text("GEN UID"), gen.text("GEN UID")
    known = set(names)
    storage.refuse(np.array([owner not in known for owner in owners], bool), "GEN UID", "it is not in gen.csv")
    heads: dict[str, int] = {}
    for row in np.flatnonzero(~_is_among(storage.text("position", required=False), ("tail",))).tolist():
        if heads.setdefault(owners[row], row) != row:
            storage.refuse(np.arange(len(storage)) == row, "GEN UID", "this unit already has a head storage")
    head = np.array([heads.get(name, -1) for name in names], int)
    gen.refuse(stores & (head < 0), "Unit Type", "this unit stores energy, but storage.csv does not give its size")
    size = 1000 * np.r_[storage.number("Max Volume GWh"), 0.0][head]
    initial = 1000 * np.r_[storage.number("Initial Volume GWh", 0), 0.0][head]
    round_trip, pump = gen.number("Storage Roundtrip Efficiency", 0) / 100, gen.number("Pump Load MW", 0)
    is_share = stores & (round_trip > 0) & (round_trip <= 0.01)
    gen.refuse(is_share, "Storage Roundtrip Efficiency", "this is a percentage, such as 85, and not a share")
    one_way = np.sqrt(np.where(round_trip == 0, 1.0, round_trip.clip(0)))
    return {
        "energy_max": size,
        "p_charge_max": pump,
        "p_discharge_max": gen.number("PMax MW"),
        "charge_efficiency": one_way,
        "discharge_efficiency": one_way,
        "soc_initial": np.divide(initial, size, out=np.zeros(len(gen)), where=size > 0),
        "terminal": np.where(pump > 0, "initial", "free").astype(object),
        "discharge_cost": gen.number("VOM", 0),
    }
