"""From what a user writes to each scenario's case and keywords, without solving."""

import json
import pickle

import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.studies.batch import steps
from dispatchmodels.studies.batch.description import describe
from dispatchmodels.studies.batch.plan import make_plan
from tests.studies.batch.merit import CASE, batch_file, cap_cheap, rules_file, scaled


def plan(scenarios, **settings):
    return {scenario.entry.name: scenario for scenario in make_plan(describe(scenarios, settings))}


def case_of(scenario):
    return steps.edit(steps.prepare(pickle.loads(scenario.job.case), scenario.job.reshaping), scenario.job.edits)


def loads(scenario):
    return case_of(scenario).array("loads", "p").ravel().tolist()


def options(scenario):
    return {key: pickle.loads(value) for key, value in scenario.job.options.items()}


def test_the_top_holds_unless_a_scenario_sets_its_own_and_edits_add_up(tmp_path):
    (tmp_path / "rules.py").write_text(rules_file(40))
    text = """
        solver = "highs"
        time_limit = 10
        parts = ["rules.py:cap"]
        scale = { "loads.*.p" = 0.5 }
        [[scenario]]
        name = "base"
        [[scenario]]
        name = "own"
        solver = "clarabel"
        parts = []
        deadline = inf
        scale.loads.town.p = 2
        set = { "generators.dear.in_service" = false }
    """
    base, own = plan(batch_file(tmp_path, text)).values()
    assert (loads(base), options(base)["solver"], len(base.job.parts), base.job.deadline) == ([25, 50], "highs", 1, 20)
    assert (loads(own), options(own)["solver"], own.job.parts, own.job.deadline) == ([50, 100], "clarabel", [], None)
    assert case_of(own).active.names("generators") == ["cheap"]


def test_profiles_series_and_the_command_lines_edits(tmp_path):
    (tmp_path / "shape.csv").write_text("factor\n0.5\n0.25\n")
    (tmp_path / "caps.csv").write_text("period,cheap\n0,5\n1,6\n")
    text = """
        ramp_fraction = 0.5
        [[scenario]]
        load_profile = "shape.csv"
        series = { "generators.p_max" = "caps.csv" }
        shed_cost = 900
        [[scenario]]
        no_ramps = true
    """
    first, second = map(case_of, plan(batch_file(tmp_path, text)).values())
    assert first.array("loads", "p").ravel().tolist() == [25, 25]
    assert first.array("generators", "p_max").tolist() == [[5, 60], [6, 60]]
    assert (first.generators["ramp_up"].tolist(), first.loads["shed_cost"].tolist()) == ([30, 30], [900])
    assert second == CASE


def test_a_grid_has_every_combination(tmp_path):
    text = """
        [[scenario]]
        name = "g"
        grid = { scale."loads.*.p" = [0.5, 1], solver = ["highs", "piqp"] }
    """
    made = plan(batch_file(tmp_path, text))
    assert list(made) == [f"g_p={p}_solver={solver}" for p in (0.5, 1) for solver in ("highs", "piqp")]
    chosen = made["g_p=0.5_solver=piqp"]
    assert (loads(chosen), options(chosen)) == ([25, 50], {"solver": "piqp"})
    assert chosen.entry.labels == {"scale.loads.*.p": 0.5, "solver": "piqp"}


def test_a_grid_over_objects_that_look_alike_numbers_them():
    made = plan({"grid": {"parts": [[cap_cheap(1)], [cap_cheap(2)]]}}, case=CASE)
    assert list(made) == ["parts=1", "parts=2"]
    assert len({scenario.entry.fingerprint for scenario in made.values()}) == 2


@pytest.mark.parametrize(("comma", "point"), [(",", "."), (";", ",")])
def test_a_table_has_a_scenario_per_row_and_blanks_change_nothing(tmp_path, comma, point):
    rows = "Scenario|scale.loads.*.p|set.generators.dear.in_service|Time limit|Notes\n007|0~5|FALSE|9|dry\nb||||\n"
    (tmp_path / "rows.csv").write_text(rows.replace("|", comma).replace("~", point))
    made = plan(batch_file(tmp_path, 'table = "rows.csv"'))
    assert (loads(made["007"]), options(made["007"])) == ([25, 50], {"time_limit": 9})
    assert made["007"].entry.labels["notes"] == "dry"
    assert case_of(made["007"]).active.names("generators") == ["cheap"]
    assert case_of(made["b"]) == CASE


