"""The search for integers on AC, against enumeration."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import dispatchmodels as dm
from dispatchmodels.engine.nonconvex import integers
from dispatchmodels.solvers.run import Run
from tests.controlled import DAY, stepped_feeder
from tests.engine import enumeration
from tests.small import table


def three_units(factors=(0.5, 0.8, 1.2, 0.7)):
    """DC runs coal alone, for 8,000. Enumerating every pattern with Ipopt gives 9,408.3993 on AC."""
    columns = "name bus p_min p_max q_min q_max c0 c1 startup_cost min_up initial_hours"
    units = [
        ("coal", 1, 40, 200, -40, 100, 200, 15, 1000, 1, 9),
        ("gas", 2, 20, 80, -20, 40, 150, 28, 300, 2, -9),
        ("diesel", 4, 10, 50, -20, 50, 120, 60, 80, 1, -9),
    ]
    lines = [(1, 2, 0.02, 0.1, 0.02), (1, 3, 0.03, 0.16, 0.02), (2, 3, 0.02, 0.1, 0.02), (3, 4, 0.02, 0.08, 0.01)]
    generators = pd.DataFrame(units, columns=columns.split()).assign(committable=True)
    return enumeration.case_of(lines, [(3, 90, 35), (4, 60, 30)], generators, factors)


@pytest.mark.parametrize("network", ["ac", "acr"])
def test_a_unit_is_started_for_the_voltage(network):
    result = dm.solve(three_units(), network)
    assert result.objective == approx(9408.3993, abs=1e-3)
    assert result.generators.on.T.to_numpy().tolist() == [[1, 1, 1, 1], [0, 0, 0, 0], [0, 1, 1, 0]]
    assert (result.status, result.bound, result.check.ok) == ("locally_optimal", None, True)
    assert not result.generators.q.to_numpy()[result.generators.on.to_numpy() == 0].any()


def test_the_least_losses_of_a_feeder():
    result = dm.solve(stepped_feeder(), "ac", objective="losses")
    assert result.objective == approx(0.456268, abs=1e-6)
    assert (result.branches.tap.at[0, "b1"], result.shunts.b.at[0, "bank"]) == approx((0.95, 4.5))


@pytest.mark.parametrize(("share", "cost"), [(1, 4417.5782), (0, 4406.7429)])
def test_a_feeders_day_with_and_without_costs_for_moving(share, cost):
    case = stepped_feeder().set("controls", "*", move_cost=1.5 * share).set("shunts", "*", move_cost=3 * share)
    assert dm.solve(case.with_load_profile(DAY), "ac").objective == approx(cost, abs=1e-3)


@pytest.mark.parametrize(
    "costs", [enumeration.commitment_costs, enumeration.feeder_costs, enumeration.own_integer_costs]
)
@pytest.mark.parametrize("seed", [1, 10])
def test_random_cases_match_enumeration(costs, seed):
    found, least = costs(seed, periods=3)
    assert np.isfinite(least) and found == approx(least, rel=1e-6)


@pytest.mark.parametrize("network", ["soc", "qc"])
def test_a_relaxation_decides_a_commitment_and_bounds_that_on_ac(network):
    result = dm.solve(three_units(), network)
    assert result.generators.on["diesel"].tolist() == [0, 1, 1, 0]
    assert 9400 < result.bound <= 9408.3993


def test_prices_and_duals_are_those_of_the_same_commitment_fixed():
    case = three_units([0.5, 1.2]).set("generators", "diesel", q_max=35)
    decided = dm.solve(case, "ac", bound=True)
    fixed = dm.solve(case.with_commitment(decided), "ac")
    assert decided.duals("q_max").at[1, "diesel"] > 0.1
    for name in ("q_min", "q_max", "p_min", "p_max", "v_min", "v_max"):
        assert decided.duals(name).to_numpy() == approx(fixed.duals(name).to_numpy(), rel=1e-3, abs=1e-3)
    assert decided.buses.price.to_numpy() == approx(fixed.buses.price.to_numpy(), rel=1e-4)
    assert decided.bound < decided.objective == approx(fixed.objective)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"q_min": None, "q_max": None}, {}),
        ({}, {"without": ["q_max"]}),
        ({}, {"soft": {"q_max": 0.01}}),
        ({"q_min": 5, "q_c0": 30, "q_c2": 0.02}, {}),
        ({"pc1": 10, "pc2": 50, "qc1_min": -20, "qc1_max": 45, "qc2_min": -10, "qc2_max": 20}, {}),
    ],
)
def test_reactive_power_and_its_cost_follow_the_status(columns, options):
    case = three_units([0.5, 0.8]).set("generators", "diesel", **columns)
    result = dm.solve(case, "ac", **options)
    assert result.generators.on["diesel"].tolist() == [0, 1]
    assert (result.generators.q.at[0, "diesel"], result.generators.cost.at[0, "diesel"]) == approx((0, 0), abs=1e-6)
    assert result.objective == approx(dm.solve(case.with_commitment(result), "ac", **options).objective, rel=1e-6)


def test_the_check_finds_reactive_power_from_a_unit_that_is_off():
    result = dm.solve(three_units([0.5]), "ac")
    result.generators.q.loc[0, "diesel"] = 5.0
    assert "q_max" in dm.check(result.case, result).violations["constraint"].tolist()


def test_a_large_commitment_finds_the_same_units(monkeypatch):
    monkeypatch.setattr(integers, "_LARGE", 0)
    monkeypatch.setattr(integers, "_SMALL_COLUMNS", 0)
    result = dm.solve(three_units(), "ac")
    assert result.objective == approx(9408.3993, abs=1e-3)
    assert "relax the integers" not in [attempt["purpose"] for attempt in result.attempts]


def test_load_is_shed_only_where_no_commitment_serves_it():
    case = three_units([0.8, 2.2]).with_shedding(20_000)
    result = dm.solve(case, "ac")
    assert result.loads.shed.sum(axis=1).gt(1e-3).tolist() == [False, True]
    assert result.generators.on.loc[1].all()


def test_a_rolling_run_commits_on_ac():
    assert dm.rolling(three_units(), window=2, network="ac").objective == approx(9408.3993, abs=1e-3)


def test_a_commitment_is_secure_against_an_outage():
    case = three_units([0.55])
    secure = dm.solve(case, "ac", contingencies=["line1"])
    assert dm.solve(case, "ac").generators.on.loc[0].tolist() == [1, 0, 0]
    assert secure.generators.on.loc[0].tolist() == [1, 0, 1] and secure.check.ok


def test_a_battery_works_one_way_at_a_time_beside_a_commitment():
    battery = {"bus": "4", "energy_max": 20, "p_charge_max": 10, "p_discharge_max": 10, "q_min": -20, "q_max": 20}
    result = dm.solve(three_units([0.5, 0.8]).replace(storage=table(battery=battery)), "ac")
    assert not result.generators.on["diesel"].any() and result.check.ok


def test_a_peak_that_no_commitment_carries_is_diagnosed():
    case = three_units([0.5, 1.2]).set("generators", "diesel", q_max=0, p_max=12)
    with pytest.raises(dm.InfeasibleError) as error:
        dm.solve(case, "ac")
    assert set(error.value.diagnosis["period"]) == {1}


def test_a_case_that_only_fractions_could_solve_is_not_called_proven():
    coarse = stepped_feeder().replace(shunts=None).set("controls", "*", step=0.1).scale("loads", "*", p=0.6, q=0.6)
    dm.solve(coarse.set("controls", "*", step=None), "ac")
    with pytest.raises(dm.InfeasibleError) as error:
        dm.solve(coarse, "ac", diagnose=False)
    assert not error.value.proven


def test_a_search_that_gives_up_does_not_say_infeasible(monkeypatch):
    monkeypatch.setattr(integers, "_LAST_RESORT", 0)
    coarse = stepped_feeder().replace(shunts=None).set("controls", "*", step=0.1).scale("loads", "*", p=0.6, q=0.6)
    with pytest.raises(dm.SolverError, match="may still exist"):
        dm.solve(coarse, "ac")


@pytest.mark.parametrize("solves", [1, 4])
def test_the_time_limit_keeps_the_best_schedule_so_far(monkeypatch, solves):
    """The clock runs out after this many nonlinear solves. The first is the relaxation, which is no schedule."""

    def seconds_left(run):
        done = sum(attempt["solves"] for attempt in run.attempts if attempt["solver"] == "uno")
        return 1000.0 if done < solves else -1.0

    monkeypatch.setattr(Run, "seconds_left", property(seconds_left))
    if solves == 1:
        with pytest.raises(dm.TimeLimitError, match="1000 s"):
            dm.solve(three_units(), "ac", time_limit=1000)
    else:
        result = dm.solve(three_units(), "ac", time_limit=1000)
        assert result.status == "feasible" and result.check.ok and "time limit" in result.notes[-1]


def test_a_product_of_integers_is_a_constraint_like_any_other():
    def part(m, case):
        m.n = pyo.Var([0, 1], within=pyo.Integers, bounds=(0, 5))
        m.product = pyo.Constraint(expr=m.n[0] * m.n[1] >= 7)
        m.add_cost("own", amount=30 * m.n[0] + 41 * m.n[1])

    assert dm.solve(dm.example("case9"), "ac", parts=[part]).values("n").tolist() == [4, 2]


def test_a_large_commitment_starts_a_unit_at_each_place_that_needs_one(monkeypatch):
    monkeypatch.setattr(integers, "_LARGE", 0)
    monkeypatch.setattr(integers, "_SMALL_COLUMNS", 0)
    lines = [(i, j, 0.02, 0.09, 0) for i, j in ((1, 2), (2, 3), (1, 4), (4, 5))]
    units = {
        "name": ["coal", "east", "west"],
        "bus": [1, 3, 5],
        "committable": True,
        "p_min": 5,
        "p_max": [300, 40, 40],
    }
    units |= {"q_min": -50, "q_max": [200, 60, 60], "c0": 100, "c1": [15, 60, 60]}
    result = dm.solve(enumeration.case_of(lines, [(3, 70, 45), (5, 70, 45)], units, [0.4, 1]), "ac")
    assert result.generators.on.to_numpy().tolist() == [[1, 0, 0], [1, 1, 1]]
    assert "separate the violations" in [attempt["purpose"] for attempt in result.attempts]
