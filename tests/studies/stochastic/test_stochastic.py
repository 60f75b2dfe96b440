"""Two-stage commitment and dispatch, against known values and a second formulation in plain Pyomo."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dispatchmodels as dm
from dispatchmodels.results.stochastic import cvar
from tests.studies.stochastic.systems import CHANCES, commitment_cases, on_blocks, town

CASES = commitment_cases()


def statuses(result):
    return ["".join(str(int(on)) for on in result.generators.on[unit]) for unit in ("coal", "gas", "peak")]


@pytest.mark.parametrize(
    ("weight", "figures", "costs", "on"),
    [
        (0, (14_938, 14_938, 24_090), [33_620, 14_560, 10_740], ["1111", "0110", "0000"]),
        (0.5, (18_462, 16_494, 20_430), [23_640, 17_220, 13_800], ["1111", "0111", "0010"]),
    ],
)
def test_the_commitment_is_the_best_of_all(weight, figures, costs, on):
    """The values come from trying every commitment in a separate model."""
    study = dm.stochastic(CASES, CHANCES, risk_weight=weight, risk_level=0.8)
    assert (study.objective, study.expected_cost, study.cvar) == approx(figures)
    assert [result.objective for result in study.results.values()] == approx(costs)
    assert (study.status, study.bound, study.check.ok) == ("optimal", approx(figures[0]), True)
    for name, result in study.results.items():
        assert statuses(result) == on and dm.check(CASES[name], result).ok


@pytest.mark.parametrize(
    ("first_stage", "objective"),
    [
        ([], 12_772),
        ("on", 14_938),
        ({"pg": ["coal"]}, 13_890),
        ({"generators.p": "coal"}, 13_890),
        ({"pg": ["coal"], "on": None}, 17_160),
        (["on", {"pg": "coal"}, {"generators.p": "coal"}], 17_160),
    ],
)
def test_sharing_more_costs_more(first_stage, objective):
    assert dm.stochastic(CASES, CHANCES, first_stage).objective == approx(objective)


@pytest.mark.parametrize(("chances", "weight"), [(CHANCES, 1), ([0, 1, 0], 0), ([1e-9, 0.5, 0.5 - 1e-9], 0.3)])
def test_a_scenario_without_weight_still_has_its_cheapest_dispatch_and_its_prices(chances, weight):
    study = dm.stochastic(CASES, chances, risk_weight=weight, risk_level=0.95)
    for name, result in study.results.items():
        alone = dm.solve(CASES[name].with_commitment(result))
        assert result.objective == approx(alone.objective)
        assert result.buses.price.iloc[1, 0] == approx(alone.buses.price.iloc[1, 0])


def test_an_unlikely_scenario_chooses_its_own_integers_well_despite_the_gap():
    study = dm.stochastic(CASES, [1e-4, 0.5, 0.5 - 1e-4], [], mip_gap=1e-3)
    assert study.costs["calm"] == approx(23_640, rel=1e-3)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_shared_unit_expects_a_price_equal_to_its_marginal_cost(network):
    hour = dm.example("case9")
    cases = {factor: hour.scale("loads", "*", p=factor) for factor in (0.8, 1.0, 1.3)}
    study = dm.stochastic(cases, [0.3, 0.5, 0.2], {"pg": ["gen2"]}, network=network)
    marginal = hour.generators["c1"] + 2 * hour.generators["c2"] * pd.concat(
        r.generators.p for r in study.results.values()
    )
    prices = pd.concat(result.generators.price for result in study.results.values())
    assert prices["gen1"].tolist() == approx(marginal["gen1"].tolist(), rel=1e-5)
    assert study.probabilities.to_numpy() @ prices["gen2"] == approx(marginal["gen2"].iloc[0], rel=1e-5)
    assert np.ptp(prices["gen2"]) > 1 and max(result.residuals.max() for result in study.results.values()) < 1e-6


@settings(max_examples=5, deadline=None, derandomize=True)
@given(
    st.integers(0, 10_000),
    st.sampled_from([["on"], ["charge", "discharge"], {"pg": ["base"]}, {"on": None, "energy": None}]),
    st.sampled_from([0, 0.4, 1]),
)
def test_random_networks_agree_with_complete_models_on_blocks(seed, first_stage, weight):
    """The towns have congestion, ramps, a lossy battery, and a unit that is paid to run."""
    cases = {k: town(np.random.default_rng([seed, k])) for k in range(3)}
    chances = np.random.default_rng(seed).dirichlet(np.ones(3))
    study = dm.stochastic(cases, chances, first_stage, weight, 0.6, network="dc", mip_gap=0)
    assert study.objective == approx(on_blocks(cases, chances, first_stage, weight, 0.6), rel=1e-6, abs=1e-4)


def test_on_ac_it_agrees_with_blocks_of_one_model():
    hour = dm.example("case30")
    low, high = (hour.scale("loads", "*", p=factor) for factor in (0.85, 1.0))

    def other(m, case):
        m.other = pyo.Block()
        dm.build(high, "ac", block=m.other)
        m.same = pyo.Constraint(["gen1", "gen4"], rule=lambda m, g: m.pg[g, 0] == m.other.pg[g, 0])
        m.add_cost("other", amount=3 * dm.variables(m.other, "costs").total)

    study = dm.stochastic([low, high], [0.25, 0.75], {"pg": ["gen1", "gen4"]}, network="ac")
    assert study.objective == approx(dm.solve(low, "ac", parts=[other]).objective / 4, rel=1e-6)
    assert "rating" in set(study.results["scenario2"].binding["constraint"])


@pytest.mark.parametrize("network", ["dc", "ac", "soc"])
def test_at_weight_one_the_worst_scenario_decides_and_the_other_is_cheapest(network):
    hour = dm.example("case9")
    cases = {"low": hour.scale("loads", "*", p=0.8), "high": hour}
    study = dm.stochastic(cases, None, {"pg": ["gen3"]}, risk_weight=1, risk_level=0.5, network=network)
    worst = dm.solve(hour, network)
    output = worst.generators.p["gen3"].item()
    low = dm.solve(cases["low"].set("generators", "gen3", p_min=output, p_max=output), network)
    assert study.costs.tolist() == approx([low.objective, worst.objective], rel=1e-4)
    assert study.results["low"].buses.price["1"].item() == approx(low.buses.price["1"].item(), rel=1e-3)


def newsvendor(m, case):
    """Energy bought ahead costs 30, and whatever is not used is lost."""
    m.ahead, m.used = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.bill = pyo.Expression(expr=30 * m.ahead)
    m.within = pyo.Constraint(expr=m.used <= m.ahead)
    m.inject(m.BUSES.first(), 0, m.used)
    m.add_cost("ahead", amount=m.bill)


def demands(*loads, **unit):
    generators = pd.DataFrame({"name": ["spot"], "p_max": 100, "c1": 100} | unit)
    return {str(p): dm.Case(generators=generators, loads=pd.DataFrame({"name": ["town"], "p": [p]})) for p in loads}


@pytest.mark.parametrize("name", ["ahead", "bill"])
def test_a_users_variable_is_bought_up_to_the_critical_quantile(name):
    study = dm.stochastic(demands(10, 20, 40), [0.4, 0.4, 0.2], [name], parts=[newsvendor], value_of_information=True)
    assert [result.values("ahead") for result in study.results.values()] == approx([20] * 3)
    assert study.objective == approx(30 * 20 + 0.2 * 100 * 20)
    assert (study.evpi, study.vss) == approx((1000 - 30 * 20, 0), abs=1e-6)
    assert [result.buses.price.iloc[0, 0] for result in study.results.values()] == approx([0, 25, 100])


def test_the_value_of_information_is_that_of_separate_solves():
    study = dm.stochastic(CASES, CHANCES, value_of_information=True)
    wind = sum(chance * CASES[name].series["generators.p_max"] for name, chance in CHANCES.items())
    plan = dm.solve(CASES["mid"].with_series("generators.p_max", wind))
    expected = sum(chance * dm.solve(CASES[name].with_commitment(plan)).objective for name, chance in CHANCES.items())
    assert (study.evpi, study.vss) == approx((14_938 - 12_772, expected - 14_938))
    with pytest.raises(dm.NotComputedError, match="value_of_information=True"):
        dm.stochastic(CASES).vss  # noqa: B018


def test_a_plan_for_the_mean_that_fails_in_a_scenario_is_infinitely_worse():
    study = dm.stochastic(commitment_cases(shed_cost=None), CHANCES, value_of_information=True)
    assert study.vss == np.inf and np.isinf(study.summary["cost_with_mean_plan"]).tolist() == [True, True, False]


def test_the_mean_scenario_averages_static_values_and_says_what_has_no_mean():
    cases = demands(10, 30)
    cases["30"] = cases["30"].set("generators", "spot", reserve=False)
    study = dm.stochastic(cases, [0.75, 0.25], ["ahead"], parts=[newsvendor], value_of_information=True)
    assert study.summary["cost_with_mean_plan"].tolist() == approx([30 * 15, 30 * 15 + 100 * 15])
    assert "generators.reserve as in '10'" in " ".join(study.notes)


def test_a_status_that_one_scenario_fixes_holds_in_all():
    study = dm.stochastic(CASES | {"calm": CASES["calm"].set("generators", "peak", must_run=True)}, CHANCES)
    assert {statuses(result)[2] for result in study.results.values()} == {"1111"}
    assert "'peak' is fixed in some periods of 'calm'" in study.notes[0]


def test_a_unit_can_be_lost_in_one_scenario_alone():
    lost = CASES["mid"].set("generators", "coal", in_service=False).set("generators", "wind", on=False)
    study = dm.stochastic({"mid": CASES["mid"], "lost": lost}, [0.99, 0.01])
    assert study.results["mid"].generators.on["coal"].all() and study.results["mid"].generators.p["wind"].any()
    assert "'on of coal' are missing in 'lost'" in study.notes[0] and study.check.ok


def test_scenarios_may_differ_in_their_reserves_and_in_the_order_of_their_units():
    secure = CASES["mid"].replace(reserves=pd.DataFrame({"name": ["spin"], "requirement": [60]}))
    study = dm.stochastic(
        {"plain": CASES["mid"].replace(generators=CASES["mid"].generators[::-1]), "secure": secure}, [0, 1]
    )
    assert statuses(study.results["plain"]) == statuses(dm.solve(secure)) != statuses(dm.solve(CASES["mid"]))


@pytest.mark.parametrize("weight", [0, 1])
def test_soft_limits_are_part_of_each_scenarios_cost(weight):
    cases = {k: town(np.random.default_rng(k)) for k in range(3)}
    soft = {"network": "dc", "soft": {"rating": 5, "ramp_up": 2, "soc_max": 1}}
    study = dm.stochastic(cases, None, [], weight, 0.5, **soft)
    assert study.costs.tolist() == approx([dm.solve(case, **soft).objective for case in cases.values()])
    assert max(result.costs["soft_rating"] for result in study.results.values()) > 0


def test_scenarios_come_from_a_batchs_draws(tmp_path):
    case = CASES["mid"].replace(generators=CASES["mid"].generators.assign(outage_rate=[0.3, 0, 0, 0], repair_hours=2))
    random = {"count": 4, "seed": 2, "outages": True, "std": {"loads.*.p": 0.1}}
    study = dm.stochastic(case, random=random)
    dm.run_batch({"random": random}, tmp_path, case=case, workers=1)
    batch = dm.read_batch(tmp_path)
    assert all(result.case == batch.result(name).case for name, result in study.results.items())
    outputs = np.array([result.generators.p["coal"] for result in study.results.values()])
    assert (outputs == 0).any() and (outputs > 0).any(axis=0).all()
    assert study.objective > batch.summary["objective"].mean()


def test_a_batch_gives_its_options_and_its_probabilities():
    entries = [{"name": name, "case": case, "labels": {"probability": CHANCES[name]}} for name, case in CASES.items()]
    assert dm.stochastic({"scenario": entries, "mip_gap": 0}).first.settings["mip_gap"] == 0
    assert dm.stochastic(entries).objective == approx(14_938)
    entries[1] |= {"network": "dc"}
    with pytest.raises(dm.CaseError, match="'mid': its network is not that of 'calm'"):
        dm.stochastic(entries)
    assert dm.stochastic(entries, network="copperplate", shed_cost=1000).results["calm"].costs["shedding"] == 0


def test_an_infeasible_scenario_is_named_and_diagnosed():
    cases = commitment_cases(shed_cost=None)
    cases |= {name: cases[name].scale("loads", "*", p=1.5) for name in ("calm", "mid")}
    with pytest.raises(
        dm.InfeasibleError, match="'calm' has no schedule, even with nothing shared. Nor has 'mid'"
    ) as caught:
        dm.stochastic(cases)
    short = caught.value.diagnosis.query("constraint == 'balance' and period == 2")
    assert (short["scenario"].item(), short["amount"].item(), caught.value.proven) == ("calm", approx(110), True)


def test_a_conflict_in_the_first_stage_names_who_must_depart():
    with pytest.raises(
        dm.InfeasibleError, match="the scenario '40' needs pg of spot 30 MW higher in period 0"
    ) as caught:
        dm.stochastic(demands(10, 40), [0.9, 0.1], ["pg"])
    assert caught.value.diagnosis.iloc[0].tolist() == ["pg", "spot", 0, approx(30), "MW", "40"]
    cases = {name: CASES[name].set("generators", "peak", on=name == "calm") for name in CASES}
    with pytest.raises(dm.InfeasibleError, match="'calm' needs peak on in periods 0 to 3"):
        dm.stochastic(cases, CHANCES)


def test_the_check_finds_a_first_stage_that_differs_and_a_broken_scenario():
    study = dm.stochastic(CASES, CHANCES)
    apart = replace(study, results=study.results | {"calm": dm.solve(CASES["calm"])})
    assert set(apart.check.violations["constraint"]) == {"shared on"}
    assert set(apart.check.violations["element"]) == {"gas", "peak"}
    assert not replace(study, first_stage={"pg": ["gas"]}).check.ok
    study.results["mid"].tables["generators.p"].iloc[0, 0] += 5
    assert "balance in mid" in set(study.checked_again().check.violations["constraint"])


@given(st.lists(st.tuples(st.integers(-50, 50), st.integers(0, 5)), min_size=1, max_size=6), st.floats(0, 0.99))
@settings(max_examples=50, deadline=None, derandomize=True)
def test_cvar_is_the_least_of_rockafellar_and_uryasevs_function(rows, level):
    costs, chances = np.array([*rows, (0, 1)], float).T
    chances /= chances.sum()
    least = min(at + chances @ (costs - at).clip(min=0) / (1 - level) for at in costs)
    assert cvar(costs, chances, level) == approx(least, abs=1e-9)


MID = CASES["mid"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"probabilities": [0.1, 0.5, 0.3]}, "must sum to 1, but they sum to 0.9"),
        ({"probabilities": [-0.1, 0.7, 0.4]}, "'calm' must lie between 0 and 1"),
        ({"probabilities": [np.nan, 0.6, 0.4]}, "'calm' must lie between 0 and 1"),
        ({"probabilities": [0.5, 0.5]}, "a number for each of the 3 scenarios"),
        ({"probabilities": {"clam": 0.1, "mid": 0.5, "windy": 0.4}}, "no scenario 'clam'. Did you mean 'calm'"),
        ({"first_stage": ["onn"]}, "no variable 'onn'. Did you mean 'on'"),
        ({"first_stage": {"pg": ["cole"]}}, "pg has no element 'cole'"),
        ({"first_stage": {"pg": []}}, "is empty"),
        ({"first_stage": [3]}, "holds names of variables"),
        ({"risk_weight": 1.5}, "risk_weight must lie between 0 and 1"),
        ({"risk_level": 1}, "risk_level must be"),
        ({"objective": "losses"}, "does not take objective"),
        ({"netwrk": "dc"}, "Did you mean 'network'"),
        ({"scenarios": {}}, "no scenarios"),
        ({"scenarios": MID}, "One case is not a set of scenarios"),
        ({"scenarios": {"a": MID, "b": 3}}, "'b' must be a Case"),
        ({"scenarios": [MID, MID.replace(generators=MID.generators[1:])]}, "only 'scenario1' has 'coal'"),
        ({"scenarios": [MID, MID.select_periods(slice(3))]}, "different periods: 4 and 3"),
        ({"scenarios": [MID, MID.replace(periods=MID.periods.assign(hours=2))]}, "column hours differs"),
        ({"scenarios": [MID, MID.replace(currency="EUR")]}, "different currencies"),
        ({"scenarios": [MID, MID.replace(network="dc")]}, "Give one network for all"),
        ({"scenarios": [MID, MID.set("generators", "gas", p_max=None)]}, "In the scenario 'scenario2': Unit 'gas'"),
    ],
)
def test_bad_input_gets_a_clear_error(arguments, message):
    with pytest.raises(dm.CaseError, match=message):
        dm.stochastic(**({"scenarios": CASES} | arguments))


def test_a_note_says_when_there_is_nothing_to_share_and_numbers_serve_as_names():
    study = dm.stochastic(dict(enumerate(demands(10, 30).values())))
    assert study.notes[0].startswith("Nothing is shared") and study.results[1].objective == approx(3000)
