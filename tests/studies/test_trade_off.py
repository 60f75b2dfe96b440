import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm


def units(load=100, **columns):
    generators = pd.DataFrame({"name": ["coal", "gas"], "p_max": 100, **columns})
    return dm.Case(generators=generators, loads=pd.DataFrame({"name": ["town"], "p": load}))


def emissions(factors, power=1):
    def part(m, case):
        m.add_cost("co2", 0, per_hour=sum(factor * m.pg[g, 0] ** power for g, factor in factors.items()))

    return part


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_weights_do_not_depend_on_the_units_of_a_cost(scale):
    """With x from gas, the costs are x² and scale·(100 − x)². Normalised, the best x is 100·(1 − w).

    At the ends one cost is flat, so a solver settles the other only to about the root of its tolerance.
    """
    curve = dm.trade_off(units(c2=[0, 1]), "generation", "co2", weights=5, parts=[emissions({"coal": scale}, 2)])
    gas = 100 * (1 - np.linspace(0, 1, 5))
    assert list(curve) == ["weight", "generation", "co2", "status"]
    assert curve["generation"].to_numpy() == pytest.approx(gas**2, abs=2)
    assert curve["co2"].to_numpy() / scale == pytest.approx((100 - gas) ** 2, abs=2)


def test_the_ends_are_not_dominated():
    """Two clean units tie on emissions, and two cheap ones on cost."""
    generators = pd.DataFrame({"name": list("abcd"), "p_max": 100, "c1": [10, 10, 90, 30]})
    case = units().replace(generators=generators)
    curve = dm.trade_off(case, "generation", "co2", weights=[1, 0], parts=[emissions({"a": 2, "b": 1})], results=True)
    assert curve[["generation", "co2"]].to_numpy() == pytest.approx(np.array([[1000, 100], [3000, 0]]))
    assert curve["result"][1].generators.p["d"].item() == pytest.approx(100)


def test_costs_that_do_not_conflict_give_one_point():
    curve = dm.trade_off(units(c1=[30, 10]), "generation", "co2", weights=3, parts=[emissions({"coal": 1})])
    assert curve[["generation", "co2"]].to_numpy() == pytest.approx(np.tile([1000, 0], (3, 1)), abs=1e-6)


def test_shedding_is_no_way_to_be_cheap_or_clean():
    case = units(load=150, c1=[10, 30]).with_shedding(1000)
    curve = dm.trade_off(case, "generation", "co2", weights=2, parts=[emissions({"coal": 1, "gas": 0.4})])
    assert curve[["generation", "co2"]].to_numpy() == pytest.approx(np.array([[3500, 90], [2500, 120]]))


def test_cost_against_battery_use():
    """Moving x MW from the dear hour to the cheap one saves 40·x, and counts 2·x² of use, up to x = 10."""
    case = dm.Case(
        generators=pd.DataFrame({"name": ["grid"], "p_max": 100}),
        loads=pd.DataFrame({"name": ["town"], "p": 10}),
        storage=pd.DataFrame({"name": ["battery"], "energy_max": 50, "c2": 1}),
        series={"generators.c1": pd.DataFrame({"grid": [10, 50]})},
    )
    curve = dm.trade_off(case, ["generation"], "storage", weights=[0, 0.5, 1])
    assert curve[["generation", "storage"]].to_numpy() == pytest.approx(
        np.array([[600, 0], [400, 50], [200, 200]]), abs=0.05
    )


@pytest.mark.parametrize(
    ("second", "weights", "message"),
    [
        ("co3", 3, "generation, co2, and not 'co3'"),
        ("generation", 3, "different"),
        ("co2", [2], "0 to 1"),
        ("co2", 1, "2 or more"),
    ],
)
def test_bad_input(second, weights, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.trade_off(units(), "generation", second, weights=weights, parts=[emissions({"coal": 1})])
