import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import dispatchmodels as dm
from dispatchmodels import progress
from dispatchmodels.engine.siting import models
from tests.processes import dask_cluster
from tests.studies.siting.towns import FEEDER_BEST, FEEDER_WITHOUT, RING_LOADS, TWO, feeder, ring, two_prices

SHORT = {"population": 8, "generations": 4}


def test_a_short_run_on_the_microgrid():
    siting = dm.site_storage(dm.example("microgrid-siting"), seed=1, population=10, generations=8)
    assert siting.bound == pytest.approx(28_954_970, abs=10)  # with a battery of any size at every bus
    assert 28_955_007 - 10 <= siting.annual_cost <= 1.001 * 28_955_007
    assert siting.saving == pytest.approx(365 * 568_242.4 - siting.annual_cost, abs=250)
    assert siting.history["generation"].tolist() == list(range(9))
    assert siting.history["best"].is_monotonic_decreasing
    assert siting.history["best"].iloc[-1] == siting.population["annual_cost"].iloc[0] < siting.history["best"].iloc[0]


def test_all_four_sites_free():
    case = dm.example("microgrid-siting").set("storage_candidates", "*", bus=None)
    siting = dm.site_storage(case, population=6, generations=2, bound=False)
    assert siting.saving > 1e8
    assert dm.check(siting.result.case, siting.result).ok


def test_on_an_ac_network():
    case = dm.example("case9").with_load_profile([0.5, 1.3, 0.6])
    candidates = pd.DataFrame({"name": ["new"], "energy_max": 200, "annual_cost": 9000, "charge_efficiency": 0.95})
    siting = dm.site_storage(case.replace(storage_candidates=candidates), population=5, generations=1, network="ac")
    assert (siting.result.network, siting.result.check.ok) == ("ac", True)
    assert siting.saving == pytest.approx(2920 * dm.solve(case, "ac").objective - siting.annual_cost)
    assert siting.saving > 1e5
    assert 0 <= siting.gap < 0.01


@pytest.mark.parametrize("network", ["copperplate", "bloss", "soc"])
def test_on_the_other_networks(network):
    case = dm.example("case9").with_load_profile([0.5, 1.3])
    case = case.replace(storage_candidates=pd.DataFrame({"name": ["new"], "bus": "5;7", "annual_cost": 9000}))
    siting = dm.site_storage(case, population=5, generations=1, network=network)
    assert siting.saving > 1e5
    assert 0 <= siting.gap < 0.01


def test_the_search_alone_finds_the_optimum_and_stops_early():
    siting = dm.site_storage(feeder(), population=12, crossover=0.9, polish=False)
    assert siting.annual_cost == pytest.approx(FEEDER_BEST, rel=2e-6)
    assert len(siting.history) < 200


def test_it_stops_when_stalled_unless_told_not_to():
    def flat(result):
        return float(result.placement.loc["new", "bus"] != "d")

    assert len(dm.site_storage(feeder({"energy_min": 40}), fitness=flat, population=20, patience=1).history) < 8
    assert len(dm.site_storage(feeder({"energy_min": 40}), fitness=flat, patience=None, **SHORT).history) == 5


def test_a_single_design_is_simply_priced():
    siting = dm.site_storage(feeder({"bus": "d", "energy_min": 5, "energy_max": 5}))
    assert siting.annual_cost == pytest.approx(4380 * (350 + 5000) + 25_000)


def test_the_answer_follows_the_seed_and_not_the_workers():
    case = ring(RING_LOADS, *TWO)
    one, two, other = (dm.site_storage(case, seed=s, workers=w, **SHORT) for s, w in ((3, 1), (3, 2), (4, 1)))
    for table in ("history", "population", "placement"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(two, table), check_exact=True)
    assert not one.population.equals(other.population)


def test_infeasible_designs_rank_last():
    siting = dm.site_storage(feeder(shed_cost=None), population=12, generations=1)
    assert siting.annual_cost == pytest.approx(FEEDER_BEST)
    assert (siting.saving, siting.failures) == (None, 0)
    assert siting.infeasible > 0
    assert siting.population["annual_cost"].is_monotonic_increasing
    assert siting.population["annual_cost"].iloc[-1] == math.inf


@pytest.mark.parametrize("method", ["de", "exact"])
def test_when_no_design_is_feasible(method):
    with pytest.raises(dm.InfeasibleError, match="No design") as caught:
        dm.site_storage(feeder({"energy_max": 6}, shed_cost=None), method, **SHORT)
    assert caught.value.proven
    assert len(caught.value.diagnosis)


def test_a_search_that_finds_nothing_proves_nothing():
    with pytest.raises(dm.InfeasibleError, match="another one may") as caught:
        dm.site_storage(feeder({"energy_max": 6}, shed_cost=None), bound=False, **SHORT)
    assert not caught.value.proven


def test_solver_failures_are_counted_and_reported(monkeypatch):
    solve = models.DesignModel.solve

    def flaky(self, design, run):
        if design.buses == ("b",):
            raise dm.SolverError("Numerical trouble.")
        return solve(self, design, run)

    monkeypatch.setattr(models.DesignModel, "solve", flaky)
    with pytest.warns(dm.CaseWarning, match="failed on 1 of 4 designs.*Numerical trouble"):
        siting = dm.site_storage(feeder(), sizes="model", population=30, generations=0)
    assert (siting.failures, siting.infeasible, siting.annual_cost) == (1, 0, pytest.approx(FEEDER_BEST))
    with pytest.raises(dm.SolverError, match="No design was solved"):
        dm.site_storage(feeder({"bus": "b", "energy_min": 1}), **SHORT)


