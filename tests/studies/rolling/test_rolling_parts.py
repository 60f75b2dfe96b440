"""Users' parts in a rolling run: states carry over, and what cannot is named."""

import re

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.operation import one_node, triangle

UNITS = {"cheap": {"p_max": 100, "c1": 10}, "dear": {"p_max": 100, "c1": 70}}


def town(count=6, **more):
    return one_node(UNITS, [50] * count, **more)


def named(result):
    """The constraints, variables and costs of parts that the notes name."""
    found = (re.match(r"The (?:constraint|variable|expression|cost) '(.+?)'", note) for note in result.notes)
    return {match[1] for match in found if match}


def reservoir(m, initial):
    m.level = pyo.Var(m.T, bounds=(0, None))
    previous = dm.state(m, m.level, initial=initial)
    m.water = pyo.Constraint(m.T, rule=lambda m, t: m.level[t] == previous[t] - m.pg["cheap", t])


def by_period(m, case):
    reservoir(m, 120)


def with_mutable_initial(m, case):
    m.stock = pyo.Param(initialize=120, mutable=True)
    reservoir(m, m.stock)


def with_several_indices(m, case):
    m.level = pyo.Var([1, 2], m.T, ["left", "right"], bounds=(0, None))
    m.release = pyo.Var([1, 2], m.T, ["left", "right"], bounds=(0, None))
    previous = dm.state(m, m.level, initial={(1, "left"): 10, (1, "right"): 20, (2, "left"): 40, (2, "right"): 50})
    m.water = pyo.Constraint(m.level.index_set(), rule=lambda m, *key: m.level[key] == previous[key] - m.release[key])
    m.turbine = pyo.Constraint(m.T, rule=lambda m, t: m.pg["cheap", t] == sum(m.release[:, t, :]))


def as_expression(m, case):
    m.share = pyo.Var(m.T, bounds=(0, 1))
    m.level = pyo.Expression(m.T, rule=lambda m, t: 200 * m.share[t])
    previous = dm.state(m, m.level, initial=120)
    m.water = pyo.Constraint(m.T, rule=lambda m, t: m.level[t] == previous[t] - m.pg["cheap", t])


def as_running_total(m, case):
    m.used = pyo.Expression(m.T)
    previous = dm.state(m, m.used, initial=0)
    for t in m.T:
        m.used[t] = previous[t] + m.pg["cheap", t]
    m.budget = pyo.Constraint(m.T, rule=lambda m, t: m.used[t] <= 120)


def on_blocks(m, case):
    m.lake = pyo.Block(["upper", "lower"])
    for lake, stock in zip(m.lake.values(), (30, 90), strict=True):
        lake.level, lake.release = pyo.Var(m.T, bounds=(0, None)), pyo.Var(m.T, bounds=(0, None))
        previous, lake.water = dm.state(lake, lake.level, initial=stock), pyo.ConstraintList()
        for t in m.T:
            lake.water.add(lake.level[t] == previous[t] - lake.release[t])
    m.turbine = pyo.Constraint(m.T, rule=lambda m, t: m.pg["cheap", t] == sum(m.lake[:].release[t]))


STATES = [by_period, with_mutable_initial, with_several_indices, as_expression, as_running_total, on_blocks]


@pytest.mark.parametrize(("window", "overlap"), [(1, 0), (3, 1)])
@pytest.mark.parametrize("part", STATES)
def test_a_stock_of_120_mwh_is_used_once(part, window, overlap):
    result = dm.rolling(town(), window, overlap, parts=[part])
    assert result.generators.p["cheap"].sum() == approx(120)
    assert result.objective == approx(120 * 10 + 180 * 70)
    assert named(result) == set()


def test_each_block_starts_from_the_initial_value():
    case = town(8, periods=pd.DataFrame({"period": range(8), "block": list("aaaabbbb")}))
    result = dm.rolling(case, window=1, parts=[by_period])
    assert result.values("level").tolist() == approx([70, 20, 0, 0] * 2)


def test_a_built_in_variable_can_be_a_state_with_no_initial_value():
    def steady_flow(m, case):
        previous = dm.state(m, m.flow)

        @dm.limit(m, m.T)
        def swing(m, t):
            return m.flow["ab", t] - previous["ab", t] <= 10

    result = dm.rolling(triangle().with_load_profile([0.2, 1, 1, 1]), window=1, parts=[steady_flow])
    assert result.branches.p_from["ab"].tolist() == approx([20, 30, 40, 50])
    assert named(result) == set()


def budget(m, case):
    m.fuel = pyo.Constraint(expr=sum(m.pg["cheap", t] for t in m.T) <= 100)


def level_by_hand(m, case):
    m.level = pyo.Var(m.T, bounds=(0, None))
    m.fuel = pyo.Constraint(m.T, rule=lambda m, t: m.level[t] == (m.level[t - 1] if t else 100) - m.pg["cheap", t])


def ramp_by_hand(m, case):
    m.fuel = pyo.Constraint(m.STEPS, rule=lambda m, t: m.pg["cheap", t] - m.pg["cheap", t - 1] <= 5)


def state_that_skips_the_first_period(m, case):
    previous = dm.state(m, m.pg)
    m.fuel = pyo.Constraint(m.STEPS, rule=lambda m, t: m.pg["cheap", t] - previous["cheap", t] <= 5)


