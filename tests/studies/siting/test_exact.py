import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import dispatchmodels as dm
from tests.studies.siting.microgrid import MICROGRID, assert_is_best
from tests.studies.siting.towns import FEEDER_BEST, FEEDER_WITHOUT, RING_LOADS, TWO, feeder, ring, two_prices

pytestmark = pytest.mark.filterwarnings("ignore:With the terminal rule")


def microgrid(name, terminal):
    return dm.example(name).set("storage_candidates", "*", terminal=terminal)


@pytest.mark.parametrize(("name", "terminal"), MICROGRID)
def test_the_microgrid_sized_at_the_published_buses(name, terminal):
    case = microgrid(name, terminal).set("storage_candidates", "es3", bus="14")
    siting = dm.site_storage(case.set("storage_candidates", "es4", bus="12"), "exact")
    assert siting.annual_cost == pytest.approx(MICROGRID[name, terminal][0], abs=20)
    assert siting.placement["bus"].tolist() == ["7", "15", "14", "12"]


def test_the_microgrid_sited():
    """The test of Hamza's study checks both answers with the rule `free`, and `benchmarks siting` checks all four."""
    name = "microgrid-islanded"
    assert_is_best(dm.site_storage(microgrid(name, "initial"), "exact"), name, "initial")


@pytest.mark.parametrize(
    ("battery", "size", "day"),
    [
        ({}, 120, 2400),
        ({"energy_max": None}, 120, 2400),
        ({"energy_max": 50}, 50, 7200 - 50 * 40),
        ({"annual_cost": 14_700}, 0, 7200),
        ({"annual_cost": 14_700, "energy_min": 30}, 30, 7200 - 30 * 40),
        ({"soc_min": 0.2}, 150, 2400),
        ({"discharge_rate": 1 / 18}, 180, 2400),
        ({"charge_rate": 1 / 15}, 150, 2400),
        ({"charge_efficiency": 0.5, "discharge_efficiency": 0.8}, 150, 1200 + 300 * 10),
        ({"terminal": "initial", "soc_initial": 0.25}, 160, 2400),
    ],
)
def test_sizes_that_follow_by_hand(battery, size, day):
    siting = dm.site_storage(two_prices(**battery), "exact")
    investment = size * battery.get("annual_cost", 5000)
    assert siting.placement["energy_max"].tolist() == pytest.approx([size], abs=1e-4)
    assert (siting.investment, siting.operation) == pytest.approx((investment, 365 * day), abs=1)
    assert siting.saving == pytest.approx(365 * (7200 - day) - investment, abs=1)


@pytest.mark.parametrize(("interest", "factor"), [(0.05, 0.129505), (0, 0.1)])
def test_a_price_is_repaid_as_an_annuity(interest, factor):
    siting = dm.site_storage(two_prices(annual_cost=None, price=1000, interest=interest, years=10), "exact")
    assert siting.investment == pytest.approx(120 * 1000 * factor, rel=1e-5)


@pytest.mark.parametrize(("annual_cost", "size"), [(3900, 120), (4100, 0)])
def test_weighted_days_each_have_their_own_cycle(annual_cost, size):
    """Only the 100 days with two prices pay, 4000 $/MWh a year. The other days' cheap energy stays in those days."""
    periods = pd.DataFrame({"period": range(4), "hours": 12, "weight": [265, 265, 100, 100], "block": list("aabb")})
    prices = pd.DataFrame({"grid": [1, 1, 10, 50]})
    case = two_prices(annual_cost=annual_cost).replace(periods=periods, series={"generators.c1": prices})
    siting = dm.site_storage(case, "exact")
    assert siting.annual_cost == pytest.approx(265 * 240 + 100 * (7200 - 40 * size) + annual_cost * size)


def test_the_only_useful_bus_is_found():
    siting = dm.site_storage(feeder(), "exact")
    assert siting.placement.loc["new", ["bus", "energy_max"]].tolist() == ["d", pytest.approx(10)]
    assert (siting.annual_cost, siting.saving) == pytest.approx((FEEDER_BEST, FEEDER_WITHOUT - FEEDER_BEST))
    assert dm.solve(siting.result.case).objective == pytest.approx(400)


def test_only_listed_buses_count():
    siting = dm.site_storage(feeder({"bus": "b; c"}), "exact")
    assert siting.placement.loc["new", "bus"] in ("b", "c")
    assert (siting.annual_cost, siting.saving) == pytest.approx((FEEDER_WITHOUT, 0))


