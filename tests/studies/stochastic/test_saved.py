"""A stochastic study on disk, on the command line, and in its figures."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dispatchmodels as dm
from dispatchmodels import cli
from tests.studies.stochastic.systems import CHANCES, commitment_cases

FROZEN = Path(__file__).parents[2] / "frozen" / "stochastic-1"


@pytest.fixture
def saved(tmp_path):
    return Path(shutil.copytree(FROZEN, tmp_path / "saved"))


@pytest.fixture(scope="module")
def study():
    return dm.read_result(FROZEN)


def run(capsys, *arguments):
    code = cli.run(*arguments, "--json")
    return code, json.loads(capsys.readouterr().out)


def test_the_frozen_sample_opens(study):
    assert (study.objective, study.expected_cost, study.cvar) == approx((18_462, 16_494, 20_430))
    assert (study.evpi, study.vss, study.bound) == approx((2_526, 9_912, 18_462))
    assert study.probabilities.to_dict() == CHANCES and study.first_stage == {"on": ["coal", "gas", "peak"]}
    assert study.checked_again().check.ok and study.results["calm"].case == commitment_cases()["calm"]


def test_any_names_and_an_infinite_cost_survive_and_stay_text(tmp_path):
    names = ["../<b>calm</b>", "=CON", "=con"]
    cases = dict(zip(names, commitment_cases(shed_cost=None).values(), strict=True))
    study = dm.stochastic(cases, list(CHANCES.values()), value_of_information=True)
    dm.write_result(study, tmp_path / "a")
    again = dm.read_result(tmp_path / "a" / "stochastic.json")
    pd.testing.assert_frame_equal(again.summary, study.summary)
    assert again.vss == np.inf and repr(again) == repr(study)
    dm.write_report(again, tmp_path / "a.html")
    assert "<b>calm" not in (tmp_path / "a.html").read_text("utf-8")
    assert "\n=CON" not in (tmp_path / "a" / "summary.csv").read_text("utf-8")


def test_an_earlier_study_is_replaced_but_the_users_files_are_not(study, saved):
    dm.write_result(study, saved)
    (mine := saved / "scenarios" / "1-calm" / "notes.txt").write_text("mine")
    with pytest.raises(dm.CaseError, match="holds something else"):
        dm.write_result(study, saved)
    assert mine.read_text() == "mine" and dm.read_result(saved).objective == approx(study.objective)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "needs a newer version"),
        ('"probability": 0.1', '"probability": 0.3', "its probabilities cannot be right"),
        ('"1-calm"', '"../1-calm"', "its folders cannot be right"),
        ('"name": "mid"', '"name": "calm"', "its list of scenarios cannot be right"),
        ('"risk_level"', '"level"', "it lacks 'risk_level'"),
        ("{", "[", "damaged"),
    ],
)
def test_a_damaged_or_later_file_is_refused(saved, old, new, message):
    file = saved / "stochastic.json"
    file.write_text(file.read_text().replace(old, new, 1))
    with pytest.raises(dm.CaseError, match=message):
        dm.read_result(saved)


def test_the_command_checks_what_the_scenarios_share(saved, capsys):
    assert run(capsys, "check", saved)[0] == 0
    dm.write_result(dm.solve(commitment_cases()["windy"]), saved / "scenarios" / "3-windy")
    code, answer = run(capsys, "check", saved)
    assert code == 4 and {row["constraint"] for row in answer["violations"]} == {"shared on"}


def test_the_command_solves_saves_and_reports(tmp_path, capsys):
    for name, case in commitment_cases().items():
        dm.write_case(case, tmp_path / name)
    cases = [tmp_path / "calm", tmp_path / "mid", f"gale={tmp_path / 'windy'}"]
    chances = ["--probability=calm=0.1", "--probability=mid=0.5", "--probability=gale=0.4"]
    out = ["--out", tmp_path / "out"]
    code, answer = run(capsys, "stochastic", *cases, *chances, "--first-stage", "pg=coal", "--first-stage", "on", *out)
    assert (code, answer["objective"], answer["check_ok"]) == (0, approx(17_160), True)
    assert "Shared decisions" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert cli.run("stochastic", *cases, *chances, "--risk-weight", 0.5, "--risk-level", 0.8, *out) == 0
    assert "18,462.00" in capsys.readouterr().out
    assert "Distribution of the cost" in (tmp_path / "out" / "report.html").read_text("utf-8")
    assert run(capsys, "report", tmp_path / "out")[1]["objective"] == approx(18_462)
    assert run(capsys, "stochastic", *cases, *chances, "--first-stage", "none")[1]["objective"] == approx(12_772)
    for wrong, message in (([cases[0]], "two or more cases"), ([*cases, "--probability=0.1"], "a name and a number")):
        code, answer = run(capsys, "stochastic", *wrong)
        assert code == 2 and message in answer["error"]


def test_the_figures_show_the_studys_numbers(study):
    stairs, _, mean, tail = dm.plot.cost_distribution(study).data
    assert (list(stairs.x[1:]), list(stairs.y[1:])) == (approx([13_800, 17_220, 23_640]), approx([40, 90, 100]))
    assert (mean.x[0], tail.x[0]) == approx((16_494, 20_430))
    lines = {trace.name: trace.y for trace in dm.plot.spread(study, names=["coal", "gas"]).data}
    assert lines["calm"] == approx(study.results["calm"].generators.p[["coal", "gas"]].sum(axis=1))
    assert lines["Expected"] == approx(sum(chance * lines[name] for name, chance in CHANCES.items()))
    assert list(dm.plot.scenarios(study).data[0].x) == approx(study.costs.tolist())
    with pytest.raises(dm.NotComputedError, match="Did you mean 'coal'"):
        dm.plot.spread(study, names=["cole"])


def test_the_command_leaves_the_diagnosis_of_an_infeasible_scenario(tmp_path, capsys):
    dm.write_case(commitment_cases(shed_cost=None)["calm"], tmp_path / "day")
    (file := tmp_path / "b.toml").write_text('case = "day"\ngrid = { scale."loads.*.p" = [1, 2] }')
    code, answer = run(capsys, "stochastic", file, "--out", tmp_path / "out")
    assert code == 3 and "'p=2' has no schedule" in answer["error"]
    assert set(pd.read_csv(tmp_path / "out" / "diagnosis.csv")["scenario"]) == {"p=2"}
    file.write_text("shed_cost = 300\n" + file.read_text())
    assert run(capsys, "stochastic", file, "--out", tmp_path / "out")[0] == 0
