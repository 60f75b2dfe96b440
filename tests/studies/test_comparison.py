"""`compare` on a set of cases."""

import json

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels import cli
from dispatchmodels.studies.comparison import Comparison


def by_hand(penalty=63):
    """`a` takes 1, 3 and 7 s. `b` takes 3 s, 1 s, and then fails at once. Nobody solves the fourth case."""
    runs = pd.DataFrame({"case": np.repeat(list("wxyz"), 2), "method": ["a", "b"] * 4})
    runs["seconds"] = [1, 3, 3, 1, 7, 0.01, 0.01, 0.01]
    return Comparison(runs.assign(solved=[True] * 5 + [False] * 3), penalty)


def test_a_failure_counts_as_the_time_limit_in_a_mean_and_as_never_in_the_profile():
    means = by_hand().means()
    assert means[["solved", "failed", "fastest"]].to_numpy().tolist() == [[3, 1, 2], [2, 2, 1]]
    assert means["mean"].tolist() == pytest.approx([(2 * 4 * 8 * 64) ** 0.25 - 1, (4 * 2 * 64 * 64) ** 0.25 - 1])
    assert by_hand().means(shift=0).loc["b", "relative"] == pytest.approx(9**0.25)
    assert by_hand(penalty=1).means(shift=0).loc["a", "mean"] == pytest.approx((1 * 3 * 7 * 7) ** 0.25)
    assert by_hand().profile().to_dict("index") == {1: {"a": 0.5, "b": 0.25}, 3: {"a": 0.75, "b": 0.5}}
    lines = dm.plot.performance_profile(by_hand()).data
    assert {line.name: list(line.y) for line in lines} == {"a": [50, 75, 75], "b": [25, 50, 50]}


def test_every_solver_runs_every_formulation_on_every_case_and_resumes(tmp_path):
    def hangs_on_case30(m, case):
        while case.name == "case30" and dm.context(m).network.name == "dc":
            pass

    cases = [dm.example("case9"), "example:case30"]
    keywords = {"solvers": ["uno", "piqp"], "out": tmp_path, "options": {"uno": {"max_iterations": 200}}}
    comparison = dm.compare(cases, ["ac", "dc"], **keywords)
    runs = comparison.runs.set_index(["case", "method"])
    assert runs["solved"].tolist() == [True, False, True, True] * 2
    # MATPOWER's costs
    assert runs["objective"].dropna().tolist() == pytest.approx(
        [5296.69, *[5216.03] * 2, 576.89, *[565.21] * 2], abs=0.01
    )
    assert "piqp cannot solve" in runs.loc[("case9", "ac/piqp"), "reason"]
    solved = runs[runs["solved"]]
    assert (solved["solver_seconds"] < solved["seconds"]).all()
    assert solved["excess"].between(0, 1e-6).all() and (solved["primal"] < 1e-6).all()
    assert comparison.means().loc["ac/piqp", "mean"] == pytest.approx(3600)
    pd.testing.assert_frame_equal(dm.compare(cases, ["ac", "dc"], **keywords).runs, comparison.runs)
    assert len(pd.read_csv(tmp_path / "comparison-runs.csv")) == 8

    late = dm.compare(cases[1:], ["dc"], parts=[hangs_on_case30], deadline=2)
    assert (late.runs["status"].item(), late.means()["mean"].item()) == ("timeout", pytest.approx(2))
    assert late.profile()["dc/auto"].tolist() == [0]


def test_a_schedule_at_which_a_solver_stopped_is_a_failure():
    free = dm.Case(
        generators={"name": ["a", "b"], "p_max": 100, "c1": [10, 20], "c2": 0.1}, loads={"name": ["l"], "p": 100}
    )
    run = dm.compare({"free": free}, solvers=["uno"], options={"uno": {"max_iterations": 2}}).runs.iloc[0]
    assert (run["status"], run["solved"]) == ("feasible", False)
    assert "did not show it optimal" in run["reason"]


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        ([[]], {}, "no cases"),
        ([["example:case9", "elsewhere/case9.m"]], {}, "2 cases are named 'case9'"),
        ([["example:case9"], ["ga"]], {}, "one case at a time"),
        ([["example:case9"], ["ac"]], {"network": "dc"}, "not both"),
        ([["example:case9"]], {"solvers": ["higs"]}, "highs"),
        ([["example:case9"], ["acc"]], {}, "'acc'"),
        ([["example:case9"]], {"grid": {"scale.loads.*.p": [1, 1.1]}}, "takes no grid"),
        ([dm.example("case9")], {"deadline": 5}, "Give a list"),
    ],
)
def test_slips_are_refused_before_anything_runs(arguments, keywords, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.compare(*arguments, **keywords)


def test_the_command_saves_the_tables_and_the_profile(tmp_path, capsys):
    command = ["compare", "example:case9", "example:case30", "--network", "dc", "--solvers", "piqp,clarabel"]
    assert cli.run(*command, "--out", str(tmp_path), "--json") == 0
    answer = json.loads(capsys.readouterr().out)
    assert [(row["method"], row["solved"]) for row in answer["means"]] == [("dc/piqp", 2), ("dc/clarabel", 2)]
    assert "Performance profile" in (tmp_path / "report.html").read_text("utf-8")
    assert cli.run(*command, "--out", str(tmp_path)) == 0
    assert "shifted by 1 s" in capsys.readouterr().out
    assert cli.run(*command, "--out", "table.csv") == 2
