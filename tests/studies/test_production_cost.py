import json
import warnings

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels import cli, progress
from tests.formats import rts_gmlc_sample
from tests.operation import one_node, triangle
from tests.small import table

UNITS = {
    "steam": {"committable": True, "p_min": 40, "p_max": 120, "c1": 20, "fuel": "coal", "co2": 0.9},
    "turbine": {"committable": True, "p_min": 10, "p_max": 80, "c1": 60, "startup_cost": 300, "fuel": "gas"},
    "farm": {"p_max": 50, "fuel": "wind"},
}


def windy(load, wind, **more):
    return one_node(UNITS, load, series={"generators.p_max": pd.DataFrame({"farm": wind})}, **more)


def test_the_commitment_meets_the_actual_wind():
    case = windy([100, 140, 140], [50, 50, 0])
    actual = windy([100, 100, 140, 140, 140, 140], [50, 80, 50, 0, 0, 0], step_hours=0.5)
    run = dm.production_cost(case, actual)
    assert run.day_ahead.objective == pytest.approx(20 * (50 + 90 + 120) + 60 * 20 + 300)
    assert run.real_time.generators.on.turbine.tolist() == [0, 0, 0, 0, 1, 1]
    assert run.real_time.generators.p.steam.tolist() == pytest.approx([50, 40, 90, 120, 120, 120])
    assert run.real_time.costs[["shedding", "startup"]].tolist() == pytest.approx([10 * 10_000, 300])
    summary = run.summary(by="fuel")
    assert summary["real_time"].loc["coal"].tolist() == pytest.approx([270, 5400, 243, 0])
    assert summary.loc["wind", [("day_ahead", "energy"), ("real_time", "curtailed")]].tolist() == pytest.approx(
        [100, 10]
    )
    assert all(result.check.ok for result in run.stages.values())
    assert "shed at 10,000 $/MWh" in run.real_time.notes[0]


def test_the_look_ahead_keeps_a_unit_on_through_midnight():
    units = {"steam": UNITS["steam"] | {"min_down": 12}, "diesel": {"p_max": 200, "c1": 100}, "sun": {"p_max": 100}}
    sun = {"generators.p_max": pd.DataFrame({"sun": [0, 0, 0, 100, 0, 0, 0, 0]})}
    case = one_node(units, [100] * 8, series=sun, step_hours=6)
    blind, seeing = (dm.production_cost(case, look_ahead=hours, minutes=360).day_ahead for hours in (0, 6))
    assert blind.generators.on.steam.tolist() == [1, 1, 1, 0, 0, 1, 1, 1]
    assert seeing.generators.on.steam.all()
    assert seeing.objective == pytest.approx(dm.solve(case).objective)


def test_days_follow_the_clock_and_the_actual_case_may_be_longer():
    times = pd.date_range("2030-03-30", "2030-04-02", freq="h", tz="Europe/Berlin", inclusive="left")
    year = windy([100], [0]).with_load_profile(pd.Series(np.linspace(0.5, 1, 71), times)).resample(1440)
    year = year.resample(60)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        run = dm.production_cost(year.select_days(1).resample(1440), year.resample(30), look_ahead=0)
    assert run.day_ahead.case.periods.hours.tolist() == [23, 24]
    assert run.real_time.windows.kept.tolist() == [46, 48]
    assert run.real_time.objective == pytest.approx(run.day_ahead.objective)


def test_representative_days_keep_their_weights():
    periods = pd.DataFrame({"weight": [200, 165], "block": ["winter", "summer"]})
    run = dm.production_cost(windy([100, 60], [0, 0], periods=periods))
    assert len(run.real_time.case.periods) == 24
    assert run.real_time.objective == pytest.approx(20 * (200 * 100 + 165 * 60))


def test_a_unit_that_trips_is_off_whatever_was_planned():
    case = windy([100] * 3, [0] * 3).set("generators", "steam", min_up=8, min_down=8, initial_hours=1)
    actual = case.resample(30).with_series("generators.p_max", pd.DataFrame({"steam": [120, 120, 0, 120, 120, 120]}))
    assert dm.production_cost(case, actual).real_time.loads.shed.town.tolist() == pytest.approx([0, 0, 100, 0, 0, 0])