def final_level(m, case):
    reservoir(m, 120)
    m.fuel = pyo.Constraint(expr=m.level[m.T.last()] >= 10)


def cost_of_moving(m, case):
    for t in m.STEPS:
        m.add_cost("fuel", t, amount=(m.pg["cheap", t] - m.pg["cheap", t - 1]) ** 2)


def cost_of_the_total(m, case):
    m.add_cost("fuel", amount=0.01 * sum(m.pg["cheap", t] for t in m.T) ** 2)


@pytest.mark.parametrize("window", [1, 2])
@pytest.mark.parametrize(
    "part",
    [
        *(budget, level_by_hand, ramp_by_hand, state_that_skips_the_first_period, final_level),
        *(cost_of_moving, cost_of_the_total),
    ],
)
def test_what_spans_periods_without_a_state_is_named(part, window):
    assert named(dm.rolling(town(4), window, parts=[part])) == {"fuel"}


def test_a_rule_for_the_last_period_is_named_but_not_one_for_a_given_period():
    def caps(m, case):
        for name, is_capped in (("last", lambda t: t == m.T.last()), ("third", lambda t: m.period[t] == 2)):
            m.add_component(name, pyo.Constraint(m.T))
            for t in filter(is_capped, m.T):
                m.component(name)[t] = m.pg["cheap", t] <= 40

    assert named(dm.rolling(town(), 3, parts=[caps])) == {"last"}


def test_nothing_is_named_where_the_windows_make_no_difference():
    def caps(m, case):
        m.caps = pyo.ConstraintList()
        for t in m.T:
            m.caps.add(m.pg["cheap", t] <= 40)

    assert named(dm.rolling(town(), 2, parts=[caps])) == set()
    whole = dm.rolling(town(), 6, parts=[budget])
    assert (whole.objective, named(whole)) == (approx(100 * 10 + 200 * 70), set())


def test_a_budget_is_named_when_each_block_is_one_window():
    case = town(4, periods=pd.DataFrame({"period": range(4), "block": list("aabb")}))
    assert named(dm.rolling(case, 4, parts=[budget])) == {"fuel"}


def test_a_demand_charge_is_paid_once_on_the_highest_peak_of_each_unit():
    def tariff(m, case):
        m.peak = pyo.Var(m.GENERATORS)
        m.below = pyo.Constraint(m.GENERATORS, m.T, rule=lambda m, g, t: m.pg[g, t] <= m.peak[g])
        m.add_cost("peak_fee", amount=7 + 0.5 * m.peak["cheap"] + 2 * m.peak["dear"], generator="cheap")

    limit = {"generators.p_max": pd.DataFrame({"cheap": [100] * 4 + [20] * 3})}
    case = one_node(UNITS, [30, 90, 30, 30, 30, 60, 30], series=limit)
    result, best = dm.rolling(case, window=3, overlap=1, parts=[tariff]), dm.solve(case, parts=[tariff])
    assert result.costs["peak_fee"] == approx(7 + 0.5 * 90 + 2 * 40)
    assert result.windows["cost"].sum() == approx(best.objective)
    assert result.generators.cost.to_numpy() == approx(best.generators.cost.to_numpy())
    assert (result.generators.revenue - result.generators.cost).to_numpy() == approx(result.generators.profit)
    assert named(result) == {"peak", "peak_fee"}


def test_a_sum_over_the_periods_is_charged_for_the_periods_that_are_kept():
    def levy(m, case):
        m.add_cost("levy", amount=sum(2 * m.pg["cheap", t] + 0.1 * m.pg["cheap", t] ** 2 + 1 for t in m.T))

    load = [10, 20, 90, 30, 40]
    result = dm.rolling(one_node(UNITS, load), window=3, overlap=1, parts=[levy])
    assert result.costs["levy"] == approx(sum(2 * p + 0.1 * p**2 + 1 for p in load), rel=1e-5)
    assert named(result) == set()


def test_a_soft_limit_is_paid_for_in_the_periods_that_are_kept():
    case = one_node({"only": {"p_max": 50, "c1": 10}}, [40, 60, 70, 40, 55])
    assert dm.rolling(case, window=3, overlap=1, soft={"p_max": 100}).costs["soft_p_max"] == approx(3500)


def test_a_part_that_asks_too_much_of_one_window_proves_nothing():
    def contract(m, case):
        m.take = pyo.Constraint(expr=sum(m.pg["dear", t] for t in m.T) >= 200)

    assert dm.solve(town(), parts=[contract]).check.ok
    with pytest.raises(dm.InfeasibleError, match="does not prove") as failure:
        dm.rolling(town(), window=2, parts=[contract])
    assert not failure.value.proven


@pytest.mark.parametrize(("need", "failing"), [(150, "Window 2"), (450, "Window 1")])
def test_a_failed_window_names_the_rule_that_spans_periods_and_the_step_of_the_windows(need, failing):
    def daily(m, case):
        days = {m.period[t] // 4 for t in m.T}
        m.charge = pyo.Constraint(
            sorted(days), rule=lambda m, day: sum(m.pg["cheap", t] for t in m.T if m.period[t] // 4 == day) >= need
        )

    with pytest.raises(dm.InfeasibleError, match=f"(?s){failing}.*'charge'.*have 4 periods and advance by 3"):
        dm.rolling(town(8), window=4, parts=[daily], diagnose=False)
