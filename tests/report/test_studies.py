"""What the summary, the figures and the report show of commitment, security, siting and trade-offs."""

import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.report import planning, tables
from dispatchmodels.report.pages import page_for
from tests.report.cases import two_towns


def test_commitment_and_reserves():
    units = pd.DataFrame({"name": ["base", "peak"], "p_max": 60, "c0": 5, "c1": [10, 30], "committable": True})
    reserves = pd.DataFrame({"name": ["spin"], "requirement": 10})
    case = dm.Case(generators=units, loads=pd.DataFrame({"name": ["l"], "p": 100}), reserves=reserves)
    result = dm.solve(case.with_load_profile([0.4, 0.55, 0.3]))
    [cells] = dm.plot.commitment(result).data
    assert (cells.y, cells.z.tolist()) == (("peak", "base"), [[0, 1, 0], [1, 1, 1]])
    assert tables.reserves(result, 5).rows[0][:2] == ("spin", "10.00")


def test_an_outage_is_named_with_the_branch_that_it_loads():
    case = two_towns()
    twin = case.branches.rename(index={"line": "twin"}).assign(rating=80, emergency_rating=80)
    case = case.replace(branches=pd.concat([case.branches, twin]), periods=case.periods.assign(hours=2))
    result = dm.solve(case, contingencies="all")
    outages = tables.outages(result, 5)
    assert (outages.header[-1], outages.rows) == ("Dual $/MW", [("twin", "line", "3", "50.00", "1,980.00")])
    limit = next(row for row in tables.binding(result, 9).rows if row[0] == "emergency_rating")
    assert limit[1:] == ("line after losing twin", "periods 2, 3", "1,980.00", "2,080.00", "$/MW")
    assert "extras/binding.csv" in tables.binding(result, 1).note


def test_a_capacity_that_is_only_the_peak_of_a_series_is_headed_so():
    def header(element):
        more = {"name": ["more"], "table": "generators", "element": element, "max": 2, "annual_cost": 1}
        return planning.built(dm.plan(two_towns().replace(investments=more)).result, 5).header

    assert "Peak available" in header("pv") and "Capacity" in header("gas")


def test_a_siting_report_has_each_battery_and_the_last_population():
    candidates = pd.DataFrame([{"name": "new", "energy_max": 10, "annual_cost": 100, "soc_initial": 0}])
    case = two_towns().replace(storage_candidates=candidates)
    siting = dm.site_storage(case, "de", seed=1, population=6, generations=3, workers=1)
    page = page_for(siting)
    assert page.overview[0].rows[0][:3] == ("new", "south", "10.00")
    assert "1,000.00" in page.overview[0].rows[0]
    figure, population = next(section.blocks for section in page.sections if section.title == "The search")
    assert list(figure.data[0].y) == siting.history["best"].tolist()
    assert len(population.rows) == 6


def test_a_trade_off_falls():
    [curve] = dm.plot.trade_off(dm.trade_off(two_towns(), "generation", "shedding", weights=3)).data
    assert (curve.x[0], curve.y[0]) == pytest.approx((0, 150_000), abs=1)  # only PV runs
    assert (curve.x[-1], curve.y[-1]) == pytest.approx((2900, 20_000), abs=1)
