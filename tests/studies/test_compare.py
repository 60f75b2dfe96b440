from unittest.mock import patch

import pandas as pd
import pytest

import dispatchmodels as dm


def cap(m, case):
    @m.Constraint(m.T)
    def small(m, t):
        return m.pg["gen1", t] <= 50


def test_the_five_methods_on_case30():
    table = dm.compare(dm.example("case30"))
    assert table.index.tolist() == ["lambda", "ga", "bloss", "dc", "ac"]
    assert table["cost"].tolist() == pytest.approx([576.2357, 576.5078, 576.2838, 565.2060, 576.8923], abs=0.01)
    assert table["losses"].tolist() == pytest.approx([2.8723, 2.9555, 2.8810, 0, 2.8605], abs=0.005)
    assert table.loc["ac", "flow_cost"] == pytest.approx(576.8923, abs=0.01)
    assert table.loc["dc", "flow_cost"] > 576  # the losses that it left out
    assert (table["flow_violations"] > 0).tolist() == [True, True, True, True, False]
    assert "rating" in table.loc["dc", "note"]


def test_the_flow_of_an_ac_schedule_with_storage_and_shedding_is_that_schedule():
    case = dm.example("case9").with_load_profile([0.6, 1.2]).set("loads", "load5", shed_cost=24)
    case = case.replace(storage={"name": ["cell"], "bus": "7", "energy_max": 40, "q_min": -5, "q_max": 5})
    optimum = dm.solve(case, network="ac")
    flow = dm.power_flow(case, schedule=optimum)
    assert optimum.costs["shedding"] > 0
    assert flow.check.ok
    assert flow.objective == pytest.approx(optimum.objective)
    pd.testing.assert_frame_equal(flow.generators.q, optimum.generators.q, atol=1e-3, check_names=False)


def test_a_method_that_fails_has_a_row_that_says_why():
    case = dm.Case(generators={"name": ["a"], "p_max": 100, "c1": 10}, loads={"name": ["l"], "p": 50})
    table = dm.compare(case)
    assert table["status"].to_dict() == {"lambda": "heuristic", "ga": "refused", "copperplate": "optimal"}
    assert "'a'" in table.at["ga", "note"]
    assert set(dm.compare(case.set("loads", "l", p=150), ["lambda", "copperplate"])["status"]) == {"infeasible"}


def test_parts_reach_the_models_and_are_not_dropped_by_the_classic_methods():
    table = dm.compare(dm.example("case9"), ["lambda", "dc"], parts=[cap])
    assert table.at["lambda", "status"] == "refused"
    assert table.at["dc", "cost"] > 5217


def test_a_classic_method_says_which_keywords_it_cannot_honour():
    notes = dm.compare(dm.example("case9"), ["lambda", "dc"], contingencies=["branch2"], without=[])["note"]
    assert notes["lambda"].startswith("This method takes no account of contingencies.")
    assert "no account" not in notes["dc"]


def test_the_seed_reaches_multistart():
    seeds = []

    def solve(case, **keywords):
        seeds.append(keywords.get("seed"))
        raise dm.SolverError("Not solved.")

    with patch("dispatchmodels.studies.compare.solve", solve):
        for multistart in (2, None):
            dm.compare(dm.example("case9"), ["ac"], multistart=multistart, seed=5)
    assert seeds == [5, None]


def test_solvers_on_one_model():
    table = dm.compare(dm.example("case9"), solvers=["piqp", "clarabel", "uno"], network="dc")
    assert table["cost"].to_dict() == pytest.approx(dict.fromkeys(["piqp", "clarabel", "uno"], 5216.0266), abs=0.01)
    unsuitable = dm.compare(dm.example("case9"), solvers=["piqp"], network="ac")
    assert unsuitable["status"].tolist() == ["failed"]


@pytest.mark.parametrize(
    "keywords",
    [
        {"methods": ["lamda"]},
        {"methods": []},
        {"network": "dc"},
        {"methods": ["dc"], "solvers": ["highs"]},
        {"solvers": ["higs"]},
        {"time_limit": -1},
        {"timelimit": 5},
    ],
)
def test_a_slip_is_an_error_and_not_a_table_of_failures(keywords):
    with pytest.raises(dm.CaseError):
        dm.compare(dm.example("case9"), **keywords)
