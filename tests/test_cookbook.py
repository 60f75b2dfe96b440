"""The recipes run, and give the right numbers."""

import contextlib
from types import SimpleNamespace

import pytest
from pytest import approx

import dispatchmodels as dm
from tests.pages import ROOT, run
from tests.two_towns import refused


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("cookbook")):
        return SimpleNamespace(**run(ROOT / "docs" / "cookbook.md"))


def test_the_curve_ends_at_the_least_cost_and_the_least_emission(book):
    assert book.curve["generation"].min() == approx(600.1114, abs=1e-3)
    assert book.curve["emission"].min() == approx(0.19420294, abs=1e-6)
    assert book.capped.values("cap") == approx(0.2)


def test_water_is_worth_the_fuel_that_it_saves(book):
    result = book.with_hydro
    assert result.status == "optimal" and result.values("water").sum() == approx(700)
    marginal_use = 0.8 + 0.004 * result.generators.p["gen3"]
    assert (result.buses.price["3"] / marginal_use).tolist() == approx([result.duals("budget").iloc[0]] * 6, rel=1e-3)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_demand_shifts_to_the_lightest_hours(book, network):
    assert book.shifted[network].values("shift").tolist() == approx([25, 25, 0, 0, 0, 10], abs=1e-3)


def test_the_fleet_charges_in_the_cheap_hours_before_each_deadline(book):
    by_day = book.charged.values("charging").to_numpy().reshape(3, 24)
    assert by_day.ravel() == approx(([0] * 20 + [7.5] * 4) * 3, abs=1e-3)


def test_the_lossy_network_lies_near_ac_and_is_diagnosed(book):
    assert book.shifted["dc"].objective < book.lossy.objective == approx(book.shifted["ac"].objective, rel=5e-3)
    error = refused(book.day.scale("loads", "load5", p=4), book.LossyDC())
    assert set(error.diagnosis["constraint"]) == {"rating", "balance"} and not error.proven


def test_the_sweep_agrees_with_a_fresh_solve(book):
    assert book.costs[90] == approx(dm.solve(book.day.set("generators", "gen2", p_max=90), "dc").objective)


def test_starts_and_a_units_cost_are_limited(book):
    free = dm.solve(book.peaks, "dc")
    assert free.values("start").sum().max() > 1 and free.generators.cost["gen3"].sum() > 2000
    assert book.limited.values("start").sum().max() <= 1 and book.limited.generators.cost["gen3"].sum() <= 2000.001


def test_progressive_hedging_finds_the_first_stage_of_the_joint_problem(book):
    joint = dm.stochastic(book.futures, book.chances, {"pg": ["gen2", "gen3"]}, network="dc")
    assert sum(book.chances[name] * result.objective for name, result in book.hedged.items()) == approx(joint.objective)
    assert book.hedged["high"].generators.p.to_numpy() == approx(
        joint.results["high"].generators.p.to_numpy(), abs=0.01
    )
