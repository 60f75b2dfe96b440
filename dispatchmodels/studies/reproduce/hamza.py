"""Hamza (2020): dispatch, siting and sizing of batteries in a 30-bus microgrid."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseWarning
from dispatchmodels.formats import example
from dispatchmodels.results import Result
from dispatchmodels.studies.dispatch import solve
from dispatchmodels.studies.reproduce.figure import Figure
from dispatchmodels.studies.siting import site_storage

TITLE = "Hamza (2020): batteries in a microgrid"

_TARIFF = 0.094  # $/kWh: what the thesis charges for shed load
_LAST_RESORT = 1e5  # $/kWh: what its dispatch behaves as if it charged
_BATTERY_WEIGHT = 13.3  # $/kW²/h: not printed; fitted to the published schedules
_KWH_PER_AH = 0.072
_ANNUAL_COST = 209 * 0.1295  # $/kWh: the price, repaid over ten years at 5%
_BUSES = {"es1": "7", "es2": "15", "es3": "14", "es4": "12"}
_CONNECTED_AH = (525.04, 14989.81, 2748.82, 3733.89)
_ISLANDED_AH = (0.0, 42279.94, 2442.54, 388.71)
_BATTERY = {"soc_min": 0.2, "soc_initial": 0.8, "terminal": "free"}
_CHARGE_RATE, _DISCHARGE_RATE = 0.5, 0.72  # kW per kWh

_NOT_OPTIMISED = "The thesis prices shed load at the tariff, but its dispatch sheds only as a last resort."
_NORM = "The published figure is the Euclidean norm of the hourly powers, not their sum."
_FREE_ENERGY = "The thesis's batteries start 80% full and are never refilled, so that energy arrives free each day."
_SIZES = "The thesis's dispatch also minimises battery power, which is no part of the annual cost."
_DROP = "Shedding 95.6 kWh less a day, at 0.094 $/kWh, is about 9 $ a day."


def no_batteries() -> Iterator[Figure]:
    case = example("microgrid")
    result = _as_in_the_thesis(case)
    yield Figure("demand (kWh)", 11698.09, case.values("loads", "p").to_numpy().sum(), 0.02)
    yield Figure("generation cost ($/day)", 75894, result.costs["generation"], 0.5)
    yield Figure("load shed (kWh)", 492.35, _shed(result), 0.01)
    yield Figure("annual cost ($)", 27718172, _annual_cost(result), 200)
    literal = solve(case.with_shedding(_TARIFF))
    yield Figure("least cost, shedding at the tariff ($/day)", 75940, literal.objective, 1, _NOT_OPTIMISED)


def connected() -> Iterator[Figure]:
    case = _with_batteries(example("microgrid"), _CONNECTED_AH)
    result = _as_in_the_thesis(case)
    power, final = result.storage.p, result.storage.energy.iloc[-1]
    saving = _annual_cost(_as_in_the_thesis(example("microgrid"))) - _annual_cost(result)
    yield Figure("investment ($/year)", 42867, _investment(case), 1)
    yield Figure("generation cost ($/day)", 71453, result.costs["generation"], 1)
    yield Figure("load shed (kWh)", 0, _shed(result), 0.01)
    yield Figure("annual cost ($)", 26123275, _annual_cost(result), 300)
    yield Figure("annual saving over no batteries ($)", 1594897, saving, 300)
    yield Figure("net output of the batteries (kWh)", 750.28, power.to_numpy().sum(), 0.1)
    yield Figure("es2's peak discharge (kW)", 143.57, power["es2"].max(), 0.02)
    yield Figure("es4's peak charge (kW)", 56.21, -power["es4"].min(), 0.02)
    for name, published in zip(_BUSES, (7.6, 216.1, 39.9, 253.3), strict=True):
        yield Figure(f"{name}'s final energy (kWh)", published, final[name], 0.1)
    yield Figure("sum of the batteries' norms (kW)", 451.77, np.linalg.norm(power, axis=0).sum(), 0.05)
    yield Figure("energy that es2 delivers (kWh)", 275.53, result.storage.discharge["es2"].sum(), 0.1, _NORM)
    yield Figure("load shed if batteries are refilled (kWh)", 0, _shed(_refilled(case)), 0.01, _FREE_ENERGY)
    yield Figure("least annual cost of any siting ($)", 26123275, _best_siting("microgrid-siting"), 300, _SIZES)


def islanded() -> Iterator[Figure]:
    case = _with_batteries(example("microgrid-islanded"), _ISLANDED_AH)
    result = _as_in_the_thesis(case)
    drop = 365 * _TARIFF * (_shed(_as_in_the_thesis(example("microgrid"))) - _shed(result))
    yield Figure("investment ($/year)", 87909, _investment(case), 1)
    yield Figure("generation cost ($/day)", 77719, result.costs["generation"], 1)
    yield Figure("load shed (kWh)", 396.75, _shed(result), 0.01)
    yield Figure("annual cost ($)", 28469091, _annual_cost(result), 300)
    yield Figure("net output of the batteries (kWh)", 1785.47, result.storage.p.to_numpy().sum(), 0.1)
    yield Figure("es2's peak discharge (kW)", 150.74, result.storage.p["es2"].max(), 0.02)
    yield Figure("fall in the cost of shedding ($/year)", 5, drop, 5, _DROP)
    yield Figure("load shed if batteries are refilled (kWh)", 396.75, _shed(_refilled(case)), 0.01, _FREE_ENERGY)
    other = _with_batteries(example("microgrid-islanded"), (0.0, 37736.56, 2702.83, 5494.60))
    other = other.set("storage", "es3", bus="13").set("storage", "es4", bus="19")
    yield Figure("annual cost of Appendix 2, row 21 ($)", 28557505, _annual_cost(_as_in_the_thesis(other)), 1100)
    yield Figure("least annual cost of any siting ($)", 28469091, _best_siting("microgrid-islanded"), 300, _SIZES)


def _best_siting(name: str) -> float:
    """Return an example's least annual cost with the thesis's terminal rule `free`.

    Unlike in the thesis, battery power has no weight, and shedding costs 1,000 $/kWh.
    """
    case = example(name).set("storage_candidates", "*", terminal="free")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "With the terminal rule 'free'", CaseWarning)  # a row of its own says so
        return site_storage(case, "exact").annual_cost


def _with_batteries(case: Case, amp_hours: tuple[float, ...]) -> Case:
    """Return the case with the thesis's four batteries at these sizes, in place of its candidates."""
    size = _KWH_PER_AH * pd.Series(amp_hours, pd.Index(list(_BUSES), name="name"))
    limits = {"energy_max": size, "p_charge_max": _CHARGE_RATE * size, "p_discharge_max": _DISCHARGE_RATE * size}
    storage = pd.DataFrame(limits).assign(bus=list(_BUSES.values()), **_BATTERY)
    return case.replace(storage=storage, storage_candidates=None)


def _as_in_the_thesis(case: Case) -> Result:
    """Dispatch as the thesis does, with a weight on battery power and with shedding as the last resort."""
    weighted = case.set("storage", case.names("storage"), c2=_BATTERY_WEIGHT)
    return solve(weighted.with_shedding(_LAST_RESORT))


def _refilled(case: Case) -> Result:
    """Dispatch with batteries that must end the day as full as they began it."""
    return solve(case.set("storage", "*", terminal="initial"))


def _shed(result: Result) -> float:
    return float(result.loads.shed.to_numpy().sum())


def _investment(case: Case) -> float:
    return _ANNUAL_COST * float(case.storage["energy_max"].sum())


def _annual_cost(result: Result) -> float:
    """Return the thesis's fitness, which leaves out the weight on battery power and prices shed load at the tariff."""
    return _investment(result.case) + 365 * (result.costs["generation"] + _TARIFF * _shed(result))


SYSTEMS = {"case 1: no batteries": no_batteries, "case 2: four batteries": connected, "case 3: islanded": islanded}
