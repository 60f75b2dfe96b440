"""Valve points, prohibited zones and non-convex offers: published optima, and exhaustive search on small cases."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import dispatchmodels as dm
from dispatchmodels.solvers.run import Run
from tests.small import one_bus, two_buses

# Each example's README credits its data. The optima are the published ones, priced again to more digits.
# `python -m benchmarks nonconvex` proves the two that take longest, vp13_1800 and vp40_10500.
OPTIMA = {
    "vp3_850": 8234.0717,
    "vp13_2520": 24169.9177,
    "gaing6": 15449.8995,
    "gaing6_b00": 15443.0752,
    "gaing15_cec": 32692.3973,
}


@pytest.mark.parametrize("name", OPTIMA)
def test_published_optima_come_with_a_proof(name):
    result = dm.solve(dm.example(name))
    assert (result.status, result.objective) == ("optimal", pytest.approx(OPTIMA[name], abs=0.01))
    assert result.bound <= OPTIMA[name] + 1e-3
    assert result.gap < 1e-4
    assert result.generators.cost.to_numpy().sum() == pytest.approx(result.objective)


@pytest.mark.parametrize(
    ("name", "cost", "emission"),
    [("eed6_min_cost", 600.1114, 0.19420294), ("eed6_min_cost_loss", 605.9984, 0.19417851)],
)
def test_cost_and_emission_with_and_without_losses(name, cost, emission):
    def emissions(m, case):
        for g, unit in case.generators.iterrows():
            p = m.pg[g, 0]
            tonnes = unit["e0"] + unit["e1"] * p + unit["e2"] * p**2 + unit["zeta"] * pyo.exp(unit["lambda"] * p)
            m.add_cost("emission", 0, per_hour=tonnes)

    case = dm.example(name)
    assert dm.solve(case).objective == pytest.approx(cost, abs=1e-3)
    free = case.set("generators", "*", c0=0, c1=0, c2=0)
    assert dm.solve(free, parts=[emissions]).objective == pytest.approx(emission, abs=1e-6)


@pytest.mark.parametrize(("load", "cost"), [(25, 750), (50, 1500), (75, 1750), (120, 2200)])
def test_a_non_convex_offer_is_followed(load, cost):
    points = pd.DataFrame({"generator": "a", "p": [0, 50, 100], "cost": [0, 1500, 2000]})
    result = dm.solve(one_bus(load, more={"cost_points": points}, a={"p_max": 130}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(cost))
    assert result.check.not_checked == []


@pytest.mark.parametrize(
    ("seed", "lossy", "committable"), [(0, False, False), (1, False, True), (2, True, False), (3, True, True)]
)
def test_two_units_against_a_fine_grid(seed, lossy, committable):
    random = np.random.default_rng(seed)
    load, low, loss = random.uniform(60, 140), random.uniform(30, 70), 4e-4 * lossy
    a = {"p_min": 10, "p_max": 100, "c0": 50, "c1": random.uniform(5, 9), "c2": 0.01, "committable": committable}
    a |= {"valve_e": random.uniform(20, 150), "valve_f": random.uniform(0.04, 0.12)}
    offer = pd.DataFrame({"generator": "b", "p": [0, 40, 80, 120], "cost": np.cumsum(random.uniform(150, 450, 4))})
    more = {"cost_points": offer, "zones": pd.DataFrame({"generator": ["a"], "low": low, "high": low + 15})}
    more |= {"loss_coefficients": pd.DataFrame({"term": ["B"], "i": "a", "j": "a", "value": loss})} if lossy else {}
    result = dm.solve(one_bus(load, more=more, a=a, b={"p_max": 120}))

    p = np.r_[np.linspace(10, low, 100_000), np.linspace(low + 15, 100, 100_000), [0] * committable]
    own = a["c0"] + a["c1"] * p + 0.01 * p**2 + np.abs(a["valve_e"] * np.sin(a["valve_f"] * (10 - p)))
    rest = load - p + loss * p**2
    best = (own * (p > 0) + np.interp(rest, offer["p"], offer["cost"], left=np.inf, right=np.inf)).min()
    assert result.objective == pytest.approx(best, abs=0.01)
    assert result.bound <= best + 1e-4


def test_a_load_inside_the_only_unit_s_zone_is_infeasible():
    zones = pd.DataFrame({"generator": "a", "low": [40, 50], "high": [55, 60]})
    case = one_bus(45, more={"zones": zones}, a={"p_max": 100, "c1": 1})
    with pytest.raises(dm.InfeasibleError) as caught:
        dm.solve(case)
    assert caught.value.proven
    assert dm.solve(case.set("loads", "demand", p=60)).objective == pytest.approx(60)


def test_at_a_time_limit_the_best_checked_schedule_comes_with_its_gap(monkeypatch):
    """The clock runs out once the first schedule is polished."""

    def seconds_left(run):
        return 0.5 if any(attempt["purpose"] == "polish" for attempt in run.attempts) else 1000.0

    monkeypatch.setattr(Run, "seconds_left", property(seconds_left))
    result = dm.solve(dm.example("vp3_850").with_load_profile([0.8, 1.0]), time_limit=1000, mip_gap=1e-7)
    assert (result.status, result.check.ok) == ("feasible", True)
    assert 0 < result.gap < 0.1


def test_a_local_solver_claims_no_more_than_a_local_answer():
    result = dm.solve(dm.example("vp3_850"), solver="uno")
    assert (result.status, result.bound) == ("locally_optimal", None)
    with pytest.raises(dm.SolverError, match="above_sine \\(part valve_points\\)"):
        dm.solve(dm.example("vp3_850"), solver="piqp")


def test_a_named_solver_and_a_built_model_reach_the_same_optimum():
    assert dm.solve(dm.build(dm.example("vp3_850")), solver="scip").objective == pytest.approx(8234.0717, abs=0.01)


def test_on_ac_the_answer_is_local_and_says_so():
    units = dm.example("vp3_850").generators[["p_min", "p_max", "c0", "c1", "c2", "valve_e", "valve_f"]]
    zones = {"zones": pd.DataFrame({"generator": ["gen1"], "low": 290, "high": 310})}
    lossless = two_buses(850, {"line": {"x": 0.01}}, more=zones, **units.to_dict("index"))
    on_ac = dm.solve(lossless, "ac")
    assert (on_ac.status, on_ac.bound, on_ac.check.ok) == ("locally_optimal", None, True)
    assert on_ac.objective == pytest.approx(dm.solve(lossless, "dc").objective, rel=1e-6)


@pytest.mark.parametrize("more", [{"valve_e": 10, "valve_f": 0.1}, {}])
def test_unlimited_units_are_refused_by_name(more):
    zones = {} if more else {"zones": pd.DataFrame({"generator": ["open"], "low": 1, "high": 2})}
    with pytest.raises(dm.CaseError, match="'open' has .* finite"):
        dm.solve(one_bus(5, more=zones, open={"p_max": np.inf, **more}))
