"""Reactive costs, fixed power factors and capability curves, on one bus where the answers follow by hand."""

from dataclasses import replace

import pandas as pd
import pytest

import dispatchmodels as dm

CURVE = {"pc1": 20, "pc2": 100, "qc1_min": -40, "qc1_max": 40, "qc2_min": 0, "qc2_max": 0}  # |Q| ≤ 50 − P/2


def system(cheap, dear, q=30, **tables):
    units = [
        {"name": "cheap", "p_max": 100, "c1": 10, "q_min": -60, "q_max": 60} | cheap,
        {"name": "dear", "p_max": 100, "c1": 50, "q_min": 0, "q_max": 0} | dear,
    ]
    return dm.Case(
        buses=pd.DataFrame({"name": ["all", "empty"]}),
        branches=pd.DataFrame([{"name": "idle", "from_bus": "all", "to_bus": "empty", "x": 0.1}]),
        generators=pd.DataFrame(units).assign(bus="all"),
        loads=pd.DataFrame([{"name": "town", "bus": "all", "p": 80, "q": q}]),
        **tables,
    )


def outputs(result, name):
    return result.generators.p[name].item(), result.generators.q[name].item()


@pytest.mark.parametrize(("q", "limit"), [(30, "qc_max"), (-30, "qc_min")])
def test_a_curve_trades_active_for_reactive_power(q, limit):
    result = dm.solve(system(CURVE, {}, q), network="ac")
    assert outputs(result, "cheap") == pytest.approx((40, q), abs=1e-4)
    assert result.duals(limit)["cheap"].item() == pytest.approx(80, rel=1e-5)  # 1 Mvar frees 2 MW, each saving 40 $


def test_a_fixed_power_factor():
    result = dm.solve(system({"q_per_p": 0.5}, {}), network="ac")
    assert outputs(result, "cheap") == pytest.approx((60, 30), abs=1e-4)
    assert result.duals("q_per_p")["cheap"].item() == pytest.approx(80, rel=1e-5)


def test_a_power_factor_of_one():
    result = dm.solve(system({"q_per_p": 0}, {"q_max": 60, "q_c1": 1}), network="ac")
    assert outputs(result, "cheap") == pytest.approx((80, 0), abs=1e-4)


def test_quadratic_costs_share_reactive_power():
    case = (
        system({"q_c0": 7, "q_c2": 0.1}, {"q_max": 60, "q_c2": 0.2}).with_load_profile([1, 1]).replace(step_hours=0.25)
    )
    result = dm.solve(case, network="ac")
    assert result.generators.q.iloc[1].tolist() == pytest.approx([20, 10], abs=1e-4)
    assert result.costs["generation"] == pytest.approx((800 + 7 + 40 + 20) / 2)


def test_a_piecewise_cost():
    points = pd.DataFrame({"generator": "cheap", "q": [-10, 0, 12, 20], "cost": [10, 0, 12, 52]})
    result = dm.solve(system({}, {"q_max": 60, "q_c1": 3}, q_cost_points=points), network="ac")
    assert result.objective == pytest.approx(800 + 12 + 3 * 18)


def test_a_network_without_reactive_power_says_so():
    result = dm.solve(system(CURVE | {"q_c0": 7}, {}), network="copperplate")
    assert result.objective == pytest.approx(800)
    assert "reactive power" in result.ignored


def test_a_unit_that_is_off_is_free_of_its_curve_and_costs():
    points = pd.DataFrame({"generator": "cheap", "q": [0, 10], "cost": [5, 15]})
    off = CURVE | {"qc1_min": 30, "q_c0": 7, "on": False}
    result = dm.solve(system(off, {"q_max": 60}, q_cost_points=points), network="ac")
    assert result.objective == pytest.approx(4000)


@pytest.mark.parametrize(
    ("rule", "q", "broken", "amount"),
    [
        (CURVE, 30, "qc_max", 20),
        (CURVE, -30, "qc_min", 20),
        ({"q_per_p": 0.5}, 30, "q_per_p", 10),
        ({"q_c1": 2}, 30, "cost", 60),
    ],
)
def test_the_check_catches_a_schedule_that_ignores_the_rule(rule, q, broken, amount):
    unruled, case = dm.solve(system({}, {}, q), network="ac"), system(rule, {}, q)
    (violation,) = dm.check(case, replace(unruled, case=case)).violations.itertuples()
    assert (violation.constraint, violation.amount) == (broken, pytest.approx(amount, abs=1e-3))