def lake(load, inflow=0):
    units = {"base": {"p_max": 100, "c1": 10}, "peak": {"p_max": 40, "c1": 90}}
    store = {"lake": {"energy_max": 60, "p_charge_max": 0, "p_discharge_max": 30, "terminal": "free"}}
    return one_node(units, load, storage=store, inflows={"river": {"storage": "lake", "p": inflow}})


def test_storage_keeps_its_energy_for_the_planned_hour_unless_load_would_be_shed():
    case = lake([80, 80, 80, 130])
    assert dm.production_cost(case, minutes=60).real_time.storage.p.lake.tolist() == pytest.approx(
        [0, 0, 0, 30], abs=1e-4
    )
    surprise = dm.production_cost(case, lake([160, 80, 80, 130])).real_time
    assert surprise.storage.p.lake[0] >= 20 - 1e-6
    assert surprise.loads.shed.town.sum() == pytest.approx(0, abs=1e-6)


def test_real_time_never_goes_back_to_refill_a_battery():
    battery = {"store": {"energy_max": 40, "p_charge_max": 20, "p_discharge_max": 20}}
    case, actual = (
        one_node({"g": {"p_max": 100, "c1": 10}}, [50, 50] + [load] * 3, storage=battery) for load in (50, 130)
    )
    result = dm.production_cost(case, actual).real_time
    assert result.windows.kept.tolist() == [1, 1, 1, 2]
    assert result.storage.energy.store.iloc[-1] == pytest.approx(0, abs=1e-6)
    assert dm.production_cost(case, minutes=60).real_time.storage.energy.store.iloc[-1] == pytest.approx(20, abs=1e-4)


def test_storage_that_gets_less_inflow_than_planned_still_saves_it():
    case = lake([80, 80, 80, 130], inflow=5).set("storage", "lake", soc_initial=0)
    result = dm.production_cost(case, case.set("inflows", "river", p=2)).real_time
    assert result.storage.energy.lake[:2].tolist() == pytest.approx([2, 4], abs=1e-4)


def test_reserve_is_used_up_before_load_is_shed():
    case = one_node({"g": {"p_max": 100, "c1": 30}}, [70], reserves={"spin": {"requirement": 20}})
    result = dm.production_cost(case, case.scale("loads", "*", p=9 / 7)).real_time
    assert result.objective == pytest.approx(90 * 30 + 10 * 100)  # shedding is 1,000, and reserve a tenth of it


def test_the_ac_check_finds_the_hour_that_lacks_reactive_power():
    units = {"cheap": {"bus": "a", "p_max": 200, "c1": 10, "q_min": -50, "q_max": 40}}
    units["dear"] = {"bus": "b", "p_min": 10, "p_max": 200, "c1": 30, "committable": True}
    case = triangle(generators=units, loads={"town": {"bus": "b", "p": 100, "q": 60}}).with_load_profile([0.3, 1.0])
    run = dm.production_cost(case, minutes=30, ac=True)
    assert (run.day_ahead.network, run.ac.network, run.ac.check.ok) == ("dc", "ac", True)
    assert run.ac_failures.index.tolist() == [1]
    with pytest.raises(dm.NotComputedError, match="ac=True"):
        _ = dm.production_cost(case, minutes=60).ac_failures


def test_the_ac_check_drops_the_names_of_the_limits_that_it_does_not_have():
    case = triangle().replace(reserves=table(spin={"requirement": 10}))
    keywords = {"contingencies": "all", "soft": {"emergency_rating": 50}, "without": ["requirement"]}
    result = dm.production_cost(case, minutes=60, ac=True, **keywords).ac
    assert result.objective == pytest.approx(dm.solve(triangle(), "ac").objective, rel=1e-6)