def test_a_users_fitness_replaces_the_cost_and_has_no_bound():
    def near_seven(result):
        assert result.case.storage.loc["new", "energy_max"] * 5000 == pytest.approx(result.investment)
        return 100 * abs(result.loads.shed.to_numpy().sum() - 3)

    siting = dm.site_storage(feeder({"bus": "c;d"}), fitness=near_seven, population=8, generations=20, crossover=0.9)
    assert siting.placement.loc["new", ["bus", "energy_max"]].tolist() == ["d", pytest.approx(7, abs=0.2)]
    assert (siting.bound, siting.status) == (None, "feasible")
    assert siting.saving == pytest.approx(700 - siting.annual_cost)


def test_a_part_that_reads_the_size_sees_the_true_one():
    def half_stays(m, case):
        m.kept = pyo.Constraint(m.T, rule=lambda m, t: m.energy["new", t] >= case.storage.loc["new", "energy_max"] / 2)

    siting = dm.site_storage(feeder({"bus": "d"}), parts=[half_stays], population=5, generations=1)
    for cost, size in siting.population[["annual_cost", "new.energy_max"]].to_numpy():
        assert cost == pytest.approx(FEEDER_WITHOUT - 4380 * 990 * min(size / 2, 10) + 5000 * size)
    with pytest.raises(dm.CaseError, match="a part reads a new battery's size"):
        dm.site_storage(feeder(), "exact", parts=[half_stays])


def test_energy_that_was_never_bought_is_told():
    with pytest.warns(dm.CaseWarning, match=r"\(new\) deliver 36,500 MWh a year that they never bought"):
        siting = dm.site_storage(two_prices(terminal="free", energy_min=200), "exact")
    assert any("never bought" in note for note in siting.result.notes)


def test_progress_shows_the_best_cost():
    seen = []
    with progress.listening(lambda task: seen.append(str(task))):
        siting = dm.site_storage(ring(RING_LOADS, *TWO), patience=None, **SHORT)
    assert f"siting, 4/4, best {siting.history['best'].iloc[-1]:,.0f}" in seen


def test_a_time_limit_keeps_the_best_so_far(monkeypatch):
    solve, calls = models.DesignModel.solve, iter(range(100))

    def late(self, design, run):
        if next(calls) >= 12:
            raise dm.TimeLimitError("Late.")
        return solve(self, design, run)

    monkeypatch.setattr(models.DesignModel, "solve", late)
    siting = dm.site_storage(ring(RING_LOADS, *TWO), population=8, time_limit=600)
    assert (siting.evaluations, siting.status) == (12, "feasible")
    assert any("time limit" in note for note in siting.result.notes)
    assert siting.bound < siting.annual_cost <= siting.history["best"].min() + 1


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "ga"}, "'de' or 'exact'"),
        ({"population": 3}, "at least 5"),
        ({"generations": 1.5}, "whole number"),
        ({"mutation": (0.2, 3)}, "mutation"),
        ({"crossover": 2}, "crossover"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"bound": "qc"}, "bound is True or False"),
        ({"sizes": "big"}, "'search' or 'model'"),
        ({"netwrok": "dc"}, "Did you mean 'network'"),
        ({"without": "storage"}, "without the part storage"),
        ({"method": "exact", "fitness": len}, "With a fitness"),
        ({"method": "exact", "network": "ac"}, "convex"),
        ({"method": "exact", "checkpoint": "x"}, "Only differential evolution"),
        ({"fitness": 3}, "function of a Result"),
        ({"fitness": lambda result: np.nan}, "must return a number"),
        ({"fitness": lambda result: int("x")}, "fitness <lambda> failed: ValueError"),
    ],
)
def test_bad_settings_are_refused(keywords, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.site_storage(feeder(), **keywords)


def test_bad_candidates_are_refused():
    with pytest.raises(dm.CaseError, match="no storage_candidates"):
        dm.site_storage(dm.example("case9"))
    with pytest.raises(dm.CaseError, match="new: a battery in storage has this name"):
        dm.site_storage(feeder().replace(storage=pd.DataFrame({"name": ["new"], "bus": "a", "energy_max": 1})))
    with pytest.raises(dm.CaseError, match="none of its buses is in service"):
        dm.site_storage(feeder({"bus": "b"}).set("buses", "b", kind="isolated"))


def test_on_a_dask_cluster(tmp_path):
    case = ring(RING_LOADS, *TWO)
    with dask_cluster(tmp_path, workers=1) as running:
        there = dm.site_storage(case, scheduler=running.address, population=5, generations=1)
    assert there.population.equals(dm.site_storage(case, population=5, generations=1).population)


@pytest.mark.parametrize("c2", [0, 3])
def test_pooling_twins_keeps_the_bound(c2):
    case = ring(RING_LOADS, *(own | {"c2": c2, "energy_max": 8, "energy_min": 1} for own in TWO))
    pooled, apart = (
        dm.site_storage(case, population=5, generations=0, parts=parts) for parts in ([], [lambda m, case: None])
    )
    assert pooled.bound == pytest.approx(apart.bound)
    assert pooled.bound <= dm.site_storage(case, "exact").annual_cost * (1 + 1e-9)


def test_designs_with_a_commitment_on_ac_get_the_search_that_solve_uses():
    case = feeder({"bus": "d", "energy_min": 10, "energy_max": 10}).set("branches", "*", r=0.01)
    case = case.set("generators", "grid", committable=True, p_min=5, startup_cost=20)
    siting = dm.site_storage(case, network="ac", population=5, generations=1, bound=False, time_limit=120)
    expected = 4380 * dm.solve(siting.result.case, "ac").objective + 10 * 5000
    assert siting.history["best"].iloc[-1] == pytest.approx(expected, rel=1e-6)
    assert siting.result.status == "locally_optimal"
