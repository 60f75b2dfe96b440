"""A rolling run prepares for planned outages and for a battery's target, and proves nothing that a window caused."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import dispatchmodels as dm
from tests.operation import one_node
from tests.small import table

GAS = {"p_max": 500, "c1": 70}
COAL = {"committable": True, "p_min": 20, "p_max": 100, "c1": 10, "initial_hours": -9}
RUNNING = {"initial_hours": 9, "p_initial": 80}
BATTERY = {"energy_max": 100, "p_charge_max": 50, "p_discharge_max": 50}
_ = None


def with_plan(coal, gas=GAS, **series):
    frames = {f"generators.{column}": pd.DataFrame({"coal": values}) for column, values in series.items()}
    return one_node({"coal": coal, "gas": gas}, [80] * len(next(iter(series.values()))), series=frames)


def went_back(result):
    return any("solved as one window" in note for note in result.notes)


OUT, NO_POWER = [_, _, _, _, 0, 0, _, _], [100, 100, 100, 100, 0, 0, 100, 100]
PLANS = {
    "min_up before an outage": (COAL | {"min_up": 6}, {"on": OUT}, [0, 0, 0, 0, 0, 0, 80, 80]),
    "min_up before a p_max of 0": (COAL | {"min_up": 6}, {"p_max": NO_POWER}, [0, 0, 0, 0, 0, 0, 80, 80]),
    "a min_up that just fits": (COAL | {"min_up": 4}, {"on": OUT}, [80, 80, 80, 80, 0, 0, 80, 80]),
    "ramps down to a stop": (
        COAL | RUNNING | {"ramp_down": 20, "shutdown_ramp": 30}, {"on": OUT}, [80, 70, 50, 30, 0, 0, 80, 80],
    ),
    "ramps of a unit that never stops": (
        {"p_max": 100, "c1": 10, "ramp_down": 25}, {"p_max": NO_POWER}, [80, 75, 50, 25, 0, 0, 80, 80],
    ),
    "ramps up to a higher p_min": (
        {"p_max": 100, "c1": 90, "ramp_up": 25}, {"p_min": [0, 0, 0, 0, 60, 0]}, [0, 0, 10, 35, 60, 0],
    ),
    "min_down before a fixed run": (
        COAL | RUNNING | {"c1": 90, "min_down": 5}, {"on": [_, _, _, _, 1, _]}, [20, 20, 20, 20, 20, 0],
    ),
    "min_down before must_run": (
        COAL | RUNNING | {"c1": 90, "min_down": 5}, {"must_run": [0, 0, 0, 0, 1, 0]}, [20, 20, 20, 20, 20, 0],
    ),
    "must_run between two outages": (
        COAL | RUNNING | {"must_run": True, "min_up": 4}, {"on": [_, 0, _, _, _, 0, _]}, [80, 0, 0, 0, 0, 0, 80],
    ),
    "a start that leaves no time for min_down": (
        COAL | {"min_up": 3, "min_down": 3}, {"on": [0, _, _, _, 0, _, _, 1]}, [0, 80, 80, 80, 0, 0, 0, 80],
    ),
}  # fmt: skip


@pytest.mark.parametrize(("window", "overlap"), [(1, 0), (3, 1)])
@pytest.mark.parametrize("name", PLANS)
def test_a_unit_prepares_for_what_is_planned_beyond_the_window(name, window, overlap):
    coal, series, output = PLANS[name]
    result = dm.rolling(with_plan(coal, **series), window, overlap)
    assert result.generators.p["coal"].tolist() == approx(output, abs=1e-6)
    assert not went_back(result)


def test_a_limit_that_is_left_out_needs_no_preparation():
    result = dm.rolling(with_plan(COAL | {"min_up": 6}, on=OUT), 2, without=["min_up"])
    assert result.generators.p["coal"].tolist() == approx([80, 80, 80, 80, 0, 0, 80, 80])


def test_another_unit_stays_ready_to_cover_an_outage():
    gas = {"committable": True, "p_min": 10, "p_max": 100, "c1": 70, "min_down": 6, "initial_hours": 9}
    result = dm.rolling(with_plan(COAL, gas, on=OUT), window=1)
    assert result.generators.p["gas"].tolist() == approx([10, 10, 10, 10, 80, 80, 0, 0])
    assert went_back(result) and result.windows["kept"].tolist() == [5, 1, 1, 1]
    assert result.windows["cost"].sum() == approx(result.objective)


def test_a_unit_that_stops_in_one_block_has_a_status_in_all():
    periods = pd.DataFrame({"period": range(4), "block": list("aabb")})
    case = with_plan({"p_max": 100, "c1": 10}, on=[_, _, _, 0]).replace(periods=periods)
    assert dm.rolling(case, window=2).generators.on["coal"].tolist() == [1, 1, 1, 0]


def short_of_power(load, limit):
    """A town with a battery, which can draw 60 MW from a unit, or over a line."""
    return dm.Case(
        buses=table(a={}, b={}),
        branches=table(line={"from_bus": "a", "to_bus": "b", "x": 0.1, "rating": 60 if limit == "line" else 500}),
        generators=table(unit={"bus": "a", "p_max": 60 if limit == "unit" else 500, "c1": 10}),
        loads=table(town={"bus": "b", "p": 0}),
        storage=table(battery=BATTERY | {"bus": "b"}),
        series={"loads.p": pd.DataFrame({"town": load})},
    )


@pytest.mark.parametrize("may_shed", [True, False])
@pytest.mark.parametrize("limit", ["unit", "line"])
@pytest.mark.parametrize("load", [[50] * 8, [60] * 11, [40] * 6 + [50, 70]])
def test_no_load_is_shed_to_refill_a_battery(load, limit, may_shed):
    case = short_of_power(load, limit)
    result = dm.rolling(case.with_shedding(1000) if may_shed else case, window=4, overlap=1)
    assert result.objective == approx(10 * sum(load))
    assert result.storage.energy.iat[-1, 0] == approx(50)


def test_load_that_no_battery_could_serve_is_shed_without_going_back():
    result = dm.rolling(short_of_power([10] * 6 + [150, 10], "unit").with_shedding(1000), window=4, overlap=0)
    assert result.loads.shed.to_numpy().sum() == approx(150 - 60 - 50)
    assert not went_back(result)


def test_a_system_that_is_always_short_sheds_only_what_it_lacks():
    result = dm.rolling(short_of_power([70] * 12, "unit").with_shedding(1000), window=2)
    assert result.loads.shed.to_numpy().sum() == approx(12 * 10)


def test_a_refill_that_is_too_far_back_is_reported():
    result = dm.rolling(short_of_power([60] * 36, "unit").with_shedding(1000), window=1)
    assert result.loads.shed.to_numpy().sum() == approx(50)
    assert any("Load is shed" in note and "longer window" in note for note in result.notes)


@pytest.mark.parametrize(("terminal", "peak", "proven"), [("cyclic", 130, False), ("initial", 130, True)])
def test_a_first_window_proves_infeasibility_only_if_it_assumes_nothing(terminal, peak, proven):
    case = one_node({"unit": GAS | {"p_max": 100}}, [peak, 50, 50, 50], storage={"s": {"energy_max": 40}})
    with pytest.raises(dm.InfeasibleError, match="Window 1" if proven else "cyclic storage") as failure:
        dm.rolling(case.set("storage", "s", terminal=terminal), window=2)
    assert failure.value.proven == proven


def test_a_peak_that_nobody_planned_for_still_stops_the_run():
    case = one_node({"slow": {"p_max": 100, "c1": 90, "ramp_up": 10}, "base": GAS | {"p_max": 50}}, [50, 50, 50, 80])
    assert dm.solve(case).check.ok
    with pytest.raises(dm.InfeasibleError, match="Earlier windows") as failure:
        dm.rolling(case, window=1)
    assert not failure.value.proven and len(failure.value.diagnosis)


def series_of(*values):
    return st.lists(st.sampled_from(values), min_size=6, max_size=6)


@st.composite
def planned_cases(draw):
    rules = {"min_up": [2, 4], "min_down": [2, 3], "ramp_up": [15], "ramp_down": [15], "shutdown_ramp": [30]}
    coal = draw(st.fixed_dictionaries({}, optional={name: st.sampled_from(own) for name, own in rules.items()}))
    coal |= {"c1": draw(st.sampled_from([10, 90])), "must_run": draw(st.booleans()), "startup_cost": 40}
    plans = {"on": series_of(_, _, _, _, 0, 1), "p_max": series_of(100, 100, 100, 40, 0)}
    series = {"on": [_] * 6} | draw(st.fixed_dictionaries({}, optional=plans))
    gas = GAS | draw(st.sampled_from([{}, {"p_max": 85}, {"p_max": 85, "ramp_up": 30}]))
    case = with_plan(COAL | draw(st.sampled_from([{}, RUNNING])) | coal, gas, **series)
    if terminal := draw(st.sampled_from([_, "initial", "cyclic"])):
        case = case.replace(storage=table(battery=BATTERY | {"terminal": terminal}))
    blocks = draw(st.sampled_from(["aaaaaa", "aaaabb"]))
    case = case.replace(periods=pd.DataFrame({"period": range(6), "hours": [1, 1, 0.5, 2, 1, 1], "block": [*blocks]}))
    return case.with_load_profile(draw(series_of(0.8, 1, 1.2))), gas == GAS


@settings(max_examples=24)
@given(planned_cases(), st.sampled_from([(1, 0), (2, 0), (2, 1), (3, 1), (6, 1)]))
def test_a_feasible_case_is_rolled_and_checked_or_fails_without_proof(drawn, shape):
    case, has_ample_backup = drawn
    try:
        best = dm.solve(case, mip_gap=0, diagnose=False).objective
    except (dm.InfeasibleError, dm.CaseError):
        assume(False)
    try:
        result = dm.rolling(case, *shape, mip_gap=0, diagnose=False)
    except dm.InfeasibleError as error:
        assert not has_ample_backup and shape[0] < 6
        assert not error.proven and "does not prove" in str(error)
        return
    assert dm.check(case, result).ok
    assert np.isclose(result.objective, best) if shape[0] == 6 else result.objective >= best - 1e-4
