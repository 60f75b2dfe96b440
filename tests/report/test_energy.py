"""Budgets, connections, reservoirs and totals by fuel, in figures, reports and the terminal."""

import json

import pandas as pd
from pytest import approx

import dispatchmodels as dm
from dispatchmodels import cli
from dispatchmodels.report.pages import page_for
from dispatchmodels.report.tables import binding, dispatch
from tests.energy_cases import five_units, lake, site

CAP = {"factor": "co2", "max": 700_000}


def tables_of(result):
    blocks = [block for section in page_for(result, None, "").sections for block in section.blocks]
    return {
        block.title: dict(zip(block.header, zip(*block.rows, strict=False), strict=False))
        for block in blocks
        if hasattr(block, "rows")
    }


def test_the_figure_of_budgets_fills_up_to_the_limit():
    result = dm.solve(five_units(co2=CAP, wind={"fuel": "wind", "min": 84_750}, none={"fuel": "oil"}))
    cap, quota = dm.plot.budgets(result).data
    assert (cap.name, quota.name) == ("co2: max 700,000", "wind: min 84,750")
    assert (cap.y[-1], quota.y[-1], quota.y[0]) == approx((100, 200, 100 * 96_000 / 84_750))


def test_the_report_has_the_tables():
    tables = tables_of(dm.solve(five_units(co2=CAP)))
    assert tables["Budgets"]["Shadow price"] == ("32.73 $/t",)
    assert tables["Units by fuel"]["Fuel"] == ("coal", "gas", "oil", "wind")
    assert tables_of(dm.solve(lake()))["Storage"]["Spilled MWh"] == ("126.67",)
    assert tables_of(dm.solve(site()))["Grid connections"]["Peak import kW"] == ("61.00",)


def test_a_budgets_dual_is_per_tonne_or_per_unit_of_energy():
    for budget, unit in ((CAP, "$/t"), ({"fuel": "coal", "max": 100_000}, "$/MWh")):
        rows = binding(dm.solve(five_units(limit=budget)), 20).rows
        assert next(row for row in rows if row[0] == "budget_max")[-1].endswith(unit)


def test_the_shares_of_the_units_count_the_imports():
    grid = {"name": ["grid"], "import_price": 50}
    case = dm.Case(generators={"name": ["pv"], "p_max": 30}, loads={"name": ["town"], "p": 120}, connections=grid)
    table = dispatch(dm.solve(case), 5)
    assert table.rows[0][-1] == "25.0%" and "75.0%" in table.note


def test_the_state_of_charge_shows_a_rule_curve():
    result = dm.solve(lake().with_series("storage.soc_min", pd.DataFrame({"lake": [0, 0, 0, 0.6, 0, 0]})))
    assert list(dm.plot.state_of_charge(result).data[1].y) == [0, 0, 0, 60, 0, 0]


def test_the_command_line_gives_totals_and_budgets(tmp_path, capsys):
    dm.write_case(
        five_units(co2=CAP).replace(generators=five_units().generators.drop(columns="heat_rate")), tmp_path / "case"
    )
    assert cli.run("solve", tmp_path / "case", "--by", "fuel", "--json", "--out", tmp_path / "run") == 0
    printed = capsys.readouterr()
    answer = json.loads(printed.out)
    assert answer["budgets"]["co2"] == approx({"amount": 700_000, "price": 32.72727})
    assert sum(row["co2"] for row in answer["summary"].values()) == approx(700_000)
    assert "No study uses" not in printed.out + printed.err
    assert cli.run("report", tmp_path / "run", "--by", "fuel") == 0
    assert "Units by fuel" in capsys.readouterr().out
    assert cli.run("solve", tmp_path / "case", "--by", "fuels") == 2
