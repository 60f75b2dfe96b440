"""The setting `tables`."""

import pytest

import dispatchmodels as dm
from tests.studies.batch.merit import CASE, cost


def files(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*.*") if path.parent.name != "case"}


def test_only_the_named_tables_are_kept_and_a_slip_loses_nothing(tmp_path):
    scenarios = {
        "few": {"tables": ["buses.price", "duals.p_m*", "buses.vm", "storage.energy"]},
        "none": {"tables": []},
        "all": {"tables": "*"},
        "slip": {"tables": ["buses.prise"]},
    }
    with pytest.warns(dm.CaseWarning, match="no 'buses.prise'.*'buses.price'") as warned:
        summary = dm.run_batch(scenarios, tmp_path, case=CASE, workers=1)
    assert len(warned) == 1
    assert summary["price_max"].tolist() == pytest.approx([30] * 4)
    always = {"scenario.json", "result.json", "costs.csv", "violations.csv"}
    assert files(tmp_path / "none") == always
    assert files(tmp_path / "few") == always | {"buses.price.csv", "duals/p_min.csv", "duals/p_max.csv"}

    batch = dm.read_batch(tmp_path)
    dm.write_result(batch.result("slip"), tmp_path / "whole")
    assert files(tmp_path / "all") == files(tmp_path / "whole") | {"scenario.json"}
    few = batch.result("few")
    assert (few.objective, few.check.ok) == (pytest.approx(cost()), True)
    for lost in (
        lambda: few.generators.p,
        lambda: few.binding,
        lambda: few.values("pg"),
        lambda: batch.table("generators.p", scenarios="few"),
    ):
        with pytest.raises(dm.NotComputedError, match="kept only the tables"):
            lost()
    with pytest.raises(dm.CaseError, match="needs a whole result"):
        dm.write_report(few, tmp_path / "few.html")

    capped = CASE.replace(budgets={"name": ["fuel", "loose"], "generators": "cheap", "max": [100, 500]})
    scenarios = {"few": scenarios["few"], "none": {"case": capped, "tables": ["budgets"]}}
    assert dm.run_batch(scenarios, tmp_path, case=CASE, workers=1).attrs["ran"] == 1
    assert files(tmp_path / "none") == always | {"extras/budgets.csv"}
    assert dm.read_batch(tmp_path).table("budgets", names="fuel").to_dict("records") == [
        {"scenario": "none", "name": "fuel", "amount": pytest.approx(100), "price": pytest.approx(30 - 10)}
    ]


@pytest.mark.parametrize(
    ("tables", "message"),
    [(["generator.p"], "did you mean 'generators'"), (["buses"], r"write buses\.\*"), ([1], "list of names")],
)
def test_a_name_that_no_result_can_have_is_refused(tmp_path, tables, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.run_batch([{}], tmp_path, case=CASE, tables=tables)
