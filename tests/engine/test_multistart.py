"""`multistart=`, on case9mod of Bukhsh, Grothey, McKinnon and Trodden (2013), which has four local optima."""

import os

import numpy as np
import pyomo.environ as pyo
import pytest

import dispatchmodels as dm
from dispatchmodels import cli
from dispatchmodels.solvers.backends import uno
from dispatchmodels.solvers.run import Outcome
from tests.small import table
from tests.two_towns import two_towns

CASE9MOD = dm.example("case9").scale("loads", "*", p=0.6, q=0.6).set("generators", "*", q_min=-5)
PUBLISHED = [3087.84, 3398.03, 4246.48, 4265.15]
ONE_UNIT = dm.Case(generators=table(unit={"p_max": 100, "c1": 1}), loads=table(town={"p": 50}))


def two_valleys(m, case):
    """The usual start lies in the valley near x = 1, and the one near x = −1 is cheaper by 2."""
    m.x = pyo.Var(bounds=(-2, 2), initialize=1.2)
    m.add_cost("valleys", amount=100 * (m.x**2 - 1) ** 2 + m.x)


def test_it_lists_published_local_optima_and_returns_the_best():
    result = dm.solve(CASE9MOD, "ac", multistart=16)
    optima = result.optima
    assert result.objective == pytest.approx(PUBLISHED[0], abs=0.02) == optima["objective"].min()
    assert list(optima.index) == list(range(16)) and optima["rank"].max() >= 3
    assert all(min(abs(found - cost) for cost in PUBLISHED) < 0.02 for found in optima["objective"])
    assert optima["objective"][0] == dm.solve(CASE9MOD, "ac").objective
    assert ((optima["distance"] > 1) == (optima["rank"] > 1)).all()
    assert result.iterations == optima["iterations"].sum() and result.check.ok


@pytest.mark.parametrize("plain", [False, True])
def test_a_later_start_beats_the_usual_one_and_is_left_in_the_model(plain):
    m = dm.build(ONE_UNIT, parts=[two_valleys])
    result = dm.solve(m, multistart=6, plain=plain)
    assert (result.optima["objective"][0], result.objective) == pytest.approx((51, 49), abs=0.01)
    assert m.x.value == result.values("x") == pytest.approx(-1, abs=0.01)
    assert result.buses.price.to_numpy().item() == pytest.approx(1)


def test_the_answer_depends_on_the_seed_and_not_on_the_workers():
    congested = dm.example("case30")  # so that the starts add lazy limits
    here, there = (dm.solve(congested, "ac", multistart=3, seed=1, workers=workers) for workers in (None, 2))
    assert here.optima.drop(columns="seconds").equals(there.optima.drop(columns="seconds"))
    assert here.buses.price.equals(there.buses.price) and here.duals("rating").equals(there.duals("rating"))
    assert here.duals("rating").to_numpy().any()
    assert not here.optima["iterations"].equals(dm.solve(congested, "ac", multistart=3, seed=2).optima["iterations"])


def test_a_worker_that_builds_another_model_is_caught():
    here = os.getpid()

    def fickle(m, case):
        two_valleys(m, case)
        m.add_cost("discount", amount=0.0 if os.getpid() == here else -10 * m.pg["unit", 0])

    with pytest.raises(dm.SolverError, match="A worker built another model"):
        dm.solve(ONE_UNIT, parts=[fickle], multistart=2, workers=1)


def test_a_convex_problem_is_solved_once():
    result = dm.solve(CASE9MOD, "dc", multistart=5)
    assert len(result.optima) == 1 and "the others were not needed" in result.notes[-1]


def test_a_start_that_fails_is_listed(monkeypatch):
    honest, failures = uno.solve_barrier, iter([True])

    def fails_at_first(*arguments):
        return Outcome("failed", "lost") if next(failures, False) else honest(*arguments)

    monkeypatch.setattr(uno, "solve_barrier", fails_at_first)
    result = dm.solve(CASE9MOD, "ac", multistart=3, plain=True)
    assert result.optima["status"].tolist() == ["failed", "locally_optimal", "locally_optimal"]
    assert "lost" in result.optima["message"][0] and "1 no schedule" in result.notes[-1]


def test_an_infeasible_case_is_still_explained():
    with pytest.raises(dm.InfeasibleError) as caught:
        dm.solve(two_towns(), "ac", multistart=2)
    assert "rating" in set(caught.value.diagnosis["constraint"])


def test_with_soft_limits_a_bound_and_another_objective():
    tight = CASE9MOD.set("branches", "*", rating=40)
    for case, keywords in ((tight, {"soft": {"rating": 50}, "bound": True}), (CASE9MOD, {"objective": "losses"})):
        result = dm.solve(case, "ac", multistart=3, **keywords)
        assert result.objective == pytest.approx(result.optima["objective"].min(), rel=1e-6)


def test_a_rolling_run_lists_the_starts_of_each_window(tmp_path):
    result = dm.rolling(CASE9MOD.with_load_profile([1, 1.2]), window=1, network="ac", multistart=2)
    assert result.optima["objective"].groupby("window").min().sum() == pytest.approx(result.objective)
    dm.write_result(result, tmp_path)
    assert dm.read_result(tmp_path).optima.equals(result.optima)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"multistart": 0}, "at least 1"),
        ({"multistart": True}, "whole number"),
        ({"multistart": 2, "seed": -1}, "not negative"),
        ({"seed": 3}, "multistart"),
        ({"multistart": 2, "workers": 0}, "workers must be"),
    ],
)
def test_refusals(keywords, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.solve(CASE9MOD, **keywords)


def test_the_command_line_lists_and_saves_the_optima(tmp_path, capsys):
    dm.write_case(CASE9MOD, tmp_path / "case")
    assert (
        cli.run("solve", str(tmp_path / "case"), "--multistart", "16", "--seed", "1", "--out", str(tmp_path / "run"))
        == 0
    )
    shown = capsys.readouterr().out
    assert "Local optima" in shown and "3,398.03" in shown
    saved = dm.read_result(tmp_path / "run")
    assert (len(saved.optima), saved.settings["multistart"], saved.settings["seed"]) == (16, 16, 1)


def test_numpy_numbers_are_taken_like_any_other(tmp_path):
    keywords = {"multistart": np.int64(2), "seed": np.int64(1), "diagnose": np.True_, "soft": {"p_max": np.float32(5)}}
    dm.write_result(dm.solve(ONE_UNIT, **keywords), tmp_path)
    settings = dm.read_result(tmp_path).settings
    assert (settings["multistart"], settings["seed"], settings["soft"]) == (2, 1, {"p_max": 5})
