"""The search for integers on AC, against enumeration."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.controlled import DAY, stepped_feeder
from tests.engine import enumeration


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
