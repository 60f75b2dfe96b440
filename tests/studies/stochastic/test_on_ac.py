"""Integers, outages and the newer devices inside the scenarios."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dispatchmodels as dm
from dispatchmodels.results.stochastic import cvar
from tests.studies.stochastic.systems import CHANCES, commitment_cases


@pytest.mark.parametrize("weight", [0, 0.7])
def test_a_commitment_on_ac_is_the_best_of_all(weight):
    hour = dm.example("case9").with_shedding(100).set("generators", ["gen2", "gen3"], committable=True, c0=[2500, 2000])
    cases, chances = [hour.scale("loads", "*", p=factor, q=factor) for factor in (0.5, 1.05)], np.array([0.9, 0.1])

    def objective(on):
        costs = np.array([dm.solve(case.set("generators", ["gen2", "gen3"], on=on), "ac").objective for case in cases])
        return (1 - weight) * chances @ costs + weight * cvar(costs, chances, 0.9)

    by_status = {on: objective(list(on)) for on in product([0, 1], repeat=2)}
    study = dm.stochastic(cases, chances, risk_weight=weight, risk_level=0.9, network="ac")
    assert study.objective == approx(min(by_status.values()), rel=1e-6)
    assert tuple(study.first.generators.on.iloc[0, 1:]) == min(by_status, key=by_status.get)
    assert study.status == "locally_optimal" and all("buses.price" in each.tables for each in study.results.values())


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_every_scenario_withstands_the_outages(network):
    case = dm.example("case9").set("branches", "branch3", rating=95)
    cases, secure = [case.scale("loads", "*", p=factor) for factor in (0.7, 0.9)], ["branch2", "branch8"]
    study = dm.stochastic(cases, [1, 0], [], network=network, contingencies=secure)
    alone = [dm.solve(each, network, contingencies=secure).objective for each in cases]
    assert study.costs.tolist() == approx(alone, rel=1e-6) and alone[1] > 1.001 * dm.solve(cases[1], network).objective


def test_a_budget_holds_in_each_scenario_at_its_own_price():
    budget = pd.DataFrame({"name": ["coal"], "generators": "coal", "max": 450})
    cases = {name: case.replace(budgets=budget) for name, case in commitment_cases().items()}
    for name, result in dm.stochastic(cases, CHANCES).results.items():
        pd.testing.assert_frame_equal(result.budgets, dm.solve(cases[name].with_commitment(result)).budgets)


def test_an_import_that_is_bought_ahead_serves_the_darkest_scenario():
    site = dm.Case(
        generators=pd.DataFrame({"name": ["pv"], "p_max": 30}),
        loads=pd.DataFrame({"name": ["site"], "p": 50}),
        connections=pd.DataFrame({"name": ["grid"], "import_max": 100, "import_price": 0.2}),
        power_unit="kW",
    )
    study = dm.stochastic([site, site.set("generators", "pv", p_max=10)], first_stage=["connections.p"])
    assert [result.connections.p["grid"].item() for result in study.results.values()] == approx([40, 40])
    assert study.objective == approx(8) and not study.check.not_checked
