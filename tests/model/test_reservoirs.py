"""Inflows, spill, and limits on stored energy that vary in time."""

from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.energy_cases import lake, on_a_line
from tests.small import one_bus, table


def with_limit(case, column, values):
    return case.with_series(f"storage.{column}", pd.DataFrame({case.names("storage")[0]: values}))


@pytest.mark.parametrize("network", ["copperplate", "dc", "ac"])
def test_the_answer_of_a_separate_model(network):
    result = dm.solve(on_a_line(lake()), network=network)
    assert result.objective == approx(20_080, rel=1e-6)
    assert 2 * result.storage.discharge["lake"].sum() == approx(426, rel=1e-5)
    assert 2 * result.storage.spill["lake"].sum() == approx(126.667, rel=1e-5)


def test_inflows_add_up_and_can_be_left_out():
    case = lake()
    halves = pd.concat([case.values("inflows", "p") / 2] * 2, axis=1).set_axis(["east", "west"], axis=1)
    rivers = table(east={"storage": "lake"}, west={"storage": "lake"})
    assert dm.solve(case.replace(inflows=rivers, series=case.series | {"inflows.p": halves})).objective == approx(
        20_080
    )
    for without in ("inflows", "storage"):
        assert dm.solve(case, without=[without]).objective == approx(39_400)
    for name, element in (("inflows", "river"), ("storage", "lake")):
        assert dm.solve(case.set(name, element, in_service=False)).objective == approx(39_400)


def test_inflows_can_be_mutable():
    prepared, drier = dm.prepare(lake(), mutable=["inflows.p"]), lake().scale("inflows", "*", p=0.5)
    prepared.solve()
    result = prepared.solve(drier)
    assert "compile" not in result.timings
    assert result.objective == approx(dm.solve(drier).objective)


def test_the_check_finds_water_from_nowhere():
    case, result = lake(), dm.solve(lake())
    assert "energy_balance" in set(dm.check(case.scale("inflows", "*", p=0.9), result).violations["constraint"])
    tampered = replace(result, tables=result.tables | {"storage.spill": result.storage.spill - 1})
    assert "spill" in set(dm.check(case, tampered).violations["constraint"])


def test_a_series_bounds_the_energy_at_each_end():
    case = with_limit(lake(terminal="free"), "soc_min", [0, 0, 0, 0, 0.5, 0])
    result = dm.solve(with_limit(case, "soc_max", [1, 0.8, 1, 1, 1, 1]))
    assert result.storage.energy["lake"][[1, 4]].tolist() == approx([160, 100])
    assert result.duals("soc_min")["lake"][4] == approx(70 * 0.9)
    assert "soc_min" in set(dm.check(case, dm.solve(lake(terminal="free"))).violations["constraint"])


def test_the_diagnosis_names_the_period_of_a_series():
    case = with_limit(
        lake(terminal="free", soc_initial=0).scale("inflows", "*", p=0.1), "soc_min", [0, 0.5, 0, 0, 0, 0]
    )
    with pytest.raises(dm.InfeasibleError, match="lake needs its soc_min 54 MWh lower in period 1"):
        dm.solve(case.set("storage", "lake", charge_efficiency=0.1))


@pytest.mark.parametrize("window", [1, 2, 3])
def test_a_rolling_run_spills_only_what_does_not_fit_and_refills(window):
    result = dm.rolling(lake(), window=window, overlap=0)
    energy, spills = result.storage.energy["lake"], result.storage.spill["lake"] > 1e-6
    assert energy[spills].tolist() == approx([200] * spills.sum())
    assert energy.iloc[-1] == approx(100)
    assert result.storage.discharge["lake"].sum() * 2 == approx(426)


@pytest.mark.parametrize(("column", "series"), [("soc_min", [0, 0, 0, 0, 0.9, 0]), ("soc_max", [1, 1, 1, 0, 1, 1])])
def test_a_rolling_run_keeps_later_limits_in_reach(column, series):
    case = with_limit(
        lake(terminal="free", p_discharge_max=40, discharge_cost=100 * (column == "soc_max")), column, series
    )
    result = dm.rolling(case, window=1)
    assert result.check.ok
    assert len(result.windows) == 6


def store_with_reserve(direction, load, **columns):
    more = {"storage": table(store={"energy_max": 100, "terminal": "free"} | columns)}
    more["reserves"] = table(product={"direction": direction, "requirement": 1000})
    return one_bus(load, more=more, unit={"p_max": 500, "c1": 1, "reserve": False})


def most_reserve(case):
    return dm.solve(case, soft={"requirement": 1000}).reserves.held["product"].tolist()


def test_reserve_may_use_the_inflow_or_spill_it():
    rivers = table(river={"storage": "store", "p": 30})
    up = store_with_reserve("up", 0, soc_initial=1, p_charge_max=0, discharge_efficiency=0.9)
    assert most_reserve(up.replace(inflows=rivers)) == approx([130 * 0.9])
    down = store_with_reserve("down", 20, soc_initial=1, p_charge_max=0)
    assert most_reserve(down.replace(inflows=rivers)) == approx([20])


def test_reserve_respects_a_limit_that_moves():
    lossy = {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}
    rising = with_limit(store_with_reserve("up", [0], p_charge_max=30, **lossy), "soc_min", [0.7])
    assert most_reserve(rising) == approx([30 - 20 / 0.8])
    falling = with_limit(store_with_reserve("down", [50], p_discharge_max=18, **lossy), "soc_max", [0.3])
    assert most_reserve(falling) == approx([18 - 20 * 0.8])


def test_a_blank_power_limit_lets_all_the_inflow_through():
    more = {"storage": table(pond={"energy_max": 1}), "inflows": table(river={"storage": "pond", "p": 90})}
    assert dm.solve(one_bus(100, more=more, unit={"p_max": 100, "c1": 1})).objective == approx(10)


def test_a_part_may_use_the_names_of_what_the_case_does_not_have():
    def budgets(m, case):
        spill = dm.variable(m, "spill", "storage", 1, 2)
        m.inflows, m.peak_import = pyo.Var(bounds=(3, 4)), pyo.Var(bounds=(0, 1))
        m.budget_max = pyo.Constraint(expr=m.peak_import >= 1)
        dm.sums(m, "storage").inflow.add("lake", 0, m.inflows)
        for name in ("budgets", "connections", "demand_charge", "reserves"):
            m.add_cost(name, amount=dm.sums(m, "storage").inflow["lake", 0] + spill["lake", 0] + m.peak_import)

    result = dm.solve(
        lake(p_charge_max=1e-9).replace(inflows=None, series={"loads.p": lake().series["loads.p"]}), parts=[budgets]
    )
    assert result.objective == approx(39_400 + 4 * 5)
    assert "storage.spill" not in result.tables
    with pytest.raises(dm.CaseError, match="already has storage.spill"):
        dm.solve(lake(), parts=[budgets])
