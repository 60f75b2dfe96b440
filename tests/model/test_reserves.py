import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dispatchmodels as dm
from tests.operation import broken, one_node, triangle

CHEAP, DEAR = {"p_max": 100, "c1": 10}, {"p_max": 100, "c1": 30}
PEAKER = {"committable": True, "p_min": 10, "p_max": 50, "c0": 400, "c1": 80, "initial_hours": -5}
BATTERY = {"energy_max": 100, "p_charge_max": 25, "p_discharge_max": 25}


def pair(product, load=(120,), cheap=None, dear=None, **more):
    return one_node(
        {"cheap": CHEAP | (cheap or {}), "dear": DEAR | (dear or {})}, load, reserves={"r": product}, **more
    )


def with_peaker(product, **columns):
    return one_node({"cheap": CHEAP, "peaker": PEAKER | columns}, [90], reserves={"r": product})


@pytest.mark.parametrize("need", [{"requirement": 30}, {"load_share": 0.25}, {"requirement": 30, "load_share": 0.1}])
def test_reserve_that_the_dear_unit_cannot_ramp_to_costs_the_cheap_units_margin(need):
    periods = pd.DataFrame({"period": [0], "hours": 0.25, "weight": 8})
    result = dm.solve(pair(need | {"response_minutes": 10}, dear={"ramp_up": 60}, periods=periods))
    assert result.generators.p.iloc[0].tolist() == approx([80, 40])
    assert result.reserves.generators["r"].iloc[0].tolist() == approx([20, 10])
    assert result.reserves.price.iat[0, 0] == approx(20) == result.duals("requirement", per_hour=True).iat[0, 0]
    assert result.reserves.required.iat[0, 0] == approx(30)


def test_reserve_without_a_response_time_shares_the_ramp_with_the_schedule():
    case = pair({"requirement": 30}, dear={"ramp_up": 25, "p_initial": 20}, cheap={"reserve": False, "p_max": 110})
    assert dm.solve(case).generators.p.iloc[0].tolist() == approx([110, 10])
    with pytest.raises(dm.InfeasibleError):
        dm.solve(case.set("reserves", "r", requirement=36), diagnose=False)


def test_downward_reserve_keeps_a_unit_above_its_minimum():
    result = dm.solve(pair({"direction": "down", "requirement": 35}, cheap={"reserve": False}, dear={"p_min": 5}))
    assert result.generators.p.iloc[0].tolist() == approx([80, 40])
    assert result.reserves.price.iat[0, 0] == approx(20)


def test_the_largest_unit_cannot_cover_itself():
    units = {"big": {"p_max": 200, "c1": 10}, "small": {"p_max": 60, "c1": 30}, "other": {"p_max": 30, "c1": 50}}
    case = one_node(units, [90], reserves={"r": {"cover_largest": True}})
    assert dm.solve(case).generators.p.iloc[0].tolist() == approx([90, 0, 0])
    with pytest.raises(dm.InfeasibleError):
        dm.solve(case.scale("loads", "*", p=1.01), diagnose=False)
    result = dm.solve(case.set("generators", "small", reserve=False))
    assert result.generators.p.iloc[0].tolist() == approx([30, 60, 0])


def test_products_do_not_share_headroom_or_ramp():
    fast, slow = {"requirement": 10, "response_minutes": 10}, {"requirement": 30, "response_minutes": 30}
    case = one_node({"cheap": CHEAP, "dear": DEAR | {"ramp_up": 60}}, [120], reserves={"fast": fast, "slow": slow})
    assert dm.solve(case).generators.p.iloc[0].tolist() == approx([90, 30])


@pytest.mark.parametrize(
    ("product", "columns", "on"),
    [
        ({"kind": "spinning"}, {}, 1),
        ({}, {}, 0),
        ({}, {"min_down": 5}, 0),
        ({"response_minutes": 10}, {"startup_minutes": 10, "p_min": 20}, 0),
        ({"response_minutes": 10}, {"startup_minutes": 11}, 1),
        ({"response_minutes": 10}, {"startup_minutes": 5, "ramp_up": 120}, 0),
        ({"response_minutes": 10}, {"startup_minutes": 5, "ramp_up": 114}, 1),
    ],
)
def test_a_unit_that_is_off_holds_standby_reserve_if_it_can_start_in_time(product, columns, on):
    case = with_peaker({"kind": "standby", "requirement": 30} | product, **columns)
    result = dm.solve(case)
    assert result.generators.on.at[0, "peaker"] == on
    assert dm.solve(case.with_commitment(result)).objective == approx(result.objective)


def test_a_unit_within_its_minimum_down_time_holds_nothing():
    with pytest.raises(dm.InfeasibleError):
        dm.solve(with_peaker({"kind": "standby", "requirement": 30}, min_down=6), diagnose=False)


