"""Hamza's (2020) microgrid. hamza_dispatch.csv holds its Appendices 3 to 5; the other figures were recomputed from
its data by two independent solvers."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dispatchmodels as dm

pytestmark = pytest.mark.parametrize("solver", ["piqp", "clarabel"])

PUBLISHED = pd.read_csv(Path(__file__).with_name("hamza_dispatch.csv"), index_col=["case", "hour"])
UNITS, BATTERIES = ["grid", "mt1", "mt2", "diesel1", "diesel2", "diesel3"], ["es1", "es2", "es3", "es4"]
AMP_HOURS = {2: [525.04, 14989.81, 2748.82, 3733.89], 3: [0, 42279.94, 2442.54, 388.71]}


def microgrid(number, amp_hours=None, buses=("7", "15", "14", "12"), **battery):
    case = dm.example("microgrid").set("generators", "grid", p_max=0 if number == 3 else 100)
    if amp_hours is None:
        return case
    size = dm.battery_energy(amp_hours, 72, power_unit="kW")
    limits = {"energy_max": size, "p_charge_max": 0.5 * size, "p_discharge_max": 0.72 * size}
    storage = pd.DataFrame({"name": BATTERIES, "bus": buses, "soc_min": 0.2, "soc_initial": 0.8, **limits, **battery})
    return case.replace(storage=storage)


@cache
def thesis(solver, number, amp_hours=None, **where):
    case = microgrid(number, list(amp_hours) if amp_hours else AMP_HOURS.get(number), **where, terminal="free", c2=13.3)
    return dm.solve(case.with_shedding(1e5), solver=solver)


def shed(result):
    return result.loads.shed.to_numpy().sum()


def fitness(result):
    return 27.0655 * result.case.storage["energy_max"].sum() + 365 * (result.costs["generation"] + 0.094 * shed(result))


@pytest.mark.parametrize(
    ("number", "generation", "unserved", "annual", "deviation"),
    [(1, 75893.95, 492.348, 27718183, 0.4), (2, 71453.48, 0, 26123387, 0.05), (3, 77719.15, 396.751, 28469012, 0.05)],
)
def test_the_thesis(solver, number, generation, unserved, annual, deviation):
    result = thesis(solver, number)
    assert result.costs["generation"] == approx(generation, abs=0.5)
    assert shed(result) == approx(unserved, abs=0.01)
    assert fitness(result) == approx(annual, abs=200)
    assert result.generators.p[UNITS].to_numpy() == approx(PUBLISHED.loc[number, UNITS].to_numpy(), abs=deviation)
    if number == 1:
        assert 1454.4 - result.generators.p[["pv1", "pv2", "pv3"]].to_numpy().sum() == approx(33.37, abs=0.05)


def test_the_thesis_batteries_on_the_grid(solver):
    storage = thesis(solver, 2).storage
    assert storage.p.to_numpy().sum() == approx(750.28, abs=0.1)
    assert (storage.p["es2"].max(), -storage.p["es4"].min()) == approx((143.576, 56.211), abs=0.02)
    assert storage.energy.iloc[-1].tolist() == approx([7.56, 216.1, 39.87, 253.25], abs=0.1)
    assert np.linalg.norm(storage.p, axis=0).sum() == approx(451.77, abs=0.05)
    assert storage.discharge["es2"].sum() == approx(647.31, abs=0.1)


def test_the_thesis_batteries_on_the_island(solver):
    storage = thesis(solver, 3).storage
    assert storage.p.to_numpy().sum() == approx(1785.44, abs=0.1)
    assert storage.p["es2"].max() == approx(150.743, abs=0.02)
    other = thesis(solver, 3, (0, 37736.56, 2702.83, 5494.60), buses=("7", "15", "13", "19"))
    assert fitness(other) == approx(28556826, abs=1100)


@pytest.mark.parametrize(
    ("number", "terminal", "objective", "generation", "unserved"),
    [
        (1, None, 568242.4, 75893.95, 492.348),
        (3, None, 1936709.19, 84536.92, 1852.172),
        (2, "free", 64225.22, 64225.22, 0),
        (2, "initial", 232699.5, 75930.07, 156.769),
        (3, "free", 473675.08, 76924.1, 396.751),
        (3, "initial", 1690993.5, 87293.5, 1603.7),
    ],
)
def test_with_shedding_at_1000_and_no_cost_on_battery_use(solver, number, terminal, objective, generation, unserved):
    result = dm.solve(microgrid(number, terminal and AMP_HOURS[number], terminal=terminal), solver=solver)
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.objective == approx(objective, rel=8e-7)
    assert result.costs["generation"] == approx(generation, abs=0.1)
    assert shed(result) == approx(unserved, abs=0.01)