def test_a_unit_that_the_forecast_cannot_stop_stays_on():
    actual = windy([100], [50])
    result = dm.production_cost(actual.set("generators", "*", committable=False), actual).real_time
    assert result.generators.p.iloc[0].tolist() == pytest.approx([40, 10, 50])


@pytest.mark.parametrize(("ramp", "amount"), [(None, 10), (65, 15)])
def test_a_surplus_does_not_end_the_run(ramp, amount):
    case, actual = (
        one_node({"steam": UNITS["steam"] | {"ramp_down": ramp}}, [100, 100, load, 100]) for load in (100, 30)
    )
    result = dm.production_cost(case, actual).real_time
    assert result.exceeded.query("constraint == 'p_min'")[["period", "amount"]].to_numpy().tolist() == [
        [2, pytest.approx(10)]
    ]
    assert result.objective == pytest.approx(20 * 330 + 1000 * amount, rel=0.01)


def test_a_cheap_flexible_load_does_not_make_a_shortage_of_reserve_cheap():
    units = table(cheap={"p_max": 100, "c1": 20}, dear={"committable": True, "p_min": 10, "p_max": 50, "c1": 30})
    loads = table(town={"p": 95}, mill={"p": 5, "shed_cost": 40})
    run = dm.production_cost(dm.Case(generators=units, loads=loads, reserves=table(spin={"requirement": 20})))
    assert run.day_ahead.generators.p.iloc[0].tolist() == pytest.approx([90, 10])


def test_a_failed_stage_is_named_and_the_rest_is_kept():
    loads = table(town={"p": 100}, mill={"p": 5, "shed_cost": 500})
    case = dm.Case(generators=table(g={"p_max": 150, "c1": 20}), loads=loads).resample(30)
    with pytest.raises(dm.InfeasibleError, match="'real time' failed") as raised:
        dm.production_cost(case, case.scale("loads", "town", p=2))
    assert raised.value.result.day_ahead.check.ok


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"minutes": 25}, "must divide the day-ahead periods"),
        ({"minutes": -1}, "minutes must be"),
        ({"look_ahead": -1}, "look_ahead must be"),
        ({"ac": True}, "no branches"),
        ({"bound": True}, "no bound"),
        ({"actual": "folder"}, "takes a Case"),
        ({"actual": windy([1, 2, 3], [0, 0, 0])}, "covers 3 h, and the case 2 h"),
        ({"actual": one_node({"steam": {"p_max": 1}}, [1, 1])}, "same generators; one lacks 'farm'"),
    ],
)
def test_bad_input(keywords, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.production_cost(windy([100, 100], [0, 0]), **keywords)


def test_the_command_is_stopped_resumes_and_reports(tmp_path, capsys):
    folder, out = rts_gmlc_sample.write(tmp_path, days=1, per_day=4), tmp_path / "run"
    command = ("production-cost", folder, "--out", out, "--json")
    shown = []

    def stop_in_real_time(task):
        shown.append(str(task))
        if shown[-1] == "production cost, 2/4, real time":
            raise KeyboardInterrupt

    with progress.listening(stop_in_real_time):
        assert cli.run(*command) == 130
    assert "production cost, 1/1, day ahead" in shown
    assert len(list(out.glob("checkpoint/real_time/window-*"))) == 2
    assert cli.run(*command, "--shed-cost", 500) == 2
    assert "made with another case" in capsys.readouterr().err

    assert cli.run(*command) == 0
    answer = json.loads(capsys.readouterr().out)
    assert sorted(path.name for path in out.iterdir()) == ["day_ahead", "real_time", "report.html"]
    assert "In real time, by area" in (out / "report.html").read_text("utf-8")
    wind = next(row for row in answer["by_fuel"] if row["fuel"] == "Wind")
    assert wind["energy"] + wind["curtailed"] == pytest.approx(24 * (8 + 29) / 2)  # the real-time file's
    assert dm.read_result(out / "real_time").objective == pytest.approx(answer["objective"])

    (out / "mine.txt").write_text("keep")
    assert cli.run(*command) == 2
    assert "holds something else (mine.txt)" in capsys.readouterr().err
