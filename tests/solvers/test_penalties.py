"""A penalty price changes neither the dispatch nor the prices of the periods that do not use it."""

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm

PENALTIES = [1e6, 1e9]
SOLVERS = ["auto", "highs", "clarabel", "uno", "sqp", "scip", pytest.param("ipopt", marks=pytest.mark.ipopt)]


def with_last_resort(c1, load, penalty, **columns):
    units = {"p_max": [33.7, 101.6, 900], "c1": [*c1, penalty], "c2": [0.05, 0.05, 0], **columns}
    return dm.Case(
        generators=pd.DataFrame(units, index=["a", "b", "last_resort"]),
        loads=pd.DataFrame({"p": 1}, index=["town"]),
        series={"loads.p": pd.DataFrame({"town": load})},
    )


def first_period(result):
    return [*result.generators.p.iloc[0, :2], result.buses.price.iloc[0, 0]]


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_an_idle_penalty_next_to_negative_prices(penalty, solver):
    result = dm.solve(with_last_resort([-25.5, -37.6], [63.56], penalty), solver=solver)
    assert first_period(result) == pytest.approx([0, 63.56, -37.6 + 6.356], abs=1e-3)
    assert result.objective == pytest.approx(-37.6 * 63.56 + 0.05 * 63.56**2, abs=0.01)
    assert result.duals("p_min").loc[0, "a"] == pytest.approx(-25.5 + 31.244, abs=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_penalty_in_the_next_period(penalty, solver):
    result = dm.solve(with_last_resort([20, 32], [60, 220], penalty), solver=solver)
    assert result.status == "optimal"
    assert first_period(result) == pytest.approx([33.7, 26.3, 34.63], abs=1e-3)
    assert result.buses.price.iloc[1, 0] == pytest.approx(penalty)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_penalty_in_a_period_that_a_ramp_links(penalty, solver):
    # b must run at 41.6 MW to reach its maximum in time, so a sets the price.
    result = dm.solve(with_last_resort([20, 32], [60, 220], penalty, ramp_up=[None, 60, None]), solver=solver)
    assert first_period(result) == pytest.approx([18.4, 41.6, 21.84], abs=1e-3)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_penalty_in_a_period_that_a_battery_links(penalty, solver):
    battery = pd.DataFrame({"name": ["battery"], "energy_max": 10, "soc_initial": 0, "charge_efficiency": 0.8})
    result = dm.solve(with_last_resort([20, 32], [60, 220], penalty).replace(storage=battery), solver=solver)
    assert first_period(result) == pytest.approx([33.7, 38.8, 35.88], abs=1e-3)


@pytest.mark.parametrize("solver", ["auto", "scip"])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_penalty_does_not_hide_a_better_commitment(penalty, solver):
    # Running a costs 400 + 730.8 in the first period, and saves 1,223.8 of b's costs.
    case = with_last_resort([20, 32], [60, 220, 20], penalty, committable=[True, True, False], c0=[400, 0, 0])
    result = dm.solve(case, solver=solver)
    assert result.generators.on["a"].tolist() == [True, True, False]
    assert result.bound == pytest.approx(result.objective)


@pytest.mark.parametrize("network", ["dc", "ac", "soc", "bloss"])
@pytest.mark.parametrize("penalty", [1e5, 1e9])
@pytest.mark.parametrize("peak", [1.1, 3.0])
def test_dear_shedding_on_each_network(network, penalty, peak):
    grid = dm.example("case9")
    if network == "bloss":
        losses = pd.DataFrame({"term": "B", "i": grid.generators.index, "j": grid.generators.index, "value": 1e-4})
        grid = grid.replace(loss_coefficients=losses)
    alone = dm.solve(grid, network)
    result = dm.solve(grid.with_load_profile([1, peak]).with_shedding(penalty), network)
    assert result.status == alone.status
    assert (result.loads.shed.iloc[1].sum() > 1) == (peak > 2)
    np.testing.assert_allclose(result.generators.p.iloc[0], alone.generators.p.iloc[0], atol=0.01)
    np.testing.assert_allclose(result.buses.price.iloc[0], alone.buses.price.iloc[0], atol=0.01)


@pytest.mark.parametrize("penalty", [1e8, 1e9])
def test_dear_shedding_on_ac_in_a_period_that_a_ramp_links(penalty):
    grid = dm.example("case9")
    slow = grid.generators.index[0]
    day = dm.solve(grid.set("generators", slow, ramp_up=120).with_load_profile([1, 3]).with_shedding(penalty), "ac")
    early, late = day.generators.p[slow]
    assert late - early == pytest.approx(120, abs=1e-3)
    # Given what the ramp asks of the slow unit, the first period is an ordinary dispatch.
    alone = dm.solve(grid.set("generators", slow, p_min=early, p_max=early), "ac")
    np.testing.assert_allclose(day.generators.p.iloc[0], alone.generators.p.iloc[0], atol=0.01)
    np.testing.assert_allclose(day.buses.price.iloc[0], alone.buses.price.iloc[0], atol=0.01)


@pytest.mark.parametrize(("network", "peak"), [("ac", 1.3), ("soc", 1.6)])
def test_where_only_some_buses_shed_the_prices_of_the_others_are_marginal_costs(network, peak):
    case = dm.example("case30").with_load_profile([0.7, peak]).with_shedding(1e5)
    result = dm.solve(case, network)
    assert result.residuals["dual"] < 0.1
    load = case.loads.index[case.loads["bus"] == "3"][0]

    def cost(change):
        p = case.values("loads", "p")
        p.loc[1, load] += change
        return dm.solve(case.replace(series=dict(case.series) | {"loads.p": p}), network).objective

    assert result.buses.price.loc[1, "3"] == pytest.approx((cost(0.02) - cost(-0.02)) / 0.04, rel=0.02)


def test_noise_in_a_penalised_period_starts_no_search_for_a_battery_s_directions():
    battery = pd.DataFrame({"name": ["battery"], "bus": "8", "energy_max": 5, "charge_efficiency": 0.8})
    case = dm.example("case30").with_load_profile([0.7, 1.6, 0.6]).with_ramp_fraction(0.4).replace(storage=battery)
    result = dm.solve(case.with_shedding(1e4), "soc", time_limit=60)
    assert result.check.ok and {attempt["solver"] for attempt in result.attempts} == {"clarabel"}


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_huge_limit_that_does_bind_is_kept(solver):
    units = pd.DataFrame({"p_min": [0, -1e9], "p_max": [1e6, 0], "c1": [10, 30]}, index=["plant", "export"])
    result = dm.solve(dm.Case(generators=units, loads=pd.DataFrame({"p": [50]}, index=["town"])), solver=solver)
    assert result.generators.p.iloc[0].tolist() == pytest.approx([1e6, 50 - 1e6])


@pytest.mark.parametrize("committable", [False, True])
@pytest.mark.parametrize("token", [1e-2, 1e-3])
def test_many_token_prices_do_not_turn_ordinary_prices_into_penalties(token, committable):
    thermal = {"p_min": 10, "p_max": 100, "c0": [200, 100, 50], "c1": [30, 45, 60], "committable": committable}
    wind = {"p_max": 2, "c1": token * np.linspace(1, 2, 20), "committable": False}
    case = dm.Case(
        generators=pd.concat([pd.DataFrame(thermal, index=list("abc")), pd.DataFrame(wind).rename(index=str)]),
        loads=pd.DataFrame({"p": 190, "shed_cost": 1e4}, index=["town"]),
    )
    result = dm.solve(case)
    assert result.generators.p.iloc[0, :3].tolist() == pytest.approx([100, 50, 0] if committable else [100, 40, 10])
    assert [entry["solves"] for entry in result.attempts] == [1] * (1 + committable)  # the second one finds prices
