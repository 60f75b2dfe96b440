"""The first solution that diving gives a large MILP never changes what is proven."""

import random

import pytest

import dispatchmodels as dm
from dispatchmodels.solvers.backends import highs
from tests.small import one_bus, table


def fleet(seed):
    dice, units = random.Random(seed), {"backup": {"p_max": 2000, "c1": 300}}
    for number in range(7):
        p_max = dice.uniform(60, 200)
        costs = {"c0": dice.uniform(100, 900), "c1": dice.uniform(10, 40), "startup_cost": dice.uniform(0, 1500)}
        times = {"min_up": dice.randint(1, 4), "min_down": dice.randint(1, 4), "initial_hours": dice.choice([-9, 9])}
        units[f"unit{number}"] = {"committable": True, "p_min": 0.4 * p_max, "p_max": p_max, **costs, **times}
    return one_bus([dice.uniform(150, 650) for _ in range(8)], **units)


@pytest.fixture
def dives(monkeypatch):
    found, original = [], highs.first_solution
    monkeypatch.setattr(highs, "LEAST_INTEGERS", 1)
    monkeypatch.setattr(highs, "first_solution", lambda *arguments: found.append(original(*arguments)) or found[-1])
    return found


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
def test_cost_and_bound_enclose_the_optimum_of_the_plain_solver(seed, dives):
    least = dm.solve(fleet(seed), solver="highs", mip_gap=1e-9, plain=True).objective
    assert dives == []
    for gap in (1e-9, 2e-3, 0.05):
        result = dm.solve(fleet(seed), mip_gap=gap)
        assert result.status == "optimal" and result.check.ok and result.gap <= gap + 1e-8
        assert result.bound - 1e-3 <= least <= result.objective + 1e-3
    assert any(first is not None for first in dives)


def test_an_infeasible_commitment_is_still_proven(dives):
    case = one_bus([30, 100], coal={"committable": True, "p_min": 40, "p_max": 100})
    with pytest.raises(dm.InfeasibleError) as caught:
        dm.solve(case, diagnose=False)
    assert caught.value.proven and dives[0] is None


def test_soft_limits_do_not_switch_it_off(dives):
    dm.solve(fleet(0), soft={"p_max": 1000}, mip_gap=0.01)
    assert dives


def test_a_battery_that_would_burn_energy_costs_no_second_search_within_the_gap(dives):
    battery = table(store={"energy_max": 2, "p_charge_max": 2, "p_discharge_max": 2, "charge_efficiency": 0.8})
    case = fleet(1).set("generators", "backup", c1=-1, p_max=400).replace(storage=battery)
    result = dm.solve(case, mip_gap=0.05)
    assert len(dives) == 1
    assert any(attempt["purpose"] == "solve with directions fixed" for attempt in result.attempts)
    assert result.check.ok and result.gap <= 0.05
    assert result.bound - 1e-3 <= dm.solve(case).objective <= result.objective + 1e-3
