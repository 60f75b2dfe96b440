"""Choosing days, resampling, representative days, and a commitment on other steps."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchmodels as dm
from tests.small import table

pytestmark = pytest.mark.filterwarnings("ignore:the error of")


def town(load, index=None, unit=None, **more):
    series = {"loads.p": {"town": load}} | more.pop("series", {})
    frames = {key: pd.DataFrame(columns, index) for key, columns in series.items()}
    units = table(g={"p_max": 500, "c1": 20} | (unit or {}), pv={"p_max": 50})
    return dm.Case(generators=units, loads=table(town={"p": 0}), series=frames, **more)


def hourly(start, periods, tz=None):
    return pd.date_range(start, periods=periods, freq="h", tz=tz)


def energy(case, key):
    return (case.periods.hours * case.periods.weight).to_numpy() @ case.series[key].to_numpy()


def random_days(seed, days, tz=None):
    rng, index = np.random.default_rng(seed), hourly("2030-03-24", 24 * days, tz)
    sun = np.maximum(0, -np.cos(index.hour.to_numpy() * np.pi / 12)).round(6) * rng.random(days).repeat(24) * 50
    load = 100 + 30 * rng.random(len(index)) + 60 * rng.random(days).repeat(24)
    return town(load, index, series={"generators.p_max": {"pv": sun}, "generators.p_min": {"pv": sun * rng.random()}})


def test_days_are_chosen_by_date_or_position_and_follow_the_clock():
    case = town(np.arange(73.0), hourly("2030-10-26", 73, "Europe/Berlin"))
    assert len(case.select_days("2030-10-27", 1).periods) == 25
    assert case.select_days(2) == case.select_days("2030-10-28") == case.select_periods(slice(49, None))
    assert town(np.arange(60.0)).select_days(1, 1).periods.index.tolist() == list(range(24, 48))
    for arguments, message in {("2030-11-01",): "has no", ("27/10/2030",): "such as", (1, 3): "run past"}.items():
        with pytest.raises(dm.CaseError, match=message):
            case.select_days(*arguments)


def test_shorter_steps_keep_the_cost_and_go_back_unchanged():
    case = town([100.0, 160, 120], hourly("2030-01-01", 3), {"c2": 0.01, "c0": 50})
    fine = case.resample(minutes=5)
    assert fine.periods.index.equals(pd.date_range("2030-01-01", periods=36, freq="5min"))
    assert dm.solve(fine).objective == pytest.approx(dm.solve(case).objective)
    assert fine.resample(minutes=60) == case


def test_smooth_steps_let_a_unit_with_a_ramp_follow():
    case = town([100.0, 100, 130, 160, 190, 190]).set("generators", "pv", p_max=0)
    assert case.resample(20, smooth=True).values("loads", "p").town[6:12].tolist() == pytest.approx(range(120, 180, 10))
    slow = case.set("generators", "g", ramp_up=60)
    assert dm.solve(slow.resample(20, smooth=True)).objective == pytest.approx(20 * 870)
    with pytest.raises(dm.InfeasibleError):
        dm.solve(slow.resample(20))


def test_longer_steps_merge_each_kind_of_column_in_its_own_way():
    series = {
        "generators.on": {"g": [1, 1, 0, 0, 0, 1]},
        "generators.must_run": {"g": [0, 1, 0, 0, 0, 0]},
        "generators.p_max": {"g": [100, 200, 300, 100, np.inf, 50]},
        "buses.v_max": {"bus": [1.1, 1.05, 1.1, 1.1, 1.1, 1.1]},
    }
    with pytest.warns(dm.CaseWarning, match=r"steps of 180 minutes.*loads.p 13.6% \(peak -16.7%\)"):
        coarse = town([10.0, 20, 30, 40, 50, 60], series=series, buses=table(bus={})).resample(180)
    found = {key: frame.iloc[:, 0].tolist() for key, frame in coarse.series.items()}
    expected = [[20, 50], [1, 0], [1, 0], [200, 50], [1.05, 1.1]]
    assert found == dict(zip(["loads.p", *series], expected, strict=True))


def test_a_limit_on_stored_energy_stays_at_the_end_of_its_period():
    storage = table(car={"energy_max": 10, "soc_initial": 0.2, "terminal": "free", "p_charge_max": 6})
    case = town([100.0, 100], storage=storage, series={"storage.soc_min": {"car": [0.8, 0.1]}})
    assert case.resample(30).series["storage.soc_min"].car.tolist() == [0.2, 0.8, 0.1, 0.1]


def test_no_step_spans_two_blocks():
    periods = pd.DataFrame({"hours": [1, 2, 4], "block": list("aab"), "weight": [10, 10, 3]})
    case = town([30.0, 60, 10], periods=periods).resample(120)
    assert case.periods.to_numpy().tolist() == [[2, 10, "a"], [1, 10, "a"], [2, 3, "b"], [2, 3, "b"]]
    assert case.values("loads", "p").town.tolist() == [45, 60, 10, 10]


@pytest.mark.parametrize(("start", "hours"), [("2030-03-30", [24, 23, 24]), ("2030-10-26", [24, 25, 24])])
def test_steps_across_a_change_of_clocks(start, hours, tmp_path):
    case = town(np.arange(float(sum(hours))), hourly(start, sum(hours), "Europe/Berlin"))
    days, halves = case.resample(1440), case.resample(30)
    assert days.periods.hours.tolist() == hours
    assert days.periods.index.equals(pd.date_range(start, periods=3, tz="Europe/Berlin"))
    assert halves.periods.index.equals(pd.date_range(start, periods=2 * sum(hours), freq="30min", tz="Europe/Berlin"))
    assert days.resample(60).periods.index.equals(case.periods.index)
    dm.write_case(halves, tmp_path / "case")
    assert dm.read_case(tmp_path / "case") == halves


@pytest.mark.parametrize("minutes", [0, -5, "5", None, True, np.nan, np.inf])
def test_bad_steps(minutes):
    with pytest.raises(dm.CaseError, match="minutes must be"):
        town([1.0, 2]).resample(minutes)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([5, 7.5, 25, 60 / 7, 90, 1440, 9999]), st.booleans())
def test_resampling_keeps_energy_and_range(seed, minutes, smooth):
    case = random_days(seed, 2)
    new = case.resample(minutes, smooth=smooth)
    assert new.periods.hours.sum() == pytest.approx(48)
    for key, old in case.series.items():
        assert energy(new, key) == pytest.approx(energy(case, key), rel=1e-9)
        assert (
            old.min().item() - 1e-9
            <= new.series[key].min().item()
            <= new.series[key].max().item()
            <= old.max().item() + 1e-9
        )
    assert (new.series["generators.p_min"] <= new.series["generators.p_max"]).all(axis=None)


def test_kinds_of_day_are_found_exactly():
    shapes = {"work": np.linspace(100, 200, 24), "rest": np.linspace(90, 60, 24), "peak": np.linspace(100, 300, 24)}
    days = ["work", "work", "rest", "work", "peak", "work", "rest", "work"]
    case = town(np.concatenate([shapes[day] for day in days]), hourly("2030-01-01", 24 * 8), {"c2": 0.01})
    few = case.representative_days(3)
    assert few.periods.groupby("block").weight.first().to_dict() == {"2030-01-01": 5, "2030-01-03": 2, "2030-01-05": 1}
    assert dm.solve(few).objective == pytest.approx(dm.solve(case).objective)
    assert few.series_error(case).loc["loads.p", "duration_curve"] == pytest.approx(0, abs=1e-6)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 10), st.sampled_from([None, "Europe/London"]))
def test_representative_days_keep_hours_energy_and_the_peak(seed, count, tz):
    case = random_days(seed, 10, tz)
    few, load = case.representative_days(count), case.series["loads.p"].town
    assert few.periods.block.nunique() == count
    assert (few.periods.hours * few.periods.weight).sum() == pytest.approx(240)
    assert load.idxmax() in few.periods.index
    assert count == 1 or few.series["loads.p"].town.max() == load.max()
    for key in case.series:
        assert energy(few, key) == pytest.approx(energy(case, key), rel=1e-9)


def test_a_rare_event_keeps_its_energy_and_a_status_is_not_scaled():
    rare, on = np.zeros(24 * 6), np.ones(24 * 6)
    rare[30], on[100:110] = 5, 0
    case = town(
        np.r_[[300.0] * 24, [100.0] * 120], series={"generators.p_max": {"pv": rare}, "generators.on": {"g": on}}
    )
    few = case.representative_days(2)
    assert energy(few, "generators.p_max") == pytest.approx([5])
    assert few.series["generators.on"].g.isin([0, 1]).all()


def test_the_error_is_reported():
    case = town(np.repeat([100.0, 60, 40], 24))
    with pytest.warns(dm.CaseWarning, match=r"representative days.*loads.p 8.2% \(peak \+0.0%\)"):
        few = case.representative_days(2)  # the days of 60 and 40 become two of 50
    assert few.series_error(case).loc["loads.p", "duration_curve"] == pytest.approx(np.sqrt(2 / 3) * 10 / 100)
    for count, message in {4: "has 3 day", 0: "at least 1", 1.5: "whole number"}.items():
        with pytest.raises(dm.CaseError, match=message):
            case.representative_days(count)


@pytest.mark.parametrize("index", [None, hourly("2030-01-01", 3)])
def test_a_commitment_holds_on_shorter_steps(index):
    unit = {"committable": True, "p_min": 10, "c0": 100, "startup_cost": 70, "initial_hours": -5}
    reserve = {"reserves.requirement": {"spin": [1.0, 2, 1]}}
    case = town([20.0, 150, 30], index, unit, reserves=table(spin={}), series=reserve)
    plan = dm.solve(case)
    result = dm.solve(case.resample(20).with_commitment(plan).replace(reserves=None))
    assert result.generators.on.g.tolist() == [0, 0, 0, 1, 1, 1, 0, 0, 0]
    assert result.objective == pytest.approx(100 * 20 + 100 + 70)
    with pytest.raises(dm.CaseError, match=r"'g' starts or stops within the period.*resample"):
        case.resample(90).with_commitment(plan)


def test_a_commitment_with_timestamps_may_cover_more_than_the_case_but_not_less():
    case = town([20.0] * 4, hourly("2030-01-01", 4), {"committable": True})
    on = pd.DataFrame({"g": [1, 0, 1]}, hourly("2030-01-01", 3))
    assert case.select_periods([1, 2]).resample(30).with_commitment(on).series["generators.on"].g.tolist() == [
        0,
        0,
        1,
        1,
    ]
    with pytest.raises(dm.CaseError, match="does not cover the period 2030-01-01 03:00"):
        case.with_commitment(on)


def test_a_removed_table_takes_its_series_and_dependent_rows():
    series = {"inflows.p": {"river": [1.0, 2]}, "storage.p_charge_max": {"lake": [1.0, 2]}}
    case = town(
        [1.0, 2], storage=table(lake={"energy_max": 9}), inflows=table(river={"storage": "lake"}), series=series
    )
    assert case.replace(storage=None) == town([1.0, 2])


def test_a_batch_chooses_days_and_steps(tmp_path):
    case = town(np.repeat([100.0, 200], 24), hourly("2030-01-01", 48)).set("generators", "pv", p_max=0)
    scenarios = [{"name": "a", "first_day": "2030-01-02", "minutes": 30}, {"name": "b", "representative_days": 1}]
    batch = dm.run_batch({"case": case, "scenario": scenarios}, tmp_path / "runs", workers=1)
    assert batch.objective.tolist() == pytest.approx([20 * 200 * 24, 20 * 300 * 24])


def with_equipment(load, **series):
    return town(
        load,
        buses=table(bus={}),
        shunts=table(bank={"b_max": 20, "b_step": 5}),
        apparent_limits=table(inverter={"table": "generators", "element": "pv", "s_max": 50}),
        connections=table(grid={}),
        series={key.replace("__", "."): columns for key, columns in series.items()},
    )


def test_longer_steps_keep_hard_limits_and_the_positions_of_a_shunt():
    case = with_equipment(
        [1.0] * 4,
        buses__v_min={"bus": [0.9, 0.95, 0.9, 0.9]},
        apparent_limits__s_max={"inverter": [50, 30, 50, 50]},
        shunts__b_min={"bank": [0, 5, 20, 5]},
        shunts__b_max={"bank": [20, 15, 20, 5]},
    )
    found = [frame.iloc[:, 0].tolist() for frame in case.resample(120).series.values()]
    assert found == [[1, 1], [0.95, 0.9], [30, 50], [5, 20], [15, 20]]


def test_the_limits_of_shunts_and_connections_are_not_smoothed():
    steps = [20, 10, 0]
    case = with_equipment([1.0] * 3, shunts__b_max={"bank": steps}, connections__import_max={"grid": steps})
    assert case.resample(30, smooth=True) == case.resample(30)


def test_representative_days_scale_no_rating_and_no_range_of_a_shunt():
    def daily(*values):
        return np.repeat(values, 24)

    case = with_equipment(
        daily(9.0, 1, 1, 1),
        apparent_limits__s_max={"inverter": daily(50, 40, 40, 10)},
        shunts__b_max={"bank": daily(20, 15, 15, 5)},
    )
    few = case.representative_days(2)
    assert few.series["apparent_limits.s_max"].inverter.unique().tolist() == [50, 40]
    assert few.series["shunts.b_max"].bank.unique().tolist() == [20, 15]


@pytest.mark.parametrize("which", [None, True, [[0, 1]]])
def test_bad_selections_of_periods(which):
    with pytest.raises(dm.CaseError, match="periods are selected by a position"):
        town([1.0, 2]).select_periods(which)