def test_existing_storage_stays():
    old = pd.DataFrame({"name": ["old"], "bus": "d", "energy_max": 4, "terminal": "cyclic", "owner": "town"})
    siting = dm.site_storage(feeder({"maker": "acme"}).replace(storage=old), "exact")
    storage = siting.result.case.storage
    assert storage["energy_max"].to_dict() == pytest.approx({"old": 4, "new": 6})
    assert (storage.loc["old", "owner"], storage.loc["new", "maker"]) == ("town", "acme")


@pytest.mark.parametrize(("seed", "twins"), [(0, True), (1, False), (2, False)])
def test_branch_and_bound_agrees_with_trying_every_pair(seed, twins):
    loads = np.array(RING_LOADS) * np.random.default_rng(seed).uniform(0.5, 1.3, (4, 5))
    case = ring(loads, TWO[0], TWO[1] | ({} if twins else {"charge_efficiency": 0.9, "annual_cost": 30_000}))
    every = dm.site_storage(case, sizes="model", population=200, generations=0, bound=False)
    assert every.evaluations == 25
    assert dm.site_storage(case, "exact").annual_cost == pytest.approx(every.annual_cost, rel=1e-7)


def test_a_part_knows_a_candidate_by_name():
    def slow(m, case):
        m.slow = pyo.Constraint(m.T, rule=lambda m, t: m.discharge["new", t] <= 4)

    siting = dm.site_storage(feeder(), "exact", parts=[slow])
    assert siting.annual_cost == pytest.approx(4380 * (340 + 6 * 1000) + 4 * 5000)


def test_a_new_battery_holds_reserve():
    """The unit has no room at all, so 5 MW of reserve for 12 h need 60 MWh."""
    case = two_prices(energy_max=None).set("generators", "grid", p_max=10)
    case = case.replace(reserves=pd.DataFrame({"name": ["spin"], "requirement": 5}))
    assert dm.site_storage(case, "exact").placement.loc["new", "energy_max"] == pytest.approx(60)


def test_secure_siting():
    """Two lines of 15 MW feed the town. With one lost, the other must do, so 25 MW at the peak need 10 MWh."""
    lines = pd.DataFrame({"name": ["l1", "l2"], "from_bus": "a", "to_bus": "d", "x": 0.1, "rating": 15})
    case = feeder().replace(buses=pd.DataFrame({"name": ["a", "d"]}), branches=lines)
    case = case.with_series("loads.p", pd.DataFrame({"town": [5, 25]}))
    assert dm.site_storage(case, "exact").investment == 0
    for method in ("exact", "de"):
        secure = dm.site_storage(case, method, contingencies="all", population=6, generations=2)
        assert secure.placement.loc["new", ["bus", "energy_max"]].tolist() == ["d", pytest.approx(10)]


def test_with_commitment_the_battery_spares_a_start():
    """The peaker costs 300 $ an hour once it is on. 10 MWh at d make it needless."""
    units = pd.DataFrame({"name": ["grid", "peaker"], "bus": ["a", "d"], "p_max": [100, 20], "c1": 10, "c0": [0, 300]})
    case = feeder(shed_cost=None).replace(generators=units.assign(committable=[False, True]))
    siting = dm.site_storage(case, "exact")
    assert (siting.annual_cost, siting.saving) == pytest.approx((FEEDER_BEST, 4380 * 300 - 50_000))
    assert siting.status == "optimal"


def test_a_wide_gap_ends_sooner_and_keeps_a_true_bound():
    case = ring(RING_LOADS, *TWO)
    best, rough = dm.site_storage(case, "exact"), dm.site_storage(case, "exact", mip_gap=0.5)
    assert rough.evaluations < best.evaluations
    assert rough.bound <= best.annual_cost <= rough.annual_cost + 1


@pytest.mark.parametrize("energy_max", [400, None])
def test_a_lossy_battery_does_not_burn_energy_at_negative_prices(energy_max):
    """It can deliver the second period's 120 MWh, and so take 240 MWh in the first. Burning would take more."""
    case = two_prices(energy_max=energy_max, charge_efficiency=0.5)
    siting = dm.site_storage(case.with_series("generators.c1", pd.DataFrame({"grid": [-10, 50]})), "exact")
    assert siting.annual_cost == pytest.approx(365 * -10 * 360 + 120 * 5000)
    assert siting.bound <= siting.annual_cost
