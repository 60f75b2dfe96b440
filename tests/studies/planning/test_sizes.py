"""Continuous and whole sizes, against separate models and against dispatches of systems that were built by hand."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import dispatchmodels as dm
from dispatchmodels.case.investment import as_built
from tests.studies.planning.systems import invest, island, rows, triangle, with_rows


def yearly(result):
    periods = result.case.periods
    return result.objective * 8760 / (periods["hours"] * periods["weight"]).sum()


@pytest.fixture(scope="module")
def plan():
    return dm.plan(island())


def test_the_island_gets_the_known_sizes(plan):
    assert plan.sizes.to_dict() == pytest.approx({"pv": 168.1867, "diesel": 44.8408, "battery": 505.2632}, abs=1e-4)
    assert (plan.annual_cost, plan.investment) == pytest.approx((87_243.994, 43_927.820), abs=1e-3)
    assert (plan.status, plan.bound) == ("optimal", pytest.approx(plan.annual_cost))
    assert plan.annual_cost == pytest.approx(plan.investment + yearly(plan.result))
    assert plan.result.case == as_built(island(), plan.sizes)
    assert plan.result.case.storage.loc["battery", "p_charge_max"] == pytest.approx(505.2632 / 4)
    assert dm.check(plan.result.case, plan.result).ok
    assert dm.solve(plan.result.case).objective == pytest.approx(plan.result.objective)


def test_whole_modules():
    plan = dm.plan(island().set("investments", "diesel", whole=True))
    assert (plan.sizes["diesel"], plan.annual_cost) == (45, pytest.approx(87_249.394, abs=1e-3))


def test_prices_pay_exactly_for_what_is_built(plan):
    result, hours = plan.result, island().periods.eval("hours * weight")
    assert result.generators.profit.sum().to_dict() == pytest.approx(plan.built["investment"][:2].to_dict())
    price = result.buses.price.iloc[:, 0]
    assert (price * result.storage.p["battery"] * hours).sum() == pytest.approx(plan.built["investment"]["battery"])
    assert (price * island().values("loads", "p")["town"] * hours).sum() == pytest.approx(plan.annual_cost)


def test_a_budget_s_price_counts_what_a_tighter_one_would_build():
    def capped(most):
        return dm.plan(island().replace(budgets=rows({"name": "fuel", "generators": "diesel", "max": most})))

    plan = capped(60_000)
    assert plan.result.budgets.loc["fuel", "amount"] == pytest.approx(60_000)
    slope = (plan.annual_cost - capped(60_100).annual_cost) / 100
    assert plan.result.budgets.loc["fuel", "price"] == pytest.approx(slope)
    assert slope > 0.01


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_random_plans_cost_what_a_linear_program_of_their_own_does(seed):
    """Two buses and a lossy link, with ramps, constant costs, a reserve of energy, and a start at 40%."""
    rng, n = np.random.default_rng(seed), 4
    wind, load, hours = rng.random(n), rng.uniform(20, 90, n), 3.0
    costs, ramp = rng.uniform([2e4, 2e4, 2e3, 2e3], [2e5, 9e4, 2e4, 3e4]), rng.uniform(0.05, 0.3)
    case = dm.Case(
        network="dc",
        step_hours=hours,
        buses=pd.DataFrame({"name": ["hill", "town"]}),
        generators=rows(
            {"name": "wind", "bus": "hill", "p_max": 1, "c0": 0, "c1": 0, "p_min": 0},
            {"name": "gas", "bus": "town", "p_max": 2, "p_min": 0.1, "c0": 3, "c1": 60, "ramp_up": ramp},
        ),
        loads=rows({"name": "town", "bus": "town", "shed_cost": 900}),
        storage=rows(
            {"name": "store", "bus": "town", "energy_max": 4, "p_discharge_max": 1, "soc_min": 0.1, "soc_initial": 0.4}
        ),
        links=rows({"name": "cable", "from_bus": "hill", "to_bus": "town", "p_max": 1, "loss1": 0.05}),
        investments=rows(
            *map(invest, ["generators", "generators", "storage", "links"], ["wind", "gas", "store", "cable"], costs)
        ),
        series={"loads.p": pd.DataFrame({"town": load}), "generators.p_max": pd.DataFrame({"wind": wind})},
    )
    # The columns are the four sizes, and then wind, gas, discharge, energy and shedding by period.
    size = np.eye(4 + 5 * n)[:4]
    w, g, d, e, shed = np.eye(4 + 5 * n)[4:].reshape(5, n, -1)
    before = np.r_[[1.6 * size[2]], e[:-1]]
    at_most_0 = [w - np.outer(wind, size[0]), w - size[3], g - 2 * size[1], 0.1 * size[1] - g, d - size[2]]
    at_most_0 += [e - 4 * size[2], 0.4 * size[2] - e, g[1:] - g[:-1] - ramp * hours * size[1], -w, -shed]
    equal = np.r_[0.95 * w + g + d + shed, e - before + hours * d, [e[-1] - 1.6 * size[2]]]
    cost = costs @ size + 8760 * (3 * size[1] + (60 * g + 900 * shed).mean(axis=0))
    limits = np.concatenate(at_most_0)
    bounds = [(0, None)] * 4 + [(None, None)] * (4 * n) + [(0, most) for most in load]
    best = linprog(cost, limits, np.zeros(len(limits)), equal, np.r_[load, np.zeros(n + 1)], bounds)
    assert dm.plan(case).annual_cost == pytest.approx(best.fun)


def test_a_price_is_repaid_as_an_annuity():
    priced = island().set("investments", "pv", annual_cost=None, price=1000, interest=0.05, years=20)
    assert dm.plan(priced).built.loc["pv", "annual_cost"] == pytest.approx(80.2426, abs=1e-4)


def test_a_link_that_is_not_built_loses_and_costs_nothing_and_one_that_is_goes_both_ways():
    case = triangle().replace(investments=None).set("branches", ["new ab", "new ac", "new bc"], in_service=False)
    link = {
        "name": "hvdc",
        "from_bus": "c",
        "to_bus": "a",
        "p_min": -1,
        "p_max": 1,
        "loss0": 0.01,
        "loss1": 0.02,
        "c0": 0.1,
    }
    case = case.replace(links=rows(link), investments=rows(invest("links", "hvdc", 1e5)))
    plan = dm.plan(case)
    size = plan.sizes["hvdc"]
    assert plan.result.links.p_from["hvdc"].min() == pytest.approx(-size)

    def by_hand(size):
        built = case.replace(investments=None).scale("links", "*", p_min=size, p_max=size, loss0=size, c0=size)
        return yearly(dm.solve(built)) + 1e5 * size

    assert by_hand(size - 1) > by_hand(size) == pytest.approx(plan.annual_cost)
    assert by_hand(size + 1) > plan.annual_cost
    assert dm.plan(case.set("investments", "*", annual_cost=1e7)).annual_cost == pytest.approx(by_hand(0))


@pytest.mark.parametrize(("network", "more"), [("dc", {}), ("dc", {"contingencies": ["ab"]}), ("ac", {})])
def test_a_continuous_size_multiplies_a_branch_s_rating_alone(network, more):
    case = triangle().set("branches", "*", r=0.01).set("investments", "*", whole=False)
    case = case.set("investments", ["new ab", "new bc"], in_service=False)
    plan = dm.plan(case, network, **more)

    def by_hand(size):
        built = case.replace(investments=None).scale("branches", "new ac", rating=size)
        return yearly(dm.solve(built, network, **more)) + 4.5e6 * size

    size = plan.sizes["new ac"]
    assert plan.result.case.branches.loc["new ac", ["x", "rating"]].tolist() == pytest.approx([0.05, 70 * size])
    assert by_hand(size - 0.05) > by_hand(size) == pytest.approx(plan.annual_cost)
    assert size == 3 or by_hand(size + 0.05) > plan.annual_cost
    assert plan.bound <= plan.annual_cost
    assert plan.status == ("optimal" if network == "dc" else "locally_optimal")


def with_pv(annual_cost, **columns):
    case = dm.example("case9").set("buses", "*", v_min=0.97, v_max=1.03)
    case = with_rows(case, "generators", {"name": "pv", "bus": "9", "p_max": 1, **columns})
    return case.replace(investments=rows(invest("generators", "pv", annual_cost, max=300)))


def test_an_inverter_is_sized_with_its_unit_on_ac():
    case = with_pv(1.5e5, q_min=-1, q_max=1)
    case = case.replace(
        apparent_limits=rows({"name": "inverter", "table": "generators", "element": "pv", "s_max": 0.9})
    )
    plan = dm.plan(case, "ac")
    size, result = plan.sizes["pv"], plan.result
    assert 10 < size < 300
    assert np.hypot(result.generators.p["pv"], result.generators.q["pv"]).item() == pytest.approx(0.9 * size)
    assert result.case.apparent_limits.loc["inverter", "s_max"] == pytest.approx(0.9 * size)
    assert dm.solve(result.case, "ac").objective == pytest.approx(result.objective)
    assert 0 <= plan.gap < 1e-3
    assert dm.plan(case.set("investments", "*", annual_cost=1e7), "ac").sizes["pv"] == pytest.approx(0, abs=1e-5)


def test_a_unit_that_is_not_built_gives_no_reactive_power_even_without_limits():
    plan = dm.plan(with_pv(1e7).set("investments", "*", whole=True), "ac")
    assert (plan.sizes["pv"], plan.result.generators.q["pv"].item()) == (0, pytest.approx(0, abs=1e-6))
    assert any("no limit on its reactive power" in note for note in plan.notes)


def test_reserve_takes_room_from_the_size():
    case = island().set("storage", "*", reserve=False).set("generators", "pv", reserve=False)
    plan = dm.plan(case.replace(reserves=rows({"name": "spinning", "requirement": 10})))
    assert plan.sizes["diesel"] == pytest.approx(44.8408 + 10, abs=1e-3)


def panels(m, case):
    m.area = pyo.Var(bounds=(0, 20))
    for t in m.T:
        m.inject(m.BUSES.first(), t, 0.3 * m.area)
    m.add_cost("panels", per_year=40_000 * m.area)


def town():
    case = dm.Case(generators=rows({"name": "g", "p_max": 200, "c1": 100}), loads=rows({"name": "d", "p": 50}))
    return case.with_load_profile([1] * 4)


def test_what_a_part_charges_per_year_is_investment():
    plan = dm.plan(town(), parts=[panels])
    assert (plan.investment, plan.operation) == pytest.approx((800_000, 44 * 100 * 8760))
    assert yearly(plan.result) == pytest.approx(plan.operation)
    assert dm.check(plan.result.case, plan.result).ok
    case = town().replace(storage_candidates=rows({"name": "s", "energy_max": 10, "annual_cost": 1e6}))
    siting = dm.site_storage(case, "exact", parts=[panels])
    assert (siting.investment, siting.annual_cost) == pytest.approx((800_000, plan.annual_cost))


def test_a_dispatch_bears_its_share_of_a_yearly_cost():
    share = pytest.approx(800_000 * 4 / 8760)
    assert dm.solve(town(), parts=[panels]).costs["panels"] == share
    assert dm.rolling(town(), window=2, overlap=1, parts=[panels]).costs["panels"] == share
    with pytest.raises(dm.PartError, match="has no period"):
        dm.solve(town(), parts=[lambda m, case: m.add_cost("panels", 0, per_year=1)])


def test_a_part_may_use_our_names_and_limit_the_sizes():
    def investments(m, case):
        m.size, m.investment_size = pyo.Var(bounds=(1, 2)), pyo.Var(bounds=(0, 1))
        m.add_cost("investment", amount=5 * m.size + m.investment_size)

    def roof(m, case):
        m.roof = pyo.Constraint(expr=dm.variables(m, "investments").size["pv"] <= 100)

    assert dm.solve(town(), parts=[investments]).costs["investment"] == pytest.approx(5)
    plan = dm.plan(island(), parts=[investments, roof])
    assert (plan.sizes["pv"], plan.result.costs["investment"]) == pytest.approx((100, 5))
    assert plan.investment == pytest.approx(plan.built["investment"].sum())
    assert any("count as operation: investment" in note for note in plan.notes)


def test_siting_sizes_the_investments_too():
    battery = island().storage.reset_index()[["name", "charge_efficiency", "discharge_efficiency", "terminal"]]
    case = island().replace(
        investments=island().investments[:2],
        storage=None,
        storage_candidates=battery.assign(charge_rate=0.25, discharge_rate=0.25, annual_cost=45),
    )
    siting = dm.site_storage(case, "exact")
    assert (siting.annual_cost, siting.investment) == pytest.approx((87_243.994, 43_927.820))


def test_any_pyomo_solver_finds_the_plan_in_a_model_on_a_block():
    top = pyo.ConcreteModel()
    top.year = pyo.Block()
    dm.build(island(), block=top.year)
    top.cost = pyo.Objective(expr=dm.variables(top.year, "costs").total)
    pyo.SolverFactory("highs").solve(top)
    assert pyo.value(top.cost) == pytest.approx(87_243.994)
    assert dm.variables(top.year, "investments").size["pv"].value == pytest.approx(168.1867)
