"""Forced outages: the chain's statistics, what an outage does to a unit, and the indices against exact values."""

import json
import shutil
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchmodels as dm
from dispatchmodels import cli
from dispatchmodels.studies.batch.adequacy import loss_of_load
from dispatchmodels.studies.batch.forced_outages import OutageDraw, draw_outages, with_forced_outages, with_units_out

LOAD = [112, 105, 102, 101, 106, 118, 145, 172, 191, 198, 203, 207]
LOAD += [205, 201, 196, 195, 204, 226, 235, 228, 209, 183, 152, 127]
SIZES, RATES = np.array([100, 80, 60, 40]), np.array([0.05, 0.04, 0.08, 0.10])
LOLE, EENS = 1.439472, 41.603096  # from a capacity outage table


def system(load=LOAD, **columns):
    units = pd.DataFrame({"name": list("abcd"), "p_max": SIZES, "c1": [10, 20, 30, 40], "outage_rate": RATES} | columns)
    loads = pd.DataFrame({"name": ["town"], "p": [1], "shed_cost": [1000]})
    return dm.Case(generators=units, loads=loads, series={"loads.p": pd.DataFrame({"town": load})})


def with_periods(case, **columns):
    return case.replace(periods=case.periods.assign(**columns))


def shortfall(out, load=LOAD):
    return (np.array(load) - ~out @ SIZES).clip(min=0)


def test_the_exact_values_follow_from_all_sixteen_states():
    states = np.array(list(product([False, True], repeat=4)))
    chance, short = np.where(states, RATES, 1 - RATES).prod(axis=1), np.array([shortfall(out) for out in states])
    assert (chance @ (short > 0).sum(axis=1), chance @ short.sum(axis=1)) == pytest.approx((LOLE, EENS))


@pytest.mark.parametrize("columns", [{}, {"repair_hours": [0.5, 3, 8, 50]}])
def test_the_draws_converge_on_the_exact_values(columns):
    case = system(**columns)
    short = np.array([shortfall(draw_outages(case, OutageDraw(0, k))) for k in range(2500)])
    for samples, exact in (((short > 0).sum(axis=1), LOLE), (short.sum(axis=1), EENS)):
        assert samples.mean() == pytest.approx(exact, abs=3 * samples.std() / np.sqrt(len(samples)))


@pytest.mark.parametrize("hours", [0.5, 2])
def test_outages_take_their_share_of_the_time_and_last_their_repair_time(hours):
    case = with_periods(system([1] * 10_000, outage_rate=[0.3, 0.1, 0, 1], repair_hours=[4, 6, 1, 5]), hours=hours)
    out = draw_outages(case, OutageDraw(1, 1))
    assert out.mean(axis=0) == pytest.approx([0.3, 0.1, 0, 1], abs=0.03)
    failures = (out[1:, :2] & ~out[:-1, :2]).sum(axis=0)
    assert hours * out[:, :2].sum(axis=0) / failures == pytest.approx([4, 6], rel=0.2)


