"""`branches.in_service` as a series. Each period must come out as it does alone, with those branches taken out."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import dispatchmodels as dm
from tests.controlled import maintenance, pglib
from tests.small import table, two_buses


def alone(case, t):
    status = case.values("branches", "in_service").iloc[t]
    period = case.select_periods(t)
    period = period.replace(series={key: frame for key, frame in period.series.items() if key != "branches.in_service"})
    return period.set("branches", "*", in_service=status.to_numpy(bool))


def splitting():
    """In period 1, bus 5 is cut off with its unit. In period 2, buses 2 and 3 are, and one of two circuits is out."""
    case = pglib("case5_pjm").set("generators", "*", c2=0.01).with_load_profile([0.8, 0.7, 0.6])
    twin = case.branches.loc[["branch6"]].assign(r=0.01, x=0.05, angle_min=-2, angle_max=2)
    case = case.replace(branches=pd.concat([case.branches, twin.rename(index={"branch6": "twin"})]))
    out = {"branch3": [1, 0, 1], "branch6": [1, 0, 0], "twin": [0, 0, 1], "branch1": [1, 1, 0], "branch5": [1, 1, 0]}
    town = table(town={"bus": "5", "p": 40, "q": 5})
    case = case.replace(loads=pd.concat([case.loads.reset_index(), town]))
    return case.with_series("branches.in_service", pd.DataFrame(out))


@pytest.mark.parametrize(("network", "cost"), [("ac", 67567.4667), ("acr", 67567.4667), ("dc", 67279.3206)])
def test_the_cost_is_that_of_another_tool(network, cost):
    result = dm.solve(maintenance(), network)
    assert result.objective == pytest.approx(cost, abs=1e-3)
    assert result.branches.closed.branch2.tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize("network", ["dc", "ac", "acr", "qc"])  # qc has all the equations of soc
def test_each_period_has_its_own_islands_references_and_prices(network):
    case = splitting()
    result, periods = dm.solve(case, network), [dm.solve(alone(case, t), network) for t in range(3)]
    assert result.objective == pytest.approx(sum(period.objective for period in periods), rel=1e-6)
    keys = ["buses.va", "buses.price", "buses.price_energy", "buses.price_loss", "branches.p_from"]
    for key in keys if result.status != "relaxed" else ():
        expected = pd.concat(period.tables[key] for period in periods).reindex_like(result.tables[key]).fillna(0)
        assert result.tables[key].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-2), key


def test_a_power_flow_has_a_slack_in_each_island_of_each_period():
    case = splitting()
    flow = dm.power_flow(case)
    for t in range(3):
        expected = dm.power_flow(alone(case, t))
        for key in ("buses.vm", "buses.va", "generators.p"):
            assert flow.tables[key].iloc[t].tolist() == pytest.approx(expected.tables[key].iloc[0].tolist(), abs=1e-5)
    assert not {"balance", "balance_q"} & set(flow.check.violations.constraint)


def test_windows_a_complete_model_and_a_bound_see_the_outages():
    case = maintenance()
    assert dm.rolling(case, window=1, network="dc").objective == pytest.approx(67279.3206, abs=1e-3)
    m = dm.build(case, "dc")
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(dm.variables(m, "costs").total) == pytest.approx(67279.3206, abs=1e-3)
    assert dm.solve(case, "ac", bound=True).bound == pytest.approx(dm.solve(case, "soc").objective, rel=1e-6)


def test_the_classic_methods_derive_losses_from_each_periods_network():
    case = dm.example("case9").with_load_profile([1, 1])
    case = case.with_series("branches.in_service", pd.DataFrame({"branch8": [True, False]}))
    expected = [dm.classic_dispatch(alone(case, t)).objective for t in range(2)]
    assert dm.classic_dispatch(case).hourly_cost.tolist() == pytest.approx(expected)


def test_the_check_finds_a_schedule_that_uses_a_branch_in_maintenance():
    case = maintenance()
    ignoring = dm.solve(case.with_series("branches.in_service", pd.DataFrame({"branch2": [True] * 4})), "ac")
    assert "closed" in set(dm.check(case, ignoring).violations.constraint)
    del ignoring.tables["branches.closed"]
    assert "balance" in set(dm.check(case, ignoring).violations.constraint)


def test_the_diagnosis_names_the_island_and_the_period():
    case = two_buses([30, 30, 30], {"line": {}}, unit={"p_max": 100})
    case = case.with_series("branches.in_service", pd.DataFrame({"line": [True, False, True]}))
    with pytest.raises(dm.InfeasibleError, match="In period 1 the load in the island of bus b is 30 MW"):
        dm.solve(case, "dc")
    assert dm.solve(case.with_shedding(500), "dc").buses.price.b.tolist() == pytest.approx([0, 500, 0])


def test_a_part_may_join_islands_that_exist_in_one_period():
    def cable(m, case):
        for t in m.T:
            flow = 500 * (m.va["a", t] - m.va["b", t])
            m.inject("a", t, -flow)
            m.inject("b", t, flow)

    case = two_buses([30, 30], {"line": {}}, unit={"p_max": 100, "c1": 1})
    case = case.with_series("branches.in_service", pd.DataFrame({"line": [True, False]}))
    assert dm.solve(case, "dc", parts=[cable]).branches.p_from.line.tolist() == pytest.approx([20, 0])


def test_the_series_takes_the_place_of_the_column():
    case = two_buses([30, 30], {"line": {"in_service": False}}, near={"p_max": 99}, far={"bus": "b", "p_max": 50})
    case = case.with_series("branches.in_service", pd.DataFrame({"line": [True, False]}))
    flow = dm.power_flow(case.set("generators", "far", p_set=5))
    assert flow.branches.p_from.line.tolist() == pytest.approx([25, 0])
