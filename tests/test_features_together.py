"""Controls, outages, reservoirs, budgets, connections, offers and investments work together, in every study."""

import pytest

import dispatchmodels as dm
from tests.every_table import every_table


@pytest.fixture(scope="module")
def case():
    return every_table()


def test_every_way_of_solving_finds_the_same_cost(case):
    cost = dm.solve(case, network="dc").objective
    tight = case.set("budgets", "carbon", max=160)
    prepared = dm.prepare(tight, network="dc", mutable=["budgets.max", "inflows.p", "connections.import_price"])
    assert prepared.solve().objective == pytest.approx(cost + 10 * (45 - 20) / (0.9 - 0.4))  # gas replaces coal
    assert prepared.solve(case).objective == pytest.approx(cost)
    assert dm.solve(dm.build(case, "dc")).objective == pytest.approx(cost)
    assert dm.stochastic({"one": case, "two": case}, network="dc").objective == pytest.approx(cost)


def test_a_secure_plan_is_a_secure_dispatch_of_the_system_as_built(case, tmp_path):
    plan = dm.plan(case.set("investments", "*", in_service=True), network="dc", contingencies="all")
    built = dm.solve(plan.result.case, network="dc", contingencies="all")
    assert plan.annual_cost == pytest.approx(plan.investment + built.objective * 8760 / 3)
    dm.write_result(plan, tmp_path / "plan")
    assert dm.check(built.case, dm.read_result(tmp_path / "plan").result).ok


def test_on_ac_the_bound_is_close_and_a_saved_result_passes_the_check(case, tmp_path):
    result = dm.solve(case, network="ac", bound=True)
    assert 0 <= result.gap < 1e-3
    dm.write_result(result, tmp_path / "run")
    assert dm.check(case, dm.read_result(tmp_path / "run")).ok
    assert not dm.check(case.set("budgets", "carbon", max=160), result).ok
