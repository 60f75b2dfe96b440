"""Differential evolution over sizes."""

import pytest

import dispatchmodels as dm
from tests.studies.planning.systems import island, triangle

BRIEF = {"method": "de", "population": 8, "generations": 4}


def test_it_finds_the_best_circuits():
    plan = dm.plan(triangle(), method="de", population=10, patience=5)
    assert (plan.sizes.tolist(), plan.annual_cost) == ([0, 3, 0], pytest.approx(48_226_500))
    assert plan.bound < plan.annual_cost
    assert plan.status == "feasible"


def test_the_search_gains_and_the_model_then_finishes_the_continuous_sizes(tmp_path):
    case = island().set("investments", "*", max=None)
    rough = dm.plan(case, polish=False, checkpoint=tmp_path / "search", **BRIEF)
    best = rough.history["best"]
    assert best.iloc[0] > best.iloc[-1] == pytest.approx(rough.annual_cost)
    lines = (tmp_path / "search").read_text()
    plan = dm.plan(case, checkpoint=tmp_path / "search", **BRIEF)
    assert (tmp_path / "search").read_text() == lines
    assert (plan.annual_cost, plan.status) == (pytest.approx(87_243.994), "optimal")


def test_a_fitness_replaces_the_annual_cost():
    plan = dm.plan(triangle(), fitness=lambda result: abs(result.sizes["new ab"] - 2) + 5, **BRIEF)
    assert (plan.sizes["new ab"], plan.annual_cost, plan.bound) == (2, 5, None)


def test_no_feasible_sizes_get_the_diagnosis():
    with pytest.raises(dm.InfeasibleError, match="raise the max"):
        dm.plan(island().set("investments", "*", max=10), **BRIEF)