def test_more_draws_leave_the_earlier_ones_and_a_grid_shares_them():
    def drawn(count, **more):
        return plan({"random": {"count": count, "seed": 4, "std": {"loads.*.p": 0.1}}, **more}, case=CASE)

    few, many, crossed = drawn(2), drawn(11), drawn(2, grid={"solver": ["highs", "piqp"]})
    assert [scenario.entry for scenario in few.values()] == [scenario.entry for scenario in many.values()][:2]
    assert loads(few["draw0001"]) != loads(few["draw0002"]) == loads(crossed["solver=piqp_draw0002"])


def test_an_edit_of_a_parts_file_or_of_a_module_beside_it_changes_the_fingerprint(tmp_path):
    file = batch_file(tmp_path, "[[scenario]]\nparts = ['rules.py:cap']")
    found = []
    for note, limit in (("", 5), ("", 5), ("# a note", 5), ("", 50)):
        (tmp_path / "own_rules.py").write_text(rules_file(limit))
        (tmp_path / "rules.py").write_text(f"import own_rules\ncap = lambda m, case: own_rules.cap(m, case)\n{note}")
        found.append(plan(file)["scenario1"].entry.fingerprint)
    assert found[0] == found[1] and len(set(found)) == 3


def test_python_takes_lists_dicts_frames_and_cases():
    half = CASE.scale("loads", "*", p=0.5)
    for given in (
        [scaled("low", 0.5)],
        (scaled(name, 0.5) for name in ["low"]),
        {"low": {"scale": {"loads.*.p": 0.5}}},
        {"low": half},
        [{"name": "low", "case": half}],
        {"scenario": [{"name": "low", "load_profile": [0.5, 0.5]}]},
        pd.DataFrame({"scale.loads.*.p": [0.5]}, index=["low"]),
    ):
        assert loads(plan(given, case=CASE)["low"]) == [25, 50]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "there are no scenarios"),
        ("[scenario]", "double brackets"),
        ("[[scenarios]]", "not \\[\\[scenarios"),
        ("[[scenario]", "batch.toml"),
        ("format = 2\n[[scenario]]", "needs a newer version"),
        ("netwrok = 'dc'\n[[scenario]]", "did you mean 'network'"),
        ("[[scenario]]\nnetwork = 'acc'", "acc"),
        ("[[scenario]]\nsolver = 'higs'", "higs"),
        ("[[scenario]]\ntime_limit = -1", "time_limit"),
        ("[[scenario]]\ndeadline = 0", "deadline must be"),
        ("[[scenario]]\ncase = 'absent'", "no such file"),
        ("[[scenario]]\nparts = ['absent.py:f']", "absent.py"),
        ("[[scenario]]\nload_profile = 'absent.csv'", "absent.csv"),
        ("[[scenario]]\nname = ''", "not blank"),
        ("[[scenario]]\nname = 'a'\n[[scenario]]\nname = 'a'", "2 scenarios are named 'a'"),
        ("[[scenario]]\nset = 3", "set must be a table"),
        ("[[scenario]]\nset.generators.cheap.p_min = 61", "p_min 61 is above p_max 60"),
        ("[[scenario]]\nramp_fraction = 0.1\nno_ramps = true", "contradict"),
        ("[[scenario]]\noverlap = 2", "needs window"),
        ("[[scenario]]\nwindow = 0", "window must be a whole number"),
        ("[[scenario]]\nwindow = 2\noverlap = 2", "less than 2"),
        ("[[scenario]]\nwindow = 2\nbound = true", "proves no bound"),
        ("[[scenario]]\nwindow = 2\nobjective = 'losses'", "does not take objective"),
        ("[[scenario]]\nseed = 3", "multistart"),
        ("[[scenario]]\nbound = 'sdp'", "bound must be"),
        ("[[scenario]]\ncorrective_minutes = 10", "contingencies"),
        ("[[scenario]]\nreal_time = true", "RTS-GMLC"),
        ("grid = { network = 'dc' }", "must be a list"),
        ("grid = { 'loads.*.p' = [1] }", "write set.loads"),
        ("random = { count = 2, std = { 'loads.*.p' = 5 } }", "not a percentage"),
        ("random = { std = { 'loads.*.p' = 0.1 } }", "count must be"),
        ("random = { count = 2, std = { 'generators.pv*.p_max' = 0.1 } }", "and 1 more: .* matches nothing"),
        ("random = { count = 2000000, std = { 'loads.*.p' = 0.1 } }", "past the limit"),
    ],
)
def test_a_mistake_stops_the_batch_before_anything_is_written(tmp_path, text, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.run_batch(batch_file(tmp_path, text), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_all_faults_are_told_at_once_with_their_scenarios():
    scenarios = [
        scaled("fine", 1),
        {"name": "a", "scale": {"loads.x*.p": 2}, "solver": "nope"},
        {"name": "b", "sett": 1},
    ]
    with pytest.raises(dm.CaseError) as caught:
        plan(scenarios, case=CASE)
    assert [fault[:12] for fault in caught.value.faults] == ["scenario 'a'", "scenario 'a'", "scenario 'b'"]


def test_a_scenarios_series_lies_on_top_of_what_the_top_sets():
    own = {"series": {"generators.C1": pd.DataFrame({"dear": [3, 4]})}}
    scenarios = {"base": {}, "own": own, "own set": own | {"set": {"generators.dear.c1": 9}}}
    planned = plan(scenarios, case=CASE, set={"generators.*.c1": 70}, scale={"generators.*.c1": 2})
    prices = {name: case_of(scenario).array("generators", "c1").tolist() for name, scenario in planned.items()}
    assert prices == {"base": [[140, 140]] * 2, "own": [[140, 6], [140, 8]], "own set": [[140, 9]] * 2}


def test_a_scenarios_series_lies_on_top_of_the_tops_series_and_settings():
    own = {
        "generators.c1": pd.DataFrame({"dear": [3, 4]}),
        "generators.ramp_up": pd.DataFrame({"dear": [5, 6]}),
        "loads.shed_cost": pd.DataFrame({"town": [7, 8]}),
    }
    top = {"series": {"generators.c1": pd.DataFrame({"cheap": [1, 2]})}, "no_ramps": True, "shed_cost": 99}
    case = case_of(plan({"own": {"series": own}}, case=CASE, **top)["own"])
    assert case.array("generators", "c1").tolist() == [[1, 3], [2, 4]]
    assert case.values("generators", "ramp_up")["dear"].tolist() == [5, 6]
    assert case.values("loads", "shed_cost")["town"].tolist() == [7, 8]


def test_a_set_at_the_top_that_undoes_a_scenarios_setting_is_reported():
    with pytest.warns(dm.CaseWarning, match="overrides it"):
        plan({"free": {"no_ramps": True}}, case=CASE, set={"generators.*.ramp_up": 5})


def test_a_file_and_a_table_take_the_keywords_of_solve_under_their_own_names(tmp_path):
    keywords = {"objective": "losses", "multistart": 3, "seed": 7, "plain": True, "max_open": 2, "bound": "qc"}
    keywords |= {"contingencies": "all", "corrective_minutes": 10}
    frame = pd.DataFrame([{"name": "blank"}, {"name": "a", **keywords}])  # the blanks turn its integers into floats
    frame.to_csv(tmp_path / "rows.csv", index=False)
    text = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keywords.items())
    assert options(plan(frame, case=CASE)["a"]) == keywords
    for content in ('table = "rows.csv"', f"[[scenario]]\nname = 'a'\n{text}"):
        assert options(plan(batch_file(tmp_path, content))["a"]) == keywords


def test_names_may_come_in_any_collection_that_each_scenario_can_read():
    made = plan([{}], case=CASE, contingencies=pd.Index(["b", "a"]), without={"storage", "ramps"})["scenario1"]
    assert options(made) == {"contingencies": ["b", "a"], "without": ["ramps", "storage"]}
    with pytest.raises(dm.CaseError, match="without must be a list"):
        plan([{}, {}], case=CASE, without=iter(["ramps"]))


def test_the_days_are_selected_once_for_all_scenarios(monkeypatch):
    prepare, calls = steps.prepare, []
    monkeypatch.setattr(steps, "prepare", lambda *given: calls.append(given) or prepare(*given))
    days = CASE.replace(periods=CASE.periods.assign(hours=24))
    made = plan({"grid": {"scale.loads.*.p": [0.5, 1, 2]}}, case=days, first_day=1, days=1, minutes=720)
    assert len(calls) == 1
    assert [loads(scenario) for scenario in made.values()] == [[50, 50], [100, 100], [200, 200]]