def test_a_block_begins_afresh_and_a_unit_keeps_its_outages_among_others():
    case = with_periods(system([1] * 40, outage_rate=0.5), block=[str(t // 2) for t in range(40)])
    out = draw_outages(case, OutageDraw(0, 1))
    assert (out[::2] == out[1::2]).all() and (out[::2] != out[0]).any(axis=0).all()
    fewer = case.replace(generators=case.generators.iloc[[3, 1]])
    assert (draw_outages(fewer, OutageDraw(0, 1)) == out[:, [3, 1]]).all()
    assert (draw_outages(case, OutageDraw(1, 1)) != out).any()


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.lists(st.booleans(), min_size=24, max_size=24), st.booleans(), st.booleans())
def test_no_rule_of_a_unit_forbids_an_outage_or_lengthens_it(pattern, committable, must_run):
    """The load is so high that all that is available runs flat out."""
    out, load = np.reshape(pattern, (6, 4)), [300] * 6
    rules = {"p_min": SIZES / 2, "ramp_up": 5, "ramp_down": 5, "p_initial": SIZES, "c0": 7, "initial_hours": 1}
    rules |= {"committable": committable, "must_run": must_run and committable, "min_up": 4, "min_down": 4}
    result = dm.solve(with_units_out(system(load, **rules, shutdown_ramp=SIZES / 2), out))
    assert result.generators.p.to_numpy() == pytest.approx(~out * SIZES, abs=1e-6)
    assert result.costs["generation"] == pytest.approx((~out * (7 + SIZES * [10, 20, 30, 40])).sum())


@pytest.mark.parametrize("committable", [False, True])
def test_a_unit_that_is_out_pays_nothing_on_its_curve_and_returns_within_its_startup_ramp(committable):
    case = system([300] * 4, p_min=20, c1=0, fuel_price=2, startup_ramp=30, committable=committable, initial_hours=9)
    points = pd.DataFrame({"generator": "a", "p": [20, 60, 100], "cost": [900, 1300, 2100]})
    out = np.zeros((4, 4), bool)
    out[1, 0] = True
    result = dm.solve(with_units_out(case.replace(cost_points=points), out))
    assert result.generators.p["a"].tolist() == pytest.approx([100, 0, 30, 100])
    assert result.generators.cost["a"].tolist() == pytest.approx([2100, 0, 1000, 2100])


def test_on_ac_an_outage_is_the_unit_out_of_service():
    case = dm.example("case9").set("generators", "gen3", q_min=None, q_max=None)
    failed = case.replace(generators=case.generators.assign(outage_rate=[0, None, 1]))
    result = dm.solve(with_forced_outages(failed, OutageDraw(0, 1)), network="ac")
    assert result.generators.q["gen3"].item() == 0
    assert result.objective == pytest.approx(dm.solve(case.set("generators", "gen3", in_service=False), "ac").objective)


def test_a_batch_reports_the_indices_of_the_draws_that_its_workers_make(tmp_path, capsys):
    case = with_periods(system(repair_hours=6, outage_rate=3 * RATES), weight=2)
    dm.write_case(case, tmp_path / "system")
    (tmp_path / "b.toml").write_text('case = "system"\nrandom = { count = 30, seed = 3, outages = true }')
    assert cli.run("batch", tmp_path / "b.toml", "--out", tmp_path / "out", "--workers", 2) == 0
    batch = dm.read_batch(tmp_path / "out")

    short = np.array([shortfall(draw_outages(case, OutageDraw(3, k))) for k in range(1, 31)])
    hours, energy = 2 * (short > 0).sum(axis=1), 2 * short.sum(axis=1)
    assert batch.summary["shed_hours"].tolist() == hours.tolist()
    assert batch.summary["shed_energy"].tolist() == pytest.approx(energy)
    errors = [samples.std(ddof=1) / np.sqrt(30) for samples in (hours, energy)]
    assert batch.adequacy.loc["all"].tolist() == pytest.approx(
        [30, 0, hours.mean(), errors[0], energy.mean(), errors[1]]
    )
    assert f"{hours.mean():.2f} ± {errors[0]:.2f}" in capsys.readouterr().out
    assert "LOLE" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_each_set_of_draws_has_a_row_and_infeasible_draws_are_counted(tmp_path):
    case = system([235], outage_rate=[1, 0, 0, 0])
    scenarios = [{"name": "priced"}, {"name": "firm", "set": {"loads.*.shed_cost": ""}}]
    dm.run_batch(scenarios, tmp_path, case=case, random={"count": 2, "outages": True}, diagnose=False, workers=1)
    found = dm.read_batch(tmp_path).adequacy
    assert found.loc["priced"].tolist() == pytest.approx([2, 0, 1, 0, 55, 0])
    assert found.loc["firm", ["draws", "unsolved"]].tolist() == [0, 2]
    dm.write_report(dm.read_batch(tmp_path), tmp_path / "r.html")
    assert "leave out 2 draws" in (tmp_path / "r.html").read_text("utf-8")


def test_a_scenario_saved_without_shed_hours_gets_them_from_its_result(tmp_path):
    arguments = {"out": tmp_path, "case": system([100, 300, 290]), "workers": 1}
    dm.run_batch([{"name": "a"}], **arguments)
    record = json.loads((file := tmp_path / "a" / "scenario.json").read_text())
    del record["row"]["shed_hours"]
    file.write_text(json.dumps(record))
    summary = dm.run_batch([{"name": "a"}], **arguments)
    assert (summary.attrs["ran"], summary["shed_hours"].item()) == (0, 2)


@pytest.mark.parametrize("sample", ["batch-1", "batch-2"])
def test_frozen_batches_have_shed_hours(sample, tmp_path):
    shutil.copytree(Path(__file__).parents[2] / "frozen" / sample / "out", tmp_path / "out")
    summary = dm.read_batch(tmp_path / "out").summary
    assert summary["shed_hours"].notna().tolist() == summary["objective"].notna().tolist()


@pytest.mark.parametrize(
    ("columns", "random", "message"),
    [
        ({"outage_rate": None}, {}, "no unit has an outage_rate"),
        ({"outage_rate": [5, 0, 0, 0]}, {}, "outage_rate of 'a' must be between 0 and 1"),
        ({"outage_rate": ["often", 0, 0, 0]}, {}, "outage_rate of 'a' must be a number"),
        ({"repair_hours": [1, 0, 1, 1]}, {}, "repair_hours of 'b' must be positive"),
        ({}, {"outages": "yes"}, "outages must be true or false"),
        ({}, {"outages": False}, "std must name what varies"),
        ({}, {"correlation": 0.5}, "units fail independently"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(columns, random, message, tmp_path):
    with pytest.raises(dm.CaseError, match=message):
        dm.run_batch({"random": {"count": 2, "outages": True} | random}, tmp_path / "out", case=system(**columns))
    assert not (tmp_path / "out").exists()


def test_a_solvers_rounding_is_no_shedding():
    shed = pd.DataFrame({"town": [1e-8, -1e-9, 0]})
    assert loss_of_load(system([100, 200, 300]), shed) == {"shed_energy": 0, "shed_hours": 0}
    assert loss_of_load(system([100, 200, 300]), shed.assign(town=[1e-8, 0, 20])) == {
        "shed_energy": 20,
        "shed_hours": 1,
    }
