"""Budgets, against the answers of a separate model and prices that were found by moving the limit."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dispatchmodels as dm
from tests.energy_cases import five_units, on_a_line
from tests.small import one_bus, table, two_buses

CAP = {"factor": "co2", "max": 700_000}


@pytest.mark.parametrize("network", ["copperplate", "dc", "ac"])
@pytest.mark.parametrize(
    ("budget", "objective", "amount", "price"),
    [
        (CAP, 29_003_345.45, 700_000, 32.72727),
        ({"factor": "heat_rate", "fuel": "gas", "max": 800_000}, 26_238_428.57, 800_000, 10.28571),
        ({"factor": "heat_rate", "generators": "ccgt; ocgt", "max": 800_000}, 26_238_428.57, 800_000, 10.28571),
        ({"factor": "co2", "price": 40}, 56_059_200, 570_180, 0),
    ],
)
def test_known_answers(network, budget, objective, amount, price):
    result = dm.solve(on_a_line(five_units(b=budget)), network=network)
    assert result.objective == approx(objective, rel=1e-6)
    assert result.budgets.loc["b"].tolist() == approx([amount, price], rel=1e-5)
    assert result.summary().cost.sum() == approx(objective, rel=1e-6)


@pytest.mark.parametrize("limits", [{"min": 30}, {"min": 30, "max": 30}])
def test_a_quota_has_a_positive_price(limits):
    budgets = table(quota={"generators": "dear", **limits})
    result = dm.solve(
        one_bus([50, 50], more={"budgets": budgets}, cheap={"p_max": 99, "c1": 10}, dear={"p_max": 99, "c1": 25})
    )
    assert (result.objective, *result.budgets.loc["quota"]) == approx((1450, 30, 15))


def test_a_binding_budget_is_among_the_duals():
    result = dm.solve(five_units(co2=CAP, idle={"max": 1e9}))
    assert result.duals("budget_max").to_dict() == approx({"co2": 32.72727, "idle": 0})
    assert ["budget_max", "co2"] in result.binding[["constraint", "element"]].to_numpy().tolist()


def test_the_factor_may_be_a_series_or_blank():
    case = one_bus([50, 50], grid={"p_max": 99, "c1": 10}, clean={"p_max": 99, "c1": 30})
    case = case.with_series("generators.co2", pd.DataFrame({"grid": [0.2, 0.8]}))
    result = dm.solve(case.replace(budgets=table(cap={"factor": "co2", "max": 18})))
    assert result.generators.p["grid"].tolist() == approx([50, 10])
    assert result.budgets.price["cap"] == approx(25)
    assert result.summary("name").co2.tolist() == approx([18, 0])


@pytest.mark.parametrize(("network", "bound"), [("dc", False), ("ac", True)])
def test_a_budget_can_be_the_objective(network, bound):
    result = dm.solve(on_a_line(five_units(co2={"factor": "co2"})), network=network, objective="co2", bound=bound)
    by_period = [80 * 0.35, 80 * 0.35 + 60 * 0.55 + 40 * 0.75, 70 * 0.35, 80 * 0.35 + 60 * 0.55 + 5 * 0.75]
    least = 12 * np.dot(by_period, [200, 200, 165, 165])
    assert (result.objective, result.budgets.amount["co2"]) == approx((least, least), rel=1e-6)
    assert not bound or result.bound == approx(least, rel=1e-5)


@pytest.mark.parametrize(
    ("budget", "message"),
    [
        ({"fuel": "gaz"}, "no unit has the fuel 'gaz'"),
        ({"generators": "coal;ccgtt"}, "no unit has the name 'ccgtt'; did you mean 'ccgt'"),
        ({"generators": "coal", "fuel": "gas"}, "matches no unit"),
        ({"factor": "nox"}, "generators has no column 'nox'"),
        ({"factor": "fuel"}, "the fuel of 'coal' is 'coal'"),
        ({"factor": "ramp_up"}, "matches no unit, since ramp_up is blank"),
        ({"min": 2, "max": 1}, "min 2 is above max 1"),
    ],
)
def test_a_budget_that_cannot_count_is_refused(budget, message):
    with pytest.raises(dm.CaseError, match=message):
        five_units(b=budget)


def test_units_out_of_service_add_nothing():
    case = five_units(oil={"generators": "oil", "max": 5}).set("generators", "oil", in_service=False)
    assert dm.solve(case).budgets.amount["oil"] == 0
    with pytest.raises(dm.InfeasibleError, match="the budget oil needs its min 3 lower"):
        dm.solve(case.set("budgets", "oil", min=3))


def test_the_diagnosis_gives_the_least_cap():
    with pytest.raises(dm.InfeasibleError, match=r"the budget co2 needs its max 62315 higher \(set max to 462315\)"):
        dm.solve(five_units(co2={"factor": "co2", "max": 400_000}))


def test_a_budget_can_be_soft_or_left_out():
    case = five_units(co2=CAP)
    for without in ("budgets", "budget_max"):
        assert dm.solve(case, without=[without]).objective == approx(23_688_600)
    priced = dm.solve(five_units(co2={"factor": "co2", "price": 10}))
    assert dm.solve(case, soft={"budget_max": 10}).objective == approx(priced.objective - 10 * 700_000)


def test_the_check_finds_a_broken_cap_a_wrong_amount_and_an_unpaid_price():
    case, free = five_units(co2=CAP), dm.solve(five_units())
    assert dm.check(case, free).violations["constraint"].tolist() == ["budget_max"]
    assert dm.check(five_units(co2={"factor": "co2", "min": 1e6}), free).violations["constraint"].tolist() == [
        "budget_min"
    ]
    assert dm.check(five_units(co2={"price": 1}), free).violations["element"].tolist() == ["budgets"]
    result = dm.solve(case)
    tampered = replace(result, extras=result.extras | {"budgets": result.budgets * 0.99})
    assert dm.check(case, tampered).violations["constraint"].tolist() == ["budgets.amount"]


def test_a_cap_can_be_swept_on_one_model():
    case = five_units(co2=CAP | {"price": 1})
    prepared = dm.prepare(case, mutable=["budgets.max", "budgets.price", "generators.co2"])
    prepared.solve()
    other = case.set("budgets", "co2", max=600_000, price=3).scale("generators", "coal", co2=1.1)
    result = prepared.solve(other)
    assert "compile" not in result.timings
    assert result.objective == approx(dm.solve(other).objective)


def test_the_complete_model_has_the_budget():
    m = dm.build(five_units(co2=CAP))
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(dm.variables(m, "costs").total) == approx(29_003_345.45)


def test_budgets_are_saved_with_the_result(tmp_path):
    result = dm.solve(five_units(co2=CAP))
    dm.write_result(result, tmp_path / "out")
    again = dm.read_result(tmp_path / "out")
    pd.testing.assert_frame_equal(again.budgets, result.budgets)
    assert dm.check(again.case, again).ok


@pytest.mark.parametrize("window", [1, 2])
@pytest.mark.parametrize("budget", [CAP, {"fuel": "gas", "min": 600_000}, {"factor": "co2", "min": 7e5, "max": 7e5}])
def test_a_rolling_run_shares_a_budget_across_blocks(window, budget):
    case = five_units(b=budget)
    result = dm.rolling(case, window=window, overlap=0)
    assert result.budgets.amount["b"] == approx(budget.get("max") or budget["min"])
    assert 1 - 1e-9 <= result.objective / dm.solve(case).objective < 1.1


def test_a_window_gets_its_least_and_a_share_of_the_spare():
    """The ranges are 0 to 40 and 40 to 100, so a cap of 90 lies halfway along them."""
    budgets = table(cap={"generators": "dirty", "max": 90})
    case = one_bus([40, 100], more={"budgets": budgets}, dirty={"p_max": 100, "c1": 10}, clean={"p_max": 60, "c1": 30})
    assert dm.rolling(case, window=1).generators.p["dirty"].tolist() == approx([20, 70])


@pytest.mark.parametrize("sheds", [False, True])
@pytest.mark.parametrize("load", [[100, 40, 40, 40], [40, 40, 40, 100]])
def test_a_window_that_needs_more_than_its_share_gets_it(load, sheds):
    """The line keeps the clean unit from serving the peak, which the shares do not foresee."""
    units = {"clean": {"p_max": 200, "c1": 30}, "dirty": {"bus": "b", "p_max": 100, "c1": 10}}
    budgets = table(cap={"generators": "dirty", "max": 65})
    case = two_buses(load, {"line": {"rating": 40}}, more={"budgets": budgets}, **units)
    result = dm.rolling(case.with_shedding(1000) if sheds else case, window=1, network="dc")
    assert result.objective == approx(65 * 10 + 155 * 30)


def test_a_soft_budget_is_paid_for_once_in_a_rolling_run():
    case = five_units(co2=CAP)
    result = dm.rolling(case, window=1, soft={"budget_max": 10})
    assert result.costs["soft_budget_max"] == approx(10 * (result.budgets.amount["co2"] - 700_000))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.integers(10, 150), min_size=4, max_size=8), st.floats(0, 1), st.integers(1, 3))
def test_a_rolling_run_meets_any_cap_that_can_be_met(load, tightness, window):
    units = {"coal": {"p_max": 100, "c1": 10, "co2": 1.0}, "gas": {"p_max": 80, "c1": 30, "co2": 0.4}}
    case = one_bus(load, more={"budgets": table(co2={"factor": "co2"})}, **units)
    least, most = dm.solve(case, objective="co2").objective, dm.solve(case).budgets.amount["co2"]
    case = case.set("budgets", "co2", max=least + tightness * (most - least))
    result = dm.rolling(case, window=window, overlap=window // 2)
    assert result.summary("name").co2.sum() <= case.budgets["max"]["co2"] * (1 + 1e-7)


def test_a_part_can_edit_the_case_in_service_whose_budget_names_a_unit_that_is_out():
    case = five_units().with_series("generators.nox", pd.DataFrame({"oil": [1, 2, 3, 4]}))
    case = case.replace(budgets=table(listed={"generators": "oil;coal"}, nox={"factor": "nox", "max": 1}))
    active = case.set("generators", "oil", in_service=False).active
    assert dm.solve(active.select_periods([0]).scale("loads", "*", p=1)).budgets.amount.tolist() == approx(
        [80 * 2400, 0]
    )


def test_a_quota_beyond_the_load_is_shared_too():
    """Only exports let the unit give so much, and the ranges do not count those."""
    more = {"budgets": table(quota={"min": 200}), "connections": table(grid={"import_max": 0, "export_max": 15})}
    result = dm.rolling(one_bus([40] * 4, more=more, unit={"p_max": 99, "c1": 1}), window=1)
    assert result.generators.p["unit"].tolist() == approx([50] * 4)
