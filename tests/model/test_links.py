import pandas as pd
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.operation import broken, triangle
from tests.small import table

LINK = {"from_bus": "a", "to_bus": "b", "p_min": -50, "p_max": 50, "loss0": 1, "loss1": 0.1}


def two_shores(price_a, price_b, link=None, **more):
    return dm.Case(
        buses=table(a={}, b={}),
        generators=table(**{bus: {"bus": bus, "p_max": 200, "c1": c} for bus, c in (("a", price_a), ("b", price_b))}),
        loads=table(**{bus: {"bus": bus, "p": 80} for bus in "ab"}),
        links=table(cable=LINK | (link or {})),
        **more,
    )


@pytest.mark.parametrize("network", [None, "ac"])
@pytest.mark.parametrize(
    ("prices", "p_from", "p_to", "cost", "limit", "dual"),
    [((10, 50), 50, -44, 1300 + 1800, "link_p_max", 35), ((50, 10), -50, 56, 1500 + 1360, "link_p_min", 39)],
)
def test_power_flows_to_the_dearer_shore_and_loses_either_way(network, prices, p_from, p_to, cost, limit, dual):
    result = dm.solve(two_shores(*prices), network)
    assert (result.links.p_from.iat[0, 0], result.links.p_to.iat[0, 0]) == approx((p_from, p_to), abs=1e-4)
    assert result.objective == approx(cost)
    assert result.duals(limit).iat[0, 0] == approx(dual, abs=1e-4)


def test_prices_across_a_link_with_room_differ_by_its_loss():
    result = dm.solve(two_shores(9, 50, {"p_min": None, "p_max": None}))
    assert result.links.p_from.iat[0, 0] == approx(90)
    assert result.buses.price.iloc[0].tolist() == approx([9, 10])


@pytest.mark.parametrize("network", ["dc", "ac", "copperplate"])
def test_a_link_burns_no_power_when_prices_are_negative(network):
    result = dm.solve(two_shores(-5, -4), network)
    assert result.generators.p.to_numpy().sum() == approx(160 + 1 + 5)


def test_a_surplus_cannot_vanish_in_a_link():
    with pytest.raises(dm.InfeasibleError):
        dm.solve(two_shores(10, 10).set("generators", "*", p_min=84), diagnose=False)


def test_costs_and_cost_points_steer_the_flow():
    lossless = {"loss0": 0, "loss1": 0}
    result = dm.solve(two_shores(10, 50, lossless | {"c0": 7, "c1": 10, "c2": 0.5}))
    assert (result.links.p_from.iat[0, 0], result.costs["links"]) == approx((30, 7 + 300 + 450), rel=1e-5)
    toll = pd.DataFrame({"link": "cable", "p": [-50, 0, 20, 50], "cost": [100, 0, 40, 1840]})
    result = dm.solve(two_shores(10, 50, lossless, link_cost_points=toll))
    assert (result.links.p_from.iat[0, 0], result.costs["links"]) == approx((20, 40))


def test_a_converter_supplies_reactive_power_on_ac():
    case = two_shores(10, 50, {"q_to_min": -30, "q_to_max": 30}).set("loads", "b", q=20)
    result = dm.solve(case.set("generators", "b", q_min=0, q_max=0), "ac")
    assert result.links.q_to.iat[0, 0] == approx(20)
    assert broken(case.set("links", "cable", q_to_max=19), result) == {"q_to_max"}


def test_a_link_relieves_the_lines_beside_it():
    case = triangle(links={"cable": LINK}, loads={"town": {"bus": "b", "p": 250}}).set("generators", "cheap", p_max=300)
    assert dm.solve(case).generators.p.iloc[0].tolist() == approx([165 + 50, 250 - 165 - 44])


def test_the_check_holds_a_link_to_its_loss_limits_and_cost():
    case = two_shores(10, 50)
    result = dm.solve(case)
    for edit, limit in (({"loss1": 0.05}, "link_loss"), ({"p_max": 49}, "link_p_max"), ({"c1": 1}, "cost")):
        assert broken(case.set("links", "cable", **edit), result) == {limit}
    assert broken(case, result, links__p_to={(0, "cable"): -45}) == {"link_loss", "links.loss", "balance"}
