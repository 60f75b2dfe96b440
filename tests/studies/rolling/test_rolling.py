import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dispatchmodels as dm
from dispatchmodels.cli import run
from tests.operation import one_node, triangle

BACKUP = {"p_max": 500, "c1": 100}
SLOW = {"p_max": 100, "c1": 10, "ramp_up": 10, "p_initial": 0}
COAL = {"committable": True, "p_min": 40, "p_max": 100, "c1": 10, "initial_hours": -10}
BATTERY = {"energy_max": 40, "p_charge_max": 5, "p_discharge_max": 20}


def test_ramps_and_stored_energy_hold_across_the_joins():
    periods = pd.DataFrame({"period": range(6), "hours": 2})
    case = one_node({"slow": SLOW, "backup": BACKUP}, [50] * 6, periods=periods, storage={"battery": BATTERY})
    result = dm.rolling(case, window=2)
    assert result.generators.p["slow"].tolist()[:2] == approx([20, 40])
    energy = np.r_[20, result.storage.energy["battery"]]
    assert np.diff(energy) == approx(-2 * result.storage.p["battery"].to_numpy())
    assert (energy[2], energy[-1]) == approx((0, 20))
    assert (result.status, result.bound, result.check.ok) == ("feasible", None, True)
    assert result.windows["cost"].sum() == approx(result.objective)


@pytest.mark.parametrize(
    ("battery", "end"), [({}, 20), ({"terminal": "cyclic"}, 20), ({"energy_final": 33}, 33), ({"terminal": "free"}, 0)]
)
def test_early_windows_leave_enough_for_the_last_to_reach_its_target(battery, end):
    lossy = {"charge_efficiency": 0.9, "standing_loss": 0.01}
    case = one_node({"backup": BACKUP}, [50] * 5, storage={"battery": BATTERY | lossy | battery})
    assert dm.rolling(case, window=2).storage.energy.iat[-1, 0] == approx(end)


def test_minimum_times_and_time_off_carry_over():
    cold = pd.DataFrame({"generator": ["coal"], "hours_off": [4], "cost": [300]})
    coal = COAL | {"min_up": 3, "min_down": 4, "startup_cost": 50, "initial_hours": 1}
    prices = {"generators.c1": pd.DataFrame({"coal": [200, 200, 200, 10, 10, 10, 10, 200, 200, 200]})}
    result = dm.rolling(one_node({"coal": coal, "backup": BACKUP}, [50] * 10, startup_costs=cold, series=prices), 1)
    assert result.generators.on["coal"].tolist() == [1, 1, 0, 0, 0, 0, 1, 1, 1, 0]
    assert result.costs["startup"] == 300


def test_a_scheduled_outage_is_met_by_a_window_that_does_not_see_it():
    unit = {"p_min": 40, "p_max": 100, "c1": 10, "ramp_up": 5, "startup_cost": 70, "shutdown_ramp": 60}
    on = {"generators.on": pd.DataFrame({"coal": [1, 1, 0, 0, 1, 1]})}
    case = one_node({"coal": unit, "backup": BACKUP}, [90] * 6, series=on)
    result = dm.rolling(case, window=2)
    assert result.generators.p["coal"].tolist() == approx([90, 60, 0, 0, 90, 90])
    assert result.objective == approx(dm.solve(case).objective)


def test_reserve_promised_at_a_join_is_not_taken_back_by_a_stop():
    coal = COAL | {"c1": 200, "shutdown_ramp": 45, "initial_hours": 5}
    need = {"reserves.requirement": pd.DataFrame({"r": [30, 0, 0]})}
    case = one_node({"coal": coal, "backup": BACKUP | {"reserve": False}}, [50] * 3, reserves={"r": {}}, series=need)
    assert dm.rolling(case, window=1).generators.on["coal"].tolist() == [1, 1, 0]


