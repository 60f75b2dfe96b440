"""Investments that all scenarios share."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.studies.stochastic.systems import sizing_cases

CHANCES = [0.2, 0.5, 0.3]


def yearly_cost(cases, sizes):
    """Return the expected cost of a year with these sizes, from a separate plan for each scenario."""
    fixed = (
        case.set("investments", list(sizes), min=[*sizes.values()], max=[*sizes.values()]) for case in cases.values()
    )
    return np.dot(CHANCES, [dm.plan(case).annual_cost for case in fixed])


@pytest.mark.parametrize(
    ("weight", "figures", "sizes"),
    [
        (0, (45_679_500, 45_679_500, 66_375_000), {"gas": 92.5, "wind": 150}),
        (0.5, (54_647_400, 47_770_800, 61_524_000), {"gas": 95.7143, "wind": 85.7143}),
    ],
)
def test_the_sizes_are_those_of_a_separate_model(weight, figures, sizes, tmp_path):
    study = dm.stochastic(sizing_cases(), CHANCES, risk_weight=weight, risk_level=0.8)
    dm.write_result(study, tmp_path / "saved")
    for found in (study, dm.read_result(tmp_path / "saved").checked_again()):
        assert (found.objective, found.expected_cost, found.cvar, found.bound) == approx((*figures, figures[0]))
        assert found.sizes.to_dict() == approx(sizes) and found.check.ok
        assert found.investment == approx(60_000 * sizes["gas"] + 150_000 * sizes["wind"])
    for result in study.results.values():
        assert dm.solve(result.case).objective == approx(result.objective)
    dm.write_report(study, tmp_path / "report.html")
    assert "Investments" in (tmp_path / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def study():
    return dm.stochastic(sizing_cases(), CHANCES)


def test_the_expected_prices_pay_for_what_is_built(study):
    profit = (
        365 * study.probabilities @ pd.DataFrame({k: r.generators.profit.sum() for k, r in study.results.items()}).T
    )
    assert profit.tolist() == approx([60_000 * 92.5, 150_000 * 150])


def test_the_check_compares_the_sizes(study):
    apart = replace(study, results=study.results | {"poor": dm.plan(sizing_cases()["poor"]).result})
    assert set(apart.check.violations["element"]) == {"gas", "wind"}


def test_whole_committable_modules_are_counted_and_compared_with_the_plan_for_the_mean():
    gas = {"p_min": 10, "p_max": 40, "c0": 200, "committable": True}
    cases = sizing_cases(gas, {"whole": True, "max": 4, "annual_cost": 2.4e6})
    cases = {name: case.set("investments", "wind", min=100, max=100) for name, case in cases.items()}
    study = dm.stochastic(cases, CHANCES, [], value_of_information=True)
    by_number = [yearly_cost(cases, {"gas": number}) for number in range(5)]
    assert (study.sizes["gas"], study.objective) == (np.argmin(by_number), approx(min(by_number)))
    assert study.evpi == approx(
        study.objective - np.dot(CHANCES, [dm.plan(case).annual_cost for case in cases.values()])
    )
    wind = sum(chance * case.series["generators.p_max"] for chance, case in zip(CHANCES, cases.values(), strict=True))
    for_the_mean = dm.plan(cases["usual"].with_series("generators.p_max", wind)).sizes["gas"]
    assert study.vss == approx(by_number[int(for_the_mean)] - study.objective) and study.vss > 0
    committed = dm.stochastic(cases, CHANCES, {"on": ["gas"]})
    assert committed.objective > study.objective and committed.first_stage["on"][0] == "gas#1"


def test_what_a_part_charges_per_year_is_shared():
    def gas(m, case):
        m.capacity, m.burnt = pyo.Var(bounds=(0, 500)), pyo.Var(m.T, bounds=(0, None))
        m.within = pyo.Constraint(m.T, rule=lambda m, t: m.burnt[t] <= m.capacity)
        m.add_cost("plant", per_year=60_000 * m.capacity)
        for t in m.T:
            m.inject(m.BUSES.first(), t, m.burnt[t])
            m.add_cost("fuel", t, per_hour=70 * m.burnt[t])

    cases = {name: case.set("generators", "gas", in_service=False) for name, case in sizing_cases().items()}
    study = dm.stochastic(cases, CHANCES, parts=[gas])
    assert (study.objective, study.investment) == approx((45_679_500, 60_000 * 92.5 + 150_000 * 150))
    assert [result.values("capacity") for result in study.results.values()] == approx([92.5] * 3)


def test_on_ac_one_scenario_twice_is_the_plan():
    day = dm.example("case9").with_load_profile([0.8, 1.2])
    solar = pd.DataFrame({"name": ["pv"], "bus": "5", "p_max": 1, "q_min": -0.3, "q_max": 0.3}).set_index("name")
    offer = {"name": ["pv"], "table": "generators", "element": "pv", "annual_cost": 150_000}
    case = day.replace(generators=pd.concat([day.generators, solar]), investments=pd.DataFrame(offer))
    study, plan = dm.stochastic([case, case], [1, 0], risk_weight=0.5, network="ac"), dm.plan(case, "ac", bound=False)
    assert study.costs.tolist() == approx([plan.annual_cost] * 2) and study.sizes["pv"] == approx(
        plan.sizes["pv"], rel=1e-4
    )


def test_failures_name_the_investment():
    with pytest.raises(dm.InfeasibleError, match="(?s)'poor' has no schedule.*raise the max of gas"):
        dm.stochastic(sizing_cases(gas_offer={"max": 60}, shed_cost=None))
    with pytest.raises(dm.CaseError, match="unbounded: the more of 'gas'"):
        dm.stochastic(sizing_cases({"c0": -100}, {"max": None}))
    cases = sizing_cases()
    with pytest.raises(dm.CaseError, match="'poor' and 'good' have different investments: 'wind'"):
        dm.stochastic(cases | {"good": cases["good"].set("generators", "wind", in_service=False)})
