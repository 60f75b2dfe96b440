"""A plan's check, files, figure, report and command."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

import dispatchmodels as dm
from dispatchmodels import cli
from tests.studies.planning.systems import island

FROZEN = Path(__file__).parents[2] / "frozen" / "plan-1"


@pytest.fixture(scope="module")
def plan():
    return dm.plan(island().set("investments", "diesel", whole=True))


def broken(result, case=None, **extras):
    verdict = dm.check(case or result.case, replace(result, extras=result.extras | extras))
    return set(verdict.violations["constraint"])


def test_the_check_finds_a_tampered_plan(plan):
    result, built = plan.result, plan.built
    assert broken(result) == set()
    assert broken(result, annual_cost=plan.annual_cost - 10) == {"cost", "bound"}
    assert broken(result, investment=0.0) == {"cost"}
    assert broken(result, built=built.assign(max=100.0)) == {"max"}
    assert broken(result, built=built.assign(min=100.0)) == {"min"}
    assert broken(result, built=built.assign(whole=True)) == {"whole"}
    assert broken(result, sizes=plan.sizes * 2) >= {"size", "capacity", "cost"}
    assert broken(result, result.case.scale("generators", "diesel", p_max=2)) == {"capacity"}


def test_a_plan_is_saved_and_opened(plan, tmp_path):
    dm.write_result(plan, tmp_path / "plan")
    dm.write_result(plan, tmp_path / "plan")
    again = dm.read_result(tmp_path / "plan")
    assert (type(again), repr(again), again.result.case) == (type(plan), repr(plan), plan.result.case)
    assert again.built.equals(plan.built)
    for command in (["check"], ["report"], ["convert", tmp_path / "plan.xlsx"]):
        assert cli.run(command[0], tmp_path / "plan", *command[1:]) == 0
    (tmp_path / "plan" / "plan.json").write_text('{"kind": "dispatchmodels plan", "format": 2}')
    with pytest.raises(dm.CaseError, match="newer"):
        dm.read_result(tmp_path / "plan")


def test_the_frozen_plan_still_opens():
    plan = dm.read_result(FROZEN)
    assert (plan.annual_cost, plan.sizes["diesel"], plan.status) == (pytest.approx(87_249.394), 45, "optimal")
    assert dm.check(plan.result.case, plan.result).ok


def test_the_figure_and_the_report_show_what_was_built(plan, tmp_path):
    generators, storage = dm.plot.investments(plan).data
    assert list(generators.x) == pytest.approx([110 * 168.1867, 60 * 45])
    assert [*generators.text, *storage.text] == ["118 kW", "45 modules, 45 kW", "505 kWh"]
    dm.write_report(plan, tmp_path / "plan.html")
    assert "What to build" in (tmp_path / "plan.html").read_text("utf-8")
    with pytest.raises(dm.NotComputedError, match="Only a plan"):
        dm.plot.investments(dm.solve(plan.result.case))


def test_the_command(tmp_path, capsys):
    dm.write_case(island(), tmp_path / "case")
    assert cli.run("plan", tmp_path / "case", "--json", "--out", tmp_path / "out") == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["annual_cost"], answer["sizes"]["pv"]) == pytest.approx((87_243.994, 168.1867))
    assert cli.run("solve", tmp_path / "out" / "case") == 0
    assert cli.run("solve", tmp_path / "case") == 2
    assert "dispatchmodels plan" in " ".join(capsys.readouterr().err.split())