@pytest.mark.parametrize(
    ("direction", "battery", "held"),
    [
        ("up", {}, 25),
        ("up", {"soc_initial": 0.2, "soc_min": 0.1, "discharge_efficiency": 0.8}, 8),
        ("down", {}, 25),
        ("down", {"soc_initial": 0.9, "charge_efficiency": 0.8}, 12.5),
        ("up", {"reserve": False}, 0),
    ],
)
def test_storage_holds_what_its_power_and_energy_allow(direction, battery, held):
    product = {"direction": direction, "requirement": 30}
    barred = {"dear" if direction == "up" else "cheap": {"reserve": False}}
    case = pair(product, load=[100], storage={"battery": BATTERY | battery}, **barred)
    result = dm.solve(case)
    assert result.reserves.storage["r"].iat[0, 0] == approx(held)
    assert result.generators.p.at[0, "dear"] == approx(30 - held)
    if held:
        tighter = case.set("storage", "battery", p_charge_max=20, p_discharge_max=20) if held == 25 else None
        tighter = tighter or case.set("storage", "battery", charge_efficiency=0.9, discharge_efficiency=0.7)
        assert broken(tighter, result) in ({"headroom"}, {"footroom"}, {"reserve_energy"})


@pytest.mark.parametrize("network", ["dc", "ac", "copperplate"])
def test_an_areas_reserve_is_held_there_against_its_own_load(network):
    case = triangle(
        buses={"a": {"area": "west"}, "b": {"area": "east"}},
        loads={"farm": {"bus": "a", "p": 80}, "town": {"bus": "b", "p": 100}},
        reserves={"r": {"area": "west", "load_share": 0.5}},
    )
    result = dm.solve(case, network)
    assert result.generators.p.iloc[0].tolist() == approx([160, 20], abs=1e-3)
    assert result.reserves.price.iat[0, 0] == approx(20, abs=1e-3)
    assert broken(case.set("reserves", "r", area="east", load_share=0.1), result) == {"reserve"}


@settings(max_examples=8)
@given(st.data())
def test_any_mix_of_products_passes_the_check_and_agrees_with_the_complete_model(data):
    def pick(*values):
        return data.draw(st.sampled_from(values))

    def product():
        ways = {"direction": pick("up", "down"), "kind": pick("standby", "spinning")}
        return ways | {"requirement": pick(25, 5), "response_minutes": pick(None, 10, 30), "cover_largest": False}

    def unit(price):
        limits = {"ramp_up": pick(30, None), "ramp_down": pick(30, None), "startup_ramp": pick(20, None)}
        limits |= {"shutdown_ramp": pick(20, None), "min_up": pick(0, 2), "min_down": pick(0, 2)}
        return PEAKER | limits | {"c1": price, "initial_hours": pick(-1, 3), "startup_minutes": pick(0, 20)}

    units = {"a": unit(10), "b": unit(20), "grid": {"p_min": -200, "p_max": 200, "c1": 60, "reserve": False}}
    battery = BATTERY | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "soc_initial": pick(0.5, 0.1)}
    case = one_node(units, [60, 20, 90], reserves={"x": product(), "y": product()}, storage={"battery": battery})
    try:
        result = dm.solve(case, diagnose=False)
    except dm.InfeasibleError:
        with pytest.raises(dm.InfeasibleError):
            dm.solve(dm.build(case), diagnose=False)
        return
    assert dm.solve(dm.build(case).clone()).objective == approx(result.objective)
    assert dm.solve(case.with_commitment(result)).objective == approx(result.objective)


@pytest.mark.parametrize(
    ("table", "name", "edit", "limit"),
    [
        ("reserves", "r", {"requirement": 31}, "requirement"),
        ("reserves", "r", {"cover_largest": True}, "cover_largest"),
        ("reserves", "r", {"response_minutes": 9}, "response"),
        ("generators", "cheap", {"p_max": 99}, "headroom"),
        ("generators", "cheap", {"reserve": False}, "reserve"),
    ],
)
def test_the_check_holds_reserve_to_each_rule(table, name, edit, limit):
    case = pair({"requirement": 30, "response_minutes": 10}, dear={"ramp_up": 60})
    assert broken(case.set(table, name, **edit), dm.solve(case)) == {limit}


def test_the_check_holds_standby_reserve_to_each_rule_after_a_round_trip(tmp_path):
    case = with_peaker({"kind": "standby", "requirement": 30})
    dm.write_result(dm.solve(case), tmp_path / "result")
    result = dm.read_result(tmp_path / "result")
    assert broken(case, result) == set()
    assert broken(case.set("reserves", "r", kind="spinning"), result) == {"standby"}
    for edit in ({"min_down": 6}, {"startup_minutes": 61}, {"startup_ramp": 15}):
        assert broken(case.set("generators", "peaker", **edit), result) == {"standby"}