@settings(max_examples=9)
@given(st.lists(st.sampled_from([45, 60, 130]), min_size=6, max_size=6), st.integers(1, 7), st.data())
def test_a_rolling_schedule_passes_the_whole_check_and_costs_no_less_than_the_best(load, window, data):
    coal = COAL | {"c0": 3800, "min_up": 2, "min_down": 1.5, "ramp_up": 30, "startup_cost": 90, "shutdown_cost": 20}
    blocks = data.draw(st.sampled_from(["aaaaaa", "aabbbb"]))
    periods = pd.DataFrame({"period": range(6), "hours": [1, 0.5, 1, 2, 1, 1], "block": list(blocks), "weight": 3})
    case = one_node({"coal": coal, "backup": BACKUP}, load, periods=periods, storage={"battery": BATTERY})
    result, best = dm.rolling(case, window, data.draw(st.integers(0, window - 1))), dm.solve(case).objective
    assert dm.check(case, result).ok
    assert result.objective == approx(best) if window >= 6 else result.objective >= best - 1e-4


def test_parts_run_once_per_window_and_their_costs_and_duals_are_joined(tmp_path):
    seen = []

    def levy(m, case):
        seen.append([m.period[t].hour for t in m.T])
        m.cap = pyo.Constraint(m.T, rule=lambda m, t: m.pg["cheap", t] <= 100)
        m.peak = pyo.Var(bounds=(7, 7))
        m.add_cost("standing", per_hour=m.peak)
        for t in m.T:
            m.add_cost("levy", t, per_hour=2 * m.pg["cheap", t])

    hours = pd.date_range("2030-01-01", periods=7, freq="h")
    case = triangle().with_load_profile(pd.Series(1.0, hours))
    dm.write_result(dm.rolling(case, window=3, overlap=1, parts=[levy]), tmp_path / "result")
    result = dm.read_result(tmp_path / "result")
    assert seen == [[0, 1, 2], [2, 3, 4], [4, 5, 6]]
    assert result.costs[["levy", "standing"]].tolist() == approx([7 * 200, 7 * 7])
    assert result.duals("cap").to_dict() == approx(dict.fromkeys(hours, 18))
    assert result.values("peak").to_dict() == dict.fromkeys(hours[:5:2], 7)
    assert sorted(result.binding.query("constraint == 'cap'")["period"]) == list(hours)


def test_security_holds_in_every_window():
    case = triangle().set("branches", "cb", emergency_rating=105).with_load_profile([0.5, 0.5, 1, 0.5, 1])
    result = dm.rolling(case, window=2, contingencies="all")
    assert result.objective == approx(dm.solve(case, contingencies="all").objective)
    assert sorted(result.binding_outages["period"]) == [2, 4]
    assert result.duals("emergency_rating")["cb", "ab"].tolist() == approx([0, 0, 20, 0, 20])


def test_a_failed_window_stops_the_run_and_keeps_what_was_solved(tmp_path):
    case = one_node({"backup": BACKUP}, [50, 50, 50, 50, 900, 50, 50], storage={"battery": BATTERY})
    with pytest.raises(dm.InfeasibleError, match=r"Window 3 of 4 \(periods 4 to 5\)") as failure:
        dm.rolling(case, window=2)
    assert failure.value.result.generators.p.index.tolist() == [0, 1, 2, 3]
    assert failure.value.result.check.ok

    dm.write_case(case, tmp_path / "case")
    assert run("solve", str(tmp_path / "case"), "--window", "2", "--out", str(tmp_path / "out")) == 3
    assert dm.read_result(tmp_path / "out-partial").objective == approx(failure.value.result.objective)


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"window": 0}, "window"),
        ({"window": 2, "overlap": 2}, "less than 2"),
        ({"overlap": -1}, "overlap"),
        ({"bound": True}, "bound"),
    ],
)
def test_bad_arguments_are_refused(keywords, words):
    with pytest.raises(dm.CaseError, match=words):
        dm.rolling(triangle(), **keywords)
