import json
from dataclasses import replace
from itertools import pairwise

import pandas as pd
import pyarrow.parquet
import pytest
from openpyxl import load_workbook

import dispatchmodels as dm
from dispatchmodels.cli import run
from dispatchmodels.results import export
from dispatchmodels.results.result import Quantity

STAMPS = pd.date_range("2030-01-01", periods=2, freq="h", tz="Europe/Berlin", name="period")


@pytest.fixture
def result():
    """Costs of 0.1 P² and 0.3 P² share a load three to one."""
    units = pd.DataFrame({"name": ["=1+1", "b"], "p_max": 500, "c2": [0.1, 0.3]})
    case = dm.Case(generators=units, loads=pd.DataFrame({"name": ["town"], "p": 100}))
    solved = dm.classic_dispatch(case.with_load_profile(pd.Series([1, 2], STAMPS)))
    duals = {"x" * 40 + "/1": Quantity(2.5, "$/t"), "x" * 40 + "/2": Quantity(pd.Series({"north": 4.0}))}
    return replace(solved, multipliers=duals)


def test_a_case_goes_through_every_format(tmp_path):
    steps = ["example:case30", tmp_path / "a.xlsx", tmp_path / "b", tmp_path / "c.m"]
    assert [run("convert", source, target) for source, target in pairwise(steps)] == [0, 0, 0]
    assert dm.read_case(steps[2]) == dm.example("case30")
    assert dm.read_case(steps[3]).generators.c2.tolist() == dm.example("case30").generators.c2.tolist()


def test_edits_are_applied_on_the_way(tmp_path, capsys):
    (tmp_path / "day.csv").write_text("factor\n0.5\n1\n")
    assert run("convert", "example:case9", tmp_path / "out", "--load-profile", tmp_path / "day.csv", "--json") == 0
    assert json.loads(capsys.readouterr().out)["kind"] == "case"
    assert dm.read_case(tmp_path / "out") == dm.example("case9").with_load_profile([0.5, 1])


def test_a_result_as_a_workbook(result, tmp_path):
    dm.write_result(result, tmp_path / "run")
    assert [run("convert", tmp_path / "run", tmp_path / "run.xlsx") for _ in range(2)] == [0, 0]
    book = load_workbook(tmp_path / "run.xlsx")
    assert dict(book["summary"].values)["objective"] == pytest.approx(3750)
    header, first, _ = book["generators.p"].values
    assert header == ("period", "=1+1", "b")
    assert first == ("2030-01-01 00:00:00+01:00", pytest.approx(75), pytest.approx(25))
    assert not [cell for page in book for row in page.rows for cell in row if cell.data_type == "f"]
    sheet_of = {table: (sheet, unit) for sheet, table, unit in book["contents"].values}
    assert sheet_of["generators.p"][1] == "MW"
    assert list(book[sheet_of[f"duals.{'x' * 40}/2"][0]].values)[1] == ("north", 4)


def test_a_result_as_parquet(result, tmp_path):
    dm.export_result(result, tmp_path / "run.parquet")
    rows = pd.read_parquet(tmp_path / "run.parquet")
    output = rows[rows.table == "generators.p"].pivot(index="period", columns="element", values="value")
    assert output.to_dict() == result.generators.p.to_dict()
    assert rows[rows.table.str.startswith("duals")][["element", "value"]].values.tolist() == [["", 2.5], ["north", 4]]
    assert rows[rows.table == "costs"].value.sum() == pytest.approx(3750)
    about = json.loads(pyarrow.parquet.read_schema(tmp_path / "run.parquet").metadata[b"dispatchmodels"])
    assert (about["format"], about["status"]) == (1, "heuristic")


def test_refusals(result, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(export, "find_spec", lambda _: None)
    dm.write_result(result, "run")
    for arguments, message in (
        (["run", "run.m"], ".xlsx or .parquet"),
        (["run", "run.parquet"], "dispatchmodels[parquet]"),
        (["run", "run.xlsx", "--no-ramps"], "cannot be edited"),
        (["run/case", "run/case"], "are the same"),
        (["run/case", "case.parquet"], "a case is written as"),
        (["nowhere", "out"], "no such file"),
    ):
        assert run("convert", *arguments) == 2
        assert message in " ".join(capsys.readouterr().err.split())
    assert [path.name for path in tmp_path.iterdir()] == ["run"]
