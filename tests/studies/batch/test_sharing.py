"""Scenarios that differ only in numbers share a compiled model, and nobody can tell from their answers."""

import warnings

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.engine.scenarios import ScenarioModel, solve_base_case
from dispatchmodels.studies.batch.description import describe
from dispatchmodels.studies.batch.plan import make_plan
from tests.studies.batch.merit import CASE, cap_cheap, cost, scaled

DAY = dm.example("case30").with_load_profile([0.7, 1.0, 0.8]).with_ramp_fraction(0.15).with_shedding(500)
FACTORS = np.linspace(0.5, 1.15, 8).tolist()


def families(scenarios, **settings):
    return [scenario.family for scenario in make_plan(describe(scenarios, settings))]


def was_built(result):
    return "build" in result.timings


@pytest.mark.parametrize(
    ("case", "keywords"),
    [
        (DAY, {"network": "dc"}),
        (DAY.set("generators", "*", c2=0), {"network": "dc", "contingencies": DAY.names("branches")[:4]}),
        (DAY.set("generators", "*", c2=0), {"network": "dc", "soft": {"rating": 50}}),
        (DAY, {"network": "ac"}),
        (DAY, {"network": "soc"}),
        (DAY.set("generators", "*", c2=0, p_min=5, committable=True), {"network": "dc"}),
        (dm.example("microgrid").select_periods(slice(8, 14)).with_shedding(50), {}),
    ],
    ids=["quadratic", "secure", "soft", "ac", "soc", "commitment", "microgrid"],
)
def test_an_answer_is_that_of_solve_and_owes_nothing_to_earlier_scenarios(case, keywords):
    mutable = ["loads.p", "generators.c1"]
    cases = [case.scale("loads", "*", p=p).scale("generators", "*", c1=c) for p, c in ((1.25, 1), (0.8, 1.3), (1.1, 1))]
    base = solve_base_case(case, keywords, mutable)
    forward, backward = (ScenarioModel(case, keywords, mutable, base) for _ in range(2))
    results = [forward.solve_scenario(own, keywords) for own in cases]
    again = [backward.solve_scenario(own, keywords) for own in cases[::-1]][::-1]
    for own, result, other in zip(cases, results, again, strict=True):
        assert result.case == own
        assert result.objective == pytest.approx(dm.solve(own, **keywords).objective, rel=1e-6)
        for key, table in result.tables.items():
            np.testing.assert_array_equal(table, other.tables[key])


def test_order_workers_and_resuming_change_no_digit(tmp_path):
    case = DAY.set("generators", "*", c1=2, c2=0)  # equal prices leave many schedules to choose from
    scenarios = [scaled(f"s{k}", factor + 0.2) for k, factor in enumerate(FACTORS)]
    dm.run_batch(scenarios, tmp_path / "a", case=case, network="dc", workers=1)
    for _ in range(2):
        dm.run_batch(scenarios[::-1], tmp_path / "b", case=case, network="dc", workers=2)
        first, second = (dm.read_batch(tmp_path / name) for name in "ab")
        for key in ("generators.p", "buses.price"):
            pd.testing.assert_frame_equal(
                first.table(key), second.table(key, scenarios=first.summary["scenario"]), check_exact=True
            )
        (tmp_path / "b" / "s3" / "result.json").unlink()
    assert sum(was_built(first.result(name)) for name in first.summary["scenario"]) == 1


def test_parts_and_failures_behave_as_on_a_model_of_their_own(tmp_path):
    def warns(m, case):
        warnings.warn("mind the cap", stacklevel=1)
        cap_cheap(50)(m, case)

    def reads_the_case(m, case):
        cap_cheap(case.loads["p"].sum())(m, case)

    def draws(m, case):
        cap_cheap(np.random.default_rng().uniform(1, 20))(m, case)

    def fails_on_the_base_case(m, case):
        assert case.loads["p"].sum() != 50

    parts = (warns, reads_the_case, draws, fails_on_the_base_case)
    scenarios = [scaled(f"{part.__name__}{k}", f, parts=[part]) for k, f in enumerate(FACTORS) for part in parts]
    scenarios.insert(5, scaled("short", 2, parts=[warns]))
    case = CASE.set("generators", "dear", p_max=120)
    summary = dm.run_batch(scenarios, tmp_path, case=case, workers=1).set_index("scenario")
    batch = dm.read_batch(tmp_path)

    def costs(part):
        return summary["objective"][[f"{part.__name__}{k}" for k in range(len(FACTORS))]].tolist()

    assert costs(warns) == pytest.approx([cost(f, cap=50) for f in FACTORS])
    assert costs(reads_the_case) == pytest.approx([cost(f, cap=50 * f) for f in FACTORS])
    assert costs(fails_on_the_base_case) == pytest.approx([cost(f) for f in FACTORS])
    assert batch.table("generators.p", names="cheap").query("scenario.str.match('draws')")["value"].nunique() == 8
    with pytest.raises(dm.InfeasibleError) as alone:
        dm.solve(case.scale("loads", "*", p=2), parts=[cap_cheap(50)])
    assert batch.table("diagnosis")["amount"].tolist() == pytest.approx(alone.value.diagnosis["amount"].tolist())
    assert not was_built(batch.result("warns7"))
    assert batch.result("warns7").notes == ["mind the cap"]


def test_families_are_made_of_cases_that_differ_only_in_numbers():
    profiles = [{"load_profile": [1, factor]} for factor in FACTORS]
    cases = [CASE.set("generators", "dear", c1=30 + k) for k in range(8)]
    for scenarios, columns in ((profiles, {"loads.p"}), (cases, {"generators.c1"})):
        (family,), (reversed_family,) = (set(families(own, case=CASE)) for own in (scenarios, scenarios[::-1]))
        assert (family.shares_a_model, family.mutable) == (True, columns)
        assert family.base == reversed_family.base

    grid = {"scale.loads.*.p": FACTORS, "set.generators.dear.in_service": [True, False], "solver": ["highs", "piqp"]}
    assert [family.size for family in set(families({"grid": grid}, case=CASE))] == [8] * 4
    assert not any(f.shares_a_model for f in families({"grid": {"scale.branches.*.x": FACTORS}}, case=DAY))


def test_unknown_names_are_refused_together_before_anything_runs(tmp_path):
    scenarios = [
        {"name": "good", "parts": [cap_cheap(50)], "soft": {"cheap_cap": 5}, "without": ["ramps"]},
        {"name": "a", "without": ["rmps"]},
        {"name": "b", "parts": [cap_cheap(50)], "soft": {"cheap_cp": 5}},
        {"name": "c", "case": DAY, "network": "dc", "contingencies": ["nowhere"]},
        {"name": "d", "without": ["rmps"], "window": 1},
        {"name": "e", "objective": "loses"},
        {"name": "crashes", "without": ["ramps"], "parts": [lambda m, case: __import__("os")._exit(3)]},
    ]
    with pytest.raises(dm.CaseError) as refusal:
        dm.run_batch(scenarios, tmp_path / "out", case=CASE, workers=1)
    without, soft, contingency, objective = refusal.value.faults
    assert objective.startswith("scenario 'e'") and "'loses'" in objective
    assert without.startswith("scenario 'a' and 1 more: Cannot leave out 'rmps'")
    assert "Did you mean 'cheap_cap'" in soft
    assert contingency.startswith("scenario 'c': The contingency 'nowhere'")
    assert not (tmp_path / "out").exists()
    summary = dm.run_batch([scenarios[0], scenarios[-1]], tmp_path / "out", case=CASE, workers=1)
    assert summary["status"].tolist() == ["optimal", "failed"]
