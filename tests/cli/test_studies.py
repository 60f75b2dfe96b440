"""The help of the commands, and the saved results of studies other than a dispatch."""

import json
import re

import pytest

import dispatchmodels as dm
from dispatchmodels import cli
from dispatchmodels.cli.production_cost import ForecastEdits, _actual
from tests.formats import rts_gmlc_sample


@pytest.fixture
def ask(capsys, tmp_path, monkeypatch):
    def ask(line, code=0):
        assert cli.run(*line.split(), "--json") == code
        return json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    return ask


def test_help_groups_the_options_and_cuts_no_summary_short(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert cli.run("--help") == 0
    assert "...\n" not in capsys.readouterr().out.partition("Commands:")[2]
    assert cli.run("production-cost", "--help") == 0
    sections = dict(re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", capsys.readouterr().out, re.MULTILINE))
    homes = {"--minutes": "Options", "--days": "Changes to the case", "--soft": "The model", "--json": "Output"}
    for flag, heading in homes.items():
        assert [name for name, text in sections.items() if f"  {flag} " in text] == [heading]


def test_a_saved_plan_gives_totals_and_a_schedule(ask):
    more = {"name": ["more"], "table": "generators", "element": "gen1", "max": 1, "whole": True, "annual_cost": 9}
    plan = dm.plan(dm.example("case9").replace(investments=more), "dc")
    dm.write_result(plan, "plan")
    answer = ask("report plan --by name")
    assert sum(row["energy"] for row in answer["summary"].values()) == pytest.approx(315)
    assert (answer["network"], answer["objective"]) == ("dc", pytest.approx(5216.03, abs=0.01))
    assert ask("powerflow plan/case --schedule plan")["generation"]["gen2"] == pytest.approx(134.38, abs=0.01)


def test_a_stochastic_study_is_not_taken_for_a_damaged_case(ask):
    dm.write_result(dm.stochastic(dict.fromkeys("ab", dm.example("case9")), network="copperplate"), "study")
    assert "holds a stochastic study" in ask("convert study study.xlsx", 2)["error"]


def test_a_check_refuses_options_that_only_reading_a_case_could_use(ask):
    dm.write_result(dm.power_flow(dm.example("case9")), "run")
    assert "Name that case" in ask("check run --real-time", 2)["error"]


def test_the_report_of_a_comparison_is_not_replaced_by_that_of_its_batch(ask, tmp_path):
    for name in ("batch.json", "comparison-runs.csv", "report.html"):
        (tmp_path / name).write_text("kept")
    assert "holds a comparison" in ask("report .", 2)["error"]
    assert (tmp_path / "report.html").read_text() == "kept"


def test_rts_gmlc_as_the_actual_case_gives_its_real_time_series(tmp_path):
    folder = rts_gmlc_sample.write(tmp_path, days=1, per_day=4)
    dm.write_case(forecast := dm.read_case(folder), tmp_path / "forecast")
    with pytest.warns(dm.CaseWarning, match="stand in"):
        actual = _actual(str(tmp_path / "forecast"), str(folder), forecast, ForecastEdits())
        assert actual == dm.read_case(folder, real_time=True) != forecast
