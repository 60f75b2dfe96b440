"""Modules that are elements of their own, and whole circuits, against trying every number of them."""

import math

import pandas as pd
import pytest

import dispatchmodels as dm
from tests.studies.planning.systems import garver, invest, rows, triangle

MODULE = {"p_min": 10, "p_max": 30, "c0": 40, "c1": 20}
COMMITTED = {"committable": True, "startup_cost": 300, "shutdown_cost": 500, "min_up": 3}
POINTS = [{"p": 10, "cost": 90}, {"p": 20, "cost": 100}, {"p": 30, "cost": 400}]
KINDS = {
    "quadratic": ({"c2": 0.4}, {}),
    "off before": (COMMITTED | {"initial_hours": -5}, {}),
    "on before": (COMMITTED | {"initial_hours": 1, "p_initial": 10, "ramp_up": 12}, {}),
    "must run": (COMMITTED | {"must_run": True}, {}),
    "curve": ({"p_initial": 0, "ramp_up": 14, "startup_cost": 999}, {"cost_points": POINTS}),
    "zone": ({}, {"zones": [{"low": 12, "high": 28}]}),
    "standby": (COMMITTED | {"initial_hours": -5}, {}),
}  # fmt: skip


def system(kind, names):
    columns, tables = KINDS[kind]
    tables = {
        table: rows(*(row | {"generator": g} for g in names for row in own)) for table, own in tables.items() if names
    }
    if kind == "standby":
        tables["reserves"] = rows({"name": "standby", "kind": "standby", "requirement": 45})
    return dm.Case(
        generators=rows({"name": "old", "p_max": 120, "c1": 70}, *({"name": g} | MODULE | columns for g in names)),
        loads=rows({"name": "town", "p": 100, "shed_cost": 500}),
        budgets=rows({"name": "gas", "generators": ";".join(names), "price": 2}) if names else None,
        **tables,
    ).with_load_profile([0.35, 0.7, 1.1, 0.4])


@pytest.mark.parametrize("kind", KINDS)
def test_the_best_number_of_units_is_built(kind):
    costs = [dm.solve(system(kind, [*"abc"][:n])).objective * 8760 / 4 + 7e6 * n for n in range(4)]
    plan = dm.plan(system(kind, ["gas"]).replace(investments=rows(invest("generators", "gas", 7e6, max=3, whole=True))))
    assert (plan.annual_cost, plan.bound) == pytest.approx((min(costs), min(costs)))
    assert plan.sizes["gas"] == costs.index(min(costs)) == len(plan.result.case.active.generators) - 1
    assert 0 < plan.sizes["gas"] < 3


@pytest.mark.parametrize("kind", ["quadratic", "on before", "curve"])
def test_a_unit_that_does_not_pay_leaves_no_trace(kind):
    plan = dm.plan(system(kind, ["gas"]).replace(investments=rows(invest("generators", "gas", 1e8, max=2, whole=True))))
    nothing = dm.solve(system(kind, [])).objective * 8760 / 4
    assert (plan.annual_cost, plan.bound) == pytest.approx((nothing, nothing))
    assert not plan.result.case.generators.loc["gas", "in_service"]


def test_modules_keep_their_series_and_the_least_number():
    case = system("quadratic", ["gas"]).with_series("generators.p_max", pd.DataFrame({"gas": [30, 20, 25, 30]}))
    plan = dm.plan(case.replace(investments=rows(invest("generators", "gas", 1e8, min=2, max=3, whole=True))))
    assert plan.result.case.values("generators", "p_max").iloc[1].to_dict() == {"old": 120, "gas#1": 20, "gas#2": 20}
    assert plan.result.case.budgets.loc["gas", "generators"] == "gas#1;gas#2"


def test_circuits_bring_their_admittance():
    plan = dm.plan(triangle())
    assert (plan.sizes.tolist(), plan.annual_cost, plan.status) == ([0, 3, 0], pytest.approx(48_226_500), "optimal")
    built = plan.result.case.active.branches
    assert built.loc["new ac", ["x", "rating"]].tolist() == pytest.approx([0.05 / 3, 210])
    assert list(built.index) == ["ab", "bc", "new ac"]
    assert dm.solve(plan.result.case, network="ac").check.ok


@pytest.mark.parametrize(
    ("limits", "cost", "circuits"),
    [
        ({"p_max": [150, 360, 600]}, 110, {"35": 1, "46": 3}),
        ({"p_min": [50, 165, 545], "p_max": [50, 165, 545]}, 200, {"26": 4, "35": 1, "46": 2}),
    ],
)
def test_garver_s_network_gets_the_published_circuits(limits, cost, circuits):
    plan = dm.plan(garver(**limits))
    assert (plan.annual_cost, plan.sizes[plan.sizes > 0].to_dict()) == (pytest.approx(cost), circuits)


@pytest.mark.parametrize("keywords", [{"network": "ac"}, {"contingencies": "all"}], ids=str)
def test_networks_that_cannot_switch_are_searched_design_by_design(keywords):
    case = triangle().set("branches", "*", r=0.01).set("investments", "new bc", in_service=False)
    case = case.set("investments", "new ab", max=1).select_periods(1)

    def by_hand(ab, ac):
        circuits = case.branches.loc[["ab", "bc", "new bc"] + ["new ab"] * ab + ["new ac"] * ac]
        built = case.replace(
            investments=None, branches=circuits.set_axis(pd.Index(map(str, range(len(circuits))), name="name"))
        )
        try:
            return dm.solve(built, diagnose=False, **keywords).objective * 8760 / 2760 + 4e6 * ab + 4.5e6 * ac
        except dm.InfeasibleError:
            return math.inf

    costs = {(ab, ac): by_hand(ab, ac) for ab in range(2) for ac in range(4)}
    plan = dm.plan(case, **keywords)
    assert (tuple(plan.sizes), plan.annual_cost) == (min(costs, key=costs.get), pytest.approx(min(costs.values())))
    assert plan.bound <= plan.annual_cost
    assert plan.status == ("locally_optimal" if "network" in keywords else "optimal")


def test_a_corridor_that_is_closed_when_it_is_needed_is_not_built():
    plan = dm.plan(triangle().with_series("branches.in_service", pd.DataFrame({"new ac": [1, 0]})))
    without = dm.plan(triangle().set("branches", "new ac", in_service=False))
    assert (plan.sizes["new ac"], plan.annual_cost) == (0, pytest.approx(without.annual_cost))
    assert plan.result.case.active.names("branches") == without.result.case.active.names("branches")


def test_a_network_without_branches_builds_none_and_says_so():
    plan = dm.plan(triangle(), "copperplate")
    assert plan.sizes.tolist() == [0, 0, 0]
    assert any("has no branches" in note for note in plan.notes)
