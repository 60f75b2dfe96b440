"""Connections to an outside grid, against a separate model and cases solved by hand."""

from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.energy_cases import on_a_line, site
from tests.small import one_bus, table

COST = 70.31053


def feeder(**columns):
    """A feeder with nothing but a connection, and the same feeder with a unit in its place."""
    shared = {
        "buses": table(end={}, head={}),
        "branches": table(line={"from_bus": "head", "to_bus": "end", "r": 0.02, "x": 0.05}),
        "loads": table(town={"bus": "end", "p": 80, "q": 30}),
    }
    grid = table(grid={"bus": "head", "import_price": 20, "v_set": 1.03} | columns)
    unit = table(grid={"bus": "head", "p_max": 999, "c1": 20, "v_set": 1.03})
    return dm.Case(connections=grid, **shared), dm.Case(generators=unit, **shared)


@pytest.mark.parametrize("network", ["copperplate", "dc", "ac", "soc"])
def test_it_never_imports_and_exports_at_once(network):
    result = dm.solve(on_a_line(site()), network=network)
    assert result.objective == approx(COST, rel=1e-5)
    assert result.connections.p["grid"].tolist()[2:] == approx([0, -10, 61, 61], abs=1e-2)
    assert result.costs["demand_charge"] == approx(0.5 * 61, rel=1e-4)


@pytest.mark.parametrize("network", ["copperplate", "dc", "ac"])
def test_blank_limits_are_no_limits(network):
    assert dm.solve(on_a_line(site(import_max=None, export_max=None)), network=network).objective == approx(
        COST, rel=1e-5
    )


def test_another_solver_needs_the_binaries():
    with pytest.warns(dm.CaseWarning, match="import and export at once"):
        loose = dm.build(site())
    for m, cost in ((loose, 57.81053), (dm.build(site(), exclusive=True), COST)):
        pyo.SolverFactory("highs").solve(m)
        assert pyo.value(dm.variables(m, "costs").total) == approx(cost, rel=1e-5)


def test_the_check_finds_a_wrong_bill_and_a_broken_limit():
    case, result = site(), dm.solve(site())
    for name in ("connections", "demand_charge"):
        costs = result.costs.copy()
        costs[name] -= 1
        assert dm.check(case, replace(result, costs=costs)).violations["element"][0] == name
    for limit in ("import_max", "export_max"):
        assert set(dm.check(site(**{limit: 5}), result).violations["constraint"]) == {limit}


def two_weighted_days(**columns):
    case = one_bus(
        [30, 50, 80, 20],
        more={"connections": table(grid={"import_price": 1, "demand_charge": 7} | columns)},
        diesel={"p_max": 10, "c1": 1.5},
    )
    return case.replace(periods=pd.DataFrame({"period": range(4), "block": list("aabb"), "weight": [5, 5, 2, 2]}))


@pytest.mark.parametrize(("before", "peak"), [(0, 70), (75, 75), (90, 90)])
def test_the_demand_charge_counts_once_over_weighted_blocks(before, peak):
    result = dm.solve(two_weighted_days(peak_initial=before))
    assert result.objective == approx(5 * 80 + 2 * 100 + 2 * 0.5 * max(80 - peak, 0) + 7 * peak)


@pytest.mark.parametrize(("window", "overlap"), [(2, 0), (4, 3)])
def test_a_rolling_run_pays_once_for_the_peak_that_it_reaches(window, overlap):
    for case, charge in ((site(), 0.5), (two_weighted_days(), 7)):
        result = dm.rolling(case.set("storage", "*", terminal="free"), window=window, overlap=overlap)
        assert result.costs["demand_charge"] == approx(charge * result.connections.p["grid"].max())


def test_a_later_window_uses_the_peak_that_is_paid_for():
    result = dm.rolling(
        two_weighted_days().with_series("loads.p", pd.DataFrame({"demand": [80, 50, 60, 20]})),
        window=1,
    )
    assert result.connections.p["grid"].tolist() == approx([70, 50, 60, 20])


def test_endless_trade_is_refused():
    grids = table(east={"import_price": 10}, west={"import_price": 30, "export_price": 20})
    case = dm.Case(connections=grids, loads=table(town={"p": 5}))
    with pytest.raises(dm.CaseError, match="'east' would trade without limit"):
        dm.solve(case)
    assert dm.solve(case.set("connections", "west", export_max=1e5)).objective == approx(50 - 10 * 1e5)


@pytest.mark.parametrize("network", ["ac", "acr", "dc"])
@pytest.mark.parametrize("export_price", [0, 20])
def test_a_connection_alone_supplies_a_network(network, export_price):
    connected, with_unit = feeder(export_price=export_price)
    result, expected = dm.solve(connected, network=network), dm.solve(with_unit, network=network)
    assert result.objective == approx(expected.objective, rel=1e-6)
    assert result.buses.price.to_numpy() == approx(expected.buses.price.to_numpy(), rel=1e-4)
    assert result.buses.va["head"][0] == approx(0)


def test_a_connection_is_the_slack_of_a_power_flow():
    connected, with_unit = feeder(import_max=80)
    flow, expected = dm.power_flow(connected), dm.power_flow(with_unit)
    assert flow.slack == ["grid"]
    assert flow.connections.p.to_numpy() == approx(expected.generators.p.to_numpy())
    assert flow.connections.q.to_numpy() == approx(expected.generators.q.to_numpy())
    assert flow.objective == approx(expected.objective)
    assert flow.check.violations["constraint"].tolist() == ["import_max"]
    assert "above its import_max" in flow.notes[0]


def test_a_power_flow_confirms_a_schedule():
    case = on_a_line(site(), r=0.02)
    schedule = dm.solve(case, network="ac")
    flow = dm.power_flow(case, schedule=schedule)
    assert flow.check.ok
    assert flow.connections.p.to_numpy() == approx(schedule.connections.p.to_numpy(), abs=1e-4)


@pytest.mark.parametrize(
    ("columns", "advice"), [({"import_max": 50}, "grid needs its import_max"), ({"q_max": 10}, "set q_max to")]
)
def test_the_diagnosis_names_the_connection(columns, advice):
    with pytest.raises(dm.InfeasibleError, match=advice):
        dm.solve(feeder(**columns)[0], network="ac")


def test_tariffs_can_be_mutable():
    prepared = dm.prepare(site(), mutable=["connections.import_price", "connections.demand_charge"])
    prepared.solve()
    dearer = site(demand_charge=0.1).scale("connections", "*", import_price=1.5)
    result = prepared.solve(dearer)
    assert "compile" not in result.timings
    assert result.objective == approx(dm.solve(dearer).objective)


def test_a_case_without_generators_is_saved_and_reported(tmp_path, recwarn):
    result = dm.solve(feeder()[0].with_load_profile([1, 0.5]))
    dm.write_result(result, tmp_path / "out")
    again = dm.read_result(tmp_path / "out")
    assert again.case == result.case
    assert dm.check(again.case, again).ok
    assert [trace.name for trace in dm.plot.dispatch(again).data] == ["Outside grid", "Load"]
    dm.write_report(again, tmp_path / "report.html")
    assert not recwarn.list


def test_without_a_set_point_it_holds_the_voltage_of_a_unit_at_its_bus():
    connected, with_unit = feeder(v_set=None)
    flow = dm.power_flow(connected.replace(generators=with_unit.generators.rename({"grid": "unit"}).assign(p_set=30)))
    assert (flow.slack, flow.buses.vm["head"][0], flow.generators.p["unit"][0]) == (["grid"], approx(1.03), 30)
