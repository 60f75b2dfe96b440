"""What a part can reach, and what it can add."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.small import congested_day, one_bus, table

CASE = one_bus([50, 80], coal={"p_max": 60, "c1": 10}, gas={"p_max": 100, "c1": 30})
CYCLING = one_bus(
    [100, 20, 100, 20, 100],
    base={"p_max": 200, "c1": 50},
    peaker={"p_min": 40, "p_max": 100, "c1": 10, "committable": True, "startup_cost": 100, "initial_hours": -5},
)


@pytest.mark.parametrize("network", ["dc", "ac", "acr", "soc", "qc"])
def test_each_expression_has_the_value_of_its_table(network):
    prepared = dm.prepare(congested_day(), network)
    reached = {"generators": ["p", "cost"], "branches": ["p_from", "p_to"], "storage": ["p", "energy"]}
    if network != "dc":
        reached["branches"] += ["q_from", "q_to", "loss"]
    members = {
        (name, column): {key: dm.variables(prepared.model, name)[column][key] for key in keys}
        for name, columns in reached.items()
        for keys in [[(element, t) for element in congested_day().table(name).index for t in range(4)]]
        for column in columns
    }
    result = prepared.solve()
    for (name, column), own in members.items():
        expected = getattr(getattr(result, name), column)
        assert [pyo.value(member) for member in own.values()] == approx(expected.T.to_numpy().ravel(), abs=1e-4)
    assert pyo.value(dm.variables(prepared.model, "costs").total) == approx(result.objective)


@pytest.mark.parametrize("complete", [False, True])
def test_a_limit_on_the_reactive_flow_at_the_far_end_holds(complete):
    def far_end(m, case):
        m.far = pyo.Constraint(m.T, rule=lambda m, t: dm.variables(m, "branches").q_to["branch4", t] <= 20)
        m.near = pyo.Constraint(m.T, rule=lambda m, t: dm.variables(m, "branches").q_to["branch4", t] >= 15)

    case = dm.example("case9")
    free = dm.solve(case, "ac").branches.q_to["branch4"].item()
    result = dm.solve(dm.build(case, "ac", [far_end])) if complete else dm.solve(case, "ac", parts=[far_end])
    assert not 15 <= free <= 20
    assert result.branches.q_to["branch4"].item() == approx(np.clip(free, 15, 20), abs=1e-4)


def test_starts_can_be_limited():
    def two_starts(m, case):
        start = dm.variables(m, "generators").start
        m.starts = pyo.Constraint(expr=sum(start[g, t] for g in m.GENERATORS for t in m.T) <= 2)

    assert dm.solve(CYCLING).objective == approx(3 * 1100 + 2 * 1000)
    assert dm.solve(CYCLING, parts=[two_starts]).objective == approx(2 * 1100 + 2 * 1000 + 5000)


def test_a_cost_charged_to_a_unit_is_in_its_cost_and_its_profit():
    def carbon(m, case):
        for t in m.T:
            m.add_cost("carbon", t, per_hour=5 * m.pg["coal", t], generator="coal")

    result = dm.solve(CASE, parts=[carbon])
    assert result.costs["carbon"] == approx(5 * 110) and result.check.ok
    assert result.generators.cost["coal"].tolist() == approx([15 * 50, 15 * 60])
    assert result.generators.profit["coal"].tolist() == approx([0, (30 - 15) * 60], abs=1e-6)


def test_the_total_cost_can_be_capped_and_includes_later_parts():
    def least_coal(m, case):
        m.cap = pyo.Constraint(expr=dm.variables(m, "costs").total <= 2500)

    def fee(m, case):
        m.add_cost("fee", amount=200)

    m = dm.build(CASE, parts=[least_coal, fee])
    next(m.component_objects(pyo.Objective)).deactivate()
    m.coal = pyo.Objective(expr=sum(m.pg["coal", t] for t in m.T))
    # The cheapest schedule costs 1700 + 200, and each MWh moved to gas costs 20 more.
    assert dm.solve(m).generators.p["coal"].sum() == approx(110 - 600 / 20)


def test_a_cost_cannot_be_a_share_of_itself():
    def tax(m, case):
        m.add_cost("tax", amount=0.1 * dm.variables(m, "costs").total)

    with pytest.raises(dm.PartError, match="computed from"):
        dm.solve(CASE, parts=[tax])


def test_a_missing_variable_lists_those_that_exist():
    with pytest.raises(dm.PartError, match=r"dc model has no branches.q_from.*p_to"):
        _ = dm.variables(dm.build(dm.example("case9"), "dc"), "branches").q_from


def test_a_limit_skips_blanks_has_duals_and_can_be_soft():
    def caps(m, case):
        gen = dm.parameters(m, "generators")

        @dm.limit(m, m.GENERATORS, m.T, unit="power")
        def permit(m, g, t):
            """Output that the permit allows."""
            return m.pg[g, t] <= gen.permit[g, t]

    case = one_bus([50, 80], coal={"p_max": 60, "c1": 10, "permit": 55}, gas={"p_max": 100, "c1": 30})
    result = dm.solve(case, parts=[caps])
    assert result.objective == approx(500 + 550 + 750)
    assert result.duals("permit")["coal"].tolist() == approx([0, 20])
    assert dm.solve(case, parts=[caps], soft={"permit": 5}).generators.p["coal"].tolist() == approx([50, 60])


def test_a_users_reserve_takes_headroom_through_a_named_sum():
    def regulation(m, case):
        for t in m.T:
            dm.sums(m, "generators").reserve_up.add("coal", t, 15)

    assert dm.solve(CASE, parts=[regulation]).generators.p["coal"].tolist() == approx([45, 45])


def test_a_misspelt_sum_is_refused():
    def regulation(m, case):
        dm.sums(m, "generators").reserve_upp.add("coal", 0, 15)

    with pytest.raises(dm.PartError, match=r"no equation uses.*reserve_up"):
        dm.solve(CASE, parts=[regulation])


def test_a_users_store_is_written_like_ours_and_never_wastes_energy():
    def tank(m, case):
        m.fill, m.draw, m.level = (pyo.Var(m.T, bounds=(0, most)) for most in (20, 20, 10))
        previous = dm.state(m, m.level, initial=0)
        dm.exclusive(m, m.fill, m.draw)

        @dm.constraint(m, m.T, unit="energy")
        def tank_balance(m, t):
            return m.level[t] == previous[t] + 0.8 * m.fill[t] - m.draw[t] / 0.8

        for t in m.T:
            m.inject(next(iter(m.BUSES)), t, m.draw[t] - m.fill[t])

    case = one_bus([50, 50], paid={"p_max": 100, "c1": -10})
    battery = {"energy_max": 10, "p_charge_max": 20, "p_discharge_max": 20, "soc_initial": 0, "terminal": "free"}
    ours = case.replace(storage=table(tank=battery | {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}))
    assert dm.solve(case, parts=[tank]).objective == approx(dm.solve(ours).objective) == approx(-1125)


@pytest.mark.parametrize("name", ["valve_cost", "cost_points_cost", "segments", "restart"])
def test_a_users_variable_may_have_the_name_of_a_built_in_one_that_the_case_does_not_need(name):
    def fee(m, case):
        own = dm.variable(m, name, "generators", 2, 3)
        m.add_cost("fee", amount=own["gas", 0])

    assert dm.solve(CASE, parts=[fee]).costs["fee"] == approx(2)


@pytest.mark.parametrize(
    ("rule", "cost"),
    [
        (lambda m: sum(m.pg[g, 0] for g in ()) <= 5, 1700),
        (lambda m: np.float64(4) <= 5, 1700),
        (lambda m: m.pg["coal", 0] - dm.state(m, m.pg)["coal", 0] <= 5, 1700),
        (lambda m: (m.pg["gas", 0], m.pg["coal", 0], m.pg["gas", 0] + 10), 1700 + 20 * 20),
        (lambda m: (m.pg["coal", 0], m.pg["gas", 0], np.nan), 1700 + 25 * 20),
    ],
    ids=["no variable", "NumPy", "no previous value", "variables on both sides", "one blank side"],
)
def test_a_limit_without_sets_follows_the_same_rules_as_one_with_them(rule, cost):
    def part(m, case):
        @dm.limit(m)
        def single(m):
            return rule(m)

    assert dm.solve(CASE, parts=[part]).objective == approx(cost)


def test_a_bound_may_hold_a_decision_even_on_demand():
    def rebate(m, case):
        paid = dm.variable(m, "paid", "generators", 0, lambda g, t: m.pg[g, t], on_demand=True)
        m.add_cost("rebate", amount=-paid["coal", 0])

    assert dm.solve(CASE, parts=[rebate]).costs["rebate"] == approx(-50)


@pytest.mark.parametrize("term", ["20", np.nan])
def test_a_term_of_a_sum_is_a_number_or_an_expression(term):
    with pytest.raises(dm.PartError, match=r"a term of the sum generators\.reserve_up"):
        dm.solve(CASE, parts=[lambda m, case: dm.sums(m, "generators").reserve_up.add("coal", 0, term)])


@pytest.mark.parametrize("least", [30, np.float64(30)])
def test_a_pyomo_rule_without_a_variable_gets_a_hint(least):
    def evening(m, case):
        m.evening = pyo.Constraint(rule=lambda m: sum(m.pg["gas", t] for t in m.T if t > 17) >= least)

    with pytest.raises(dm.PartError, match=r"evening has no variable in it.*sum over no periods.*Constraint\.Skip"):
        dm.solve(CASE, parts=[evening])
