"""Reserve offers, on cases that were solved by hand."""

from dataclasses import replace

import pandas as pd
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.energy_cases import on_a_line
from tests.small import one_bus, table


def market(**offers):
    """Hydro has no room to spare, so its reserve also costs the 20 that it forgoes."""
    more = {
        "reserves": table(spin={"requirement": 30}, down={"direction": "down", "requirement": 5}),
        "storage": table(
            battery={
                "energy_max": 100,
                "p_charge_max": 0,
                "p_discharge_max": 8,
                "terminal": "free",
                "discharge_cost": 99,
            }
        ),
    }
    if offers:
        more["reserve_offers"] = table(
            **{o: {"product": "spin", "table": "generators"} | row for o, row in offers.items()}
        )
    return one_bus(120, more=more, hydro={"p_max": 100, "c1": 10}, steam={"p_max": 100, "c1": 30})


OFFERS = {
    "steam_first": {"element": "steam", "p_max": 10, "price": 2},
    "steam_rest": {"element": "steam", "price": 40},
    "hydro": {"element": "hydro", "price": 1},
    "battery": {"table": "storage", "element": "battery", "price": 3},
}
COST = 1600 + 10 * 2 + 8 * 3 + 12 * 21


@pytest.mark.parametrize("network", ["copperplate", "dc", "ac"])
def test_offers_clear_in_the_order_of_their_whole_cost(network):
    result = dm.solve(on_a_line(market(**OFFERS)), network=network)
    assert result.objective == approx(COST, rel=1e-6)
    assert result.reserve_offers.held.iloc[0].tolist() == approx([10, 0, 12, 8], abs=1e-4)
    assert result.reserves.price["spin"][0] == approx(21, rel=1e-5)
    assert result.duals("offer_max")["steam_first"][0] == approx(19, rel=1e-5)
    assert result.costs["reserves"] == approx(20 + 24 + 12, rel=1e-5)


def test_only_a_product_with_offers_is_restricted():
    assert dm.solve(market()).objective == approx(1600)
    result = dm.solve(market(hydro={"element": "hydro"}))
    assert result.objective == approx(1600 + 30 * 20)
    assert result.reserves.held["down"][0] >= 5


@pytest.mark.parametrize("edit", [("reserve_offers", "hydro"), ("generators", "hydro")])
def test_losing_the_last_offer_does_not_open_the_product_to_all(edit):
    with pytest.raises(dm.InfeasibleError, match="the reserve spin falls 30 MW short"):
        dm.solve(market(hydro={"element": "hydro"}).scale("loads", "*", p=0.2).set(*edit, in_service=False))


def test_an_offer_of_a_barred_device_is_noted():
    result = dm.solve(market(**OFFERS).set("storage", "battery", reserve=False))
    assert result.objective == approx(COST + 8 * 18)
    assert any("'battery' hold nothing" in note for note in result.notes)


def test_amounts_and_prices_may_be_series_and_mutable():
    case = market(**OFFERS).with_load_profile([1, 1])
    other = case.with_series("reserve_offers.p_max", pd.DataFrame({"steam_first": [10, 15]}))
    other = other.with_series("reserve_offers.price", pd.DataFrame({"battery": [3, 4]}))
    prepared = dm.prepare(case, mutable=["reserve_offers.p_max", "reserve_offers.price"])
    for result in (
        dm.solve(other),
        prepared.solve(other),
        dm.rolling(other, window=1),
    ):
        assert result.objective == approx(2 * COST - 5 * 19 + 8)


def test_a_stopped_unit_offers_standby_reserve():
    case = (
        market(steam={"element": "steam", "price": 2})
        .scale("loads", "*", p=0.5)
        .set("reserves", "spin", kind="standby")
    )
    result = dm.solve(case.set("generators", "steam", committable=True, p_min=20))
    assert (result.objective, result.generators.on["steam"][0]) == approx((600 + 60, 0))


def test_the_check_finds_reserve_that_was_not_offered():
    case, result = market(**OFFERS), dm.solve(market(**OFFERS))

    def broken(case, result):
        return set(dm.check(case, result).violations["constraint"])

    assert broken(case.set("reserve_offers", "steam_first", p_max=9), result) == {"offer_max"}
    assert broken(case.set("reserve_offers", "hydro", price=2), result) == {"cost"}
    assert "reserve_offers" in broken(case.set("reserve_offers", "hydro", in_service=False), result)
    halved = result.tables | {"reserve_offers.held": result.reserve_offers.held / 2}
    assert "reserve_offers" in broken(case, replace(result, tables=halved))


def test_an_offer_names_a_product_and_a_device():
    with pytest.raises(dm.CaseError, match="'stem'"):
        market(steam={"element": "stem"})
    with pytest.raises(dm.CaseError, match="'spun'"):
        market(steam={"element": "steam", "product": "spun"})
