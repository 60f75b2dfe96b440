"""A solver's claim of an optimum or of infeasibility is true, or it is caught."""

import itertools
import random

import pandas as pd
import pyomo.environ as pyo
import pytest

import dispatchmodels as dm
from dispatchmodels.solvers.backends import highs, scip
from dispatchmodels.solvers.compile.compiled import Compiled
from dispatchmodels.solvers.run import Outcome, Run
from dispatchmodels.solvers.solve import solve
from tests.differential.cases import Sample
from tests.differential.compare import compare

SOLVERS = ["auto", "highs", "scip"]


def behind_a_congested_line(vary=lambda value: value):
    """Three committable units, one with a quadratic cost, share a line to the load and a fourth unit."""
    limits = [("b2", 44.9, 108, 15.6), ("b2", 21.9, 107.1, 13.4), ("b2", 20.1, 66.8, 43.9), ("b0", 5, 900, 35)]
    units = [
        {"name": f"g{i}", "bus": bus, "p_min": vary(low), "p_max": vary(high), "c1": vary(c1), "committable": True}
        for i, (bus, low, high, c1) in enumerate(limits)
    ]
    units[2]["c2"] = 0.05
    tables = {
        "periods": [{"period": t, "hours": 1, "weight": 1, "block": "a"} for t in range(2)],
        "buses": [{"name": "b0", "g_shunt": 1.5}, {"name": "b1"}, {"name": "b2"}],
        "branches": [
            {"name": "l0", "from_bus": "b1", "to_bus": "b0", "x": 0.238},
            {"name": "l1", "from_bus": "b2", "to_bus": "b1", "x": 0.151, "rating": vary(51.7), "phase_shift": 2},
        ],
        "generators": units,
        "cost_points": [
            {"generator": "g1", "p": p, "cost": cost} for p, cost in ((32.1, 192.1), (53.5, 669.32), (85.7, 1490.42))
        ],
        "loads": [{"name": "d0", "bus": "b0", "p": [vary(195.84), vary(179.03)]}],
    }
    return Sample(tables, "dc", penalty=1e4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_commitment_with_a_quadratic_cost_behind_a_congested_line(solver):
    # g0 fills the line, and g3 serves the rest: 2 · 51.7 · 15.6 + (377.87 − 2 · 51.7) · 35.
    result = dm.solve(behind_a_congested_line().case(), "dc", solver)
    assert (result.status, result.solver) == ("optimal", "scip" if solver == "scip" else "highs")
    assert (result.objective, result.bound) == pytest.approx((11219.49, 11219.49), abs=0.02)


@pytest.mark.parametrize("solver", ["auto", "scip"])
@pytest.mark.parametrize("seed", range(6))
def test_variants_of_that_commitment(seed, solver):
    dice = random.Random(seed)
    compare(behind_a_congested_line(lambda value: round(value * dice.uniform(0.8, 1.2), 2)), solver)


@pytest.mark.parametrize("solver", ["auto", "scip"])
@pytest.mark.parametrize("shed_cost", [1e3, 1e4, 1e9])
@pytest.mark.parametrize(("c3", "cost"), [(0, 7853.08), (1e-6, 7856.33)])
def test_dear_shedding_that_is_not_needed_changes_nothing(c3, cost, shed_cost, solver):
    units = {"p_max": [90, 90, 110], "c1": [55, 10, 15], "c2": [0.05, 0.05, 0.002], "c3": c3}
    case = dm.Case(
        generators=pd.DataFrame(units, index=["a", "b", "c"]),
        zones=pd.DataFrame({"generator": ["a"], "low": 30, "high": 45}),
        loads=pd.DataFrame({"p": 1, "shed_cost": shed_cost}, index=["town"]),
        series={"loads.p": pd.DataFrame({"town": [119, 178, 117, 138]})},
    )
    assert dm.solve(case, solver=solver, diagnose=False).objective == pytest.approx(cost, abs=0.01)


def knapsack(total, nonlinear=False):
    """Its relaxation is feasible for any total up to 15, but only sums of 3, 5 and 7 can be reached."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([3, 5, 7], domain=pyo.Binary)
    m.y = pyo.Var(bounds=(0, 1))
    m.cost = pyo.Objective(expr=sum(m.x.values()) + m.y)
    m.total = pyo.Constraint(expr=sum(size * x for size, x in m.x.items()) == total)
    if nonlinear:
        m.wave = pyo.Constraint(expr=pyo.sin(3 * m.y) >= 0.5 * m.x[3])
    return Compiled(m).problem()


@pytest.mark.parametrize(("solver", "second"), [("highs", "scip"), ("scip", "highs")])
def test_another_solver_confirms_that_no_integers_fit(solver, second):
    run = Run(solver)
    with pytest.raises(dm.InfeasibleError) as caught:
        solve(knapsack(9), run)
    assert caught.value.proven
    assert [entry["solver"] for entry in run.attempts if entry["status"] == "infeasible"] == [solver, second]


def test_a_solver_that_always_claims_infeasibility_is_overruled(monkeypatch):
    monkeypatch.setattr(highs, "solve", lambda *_: Outcome("infeasible"))
    solution = solve(knapsack(8), Run())
    assert (solution.solver, solution.objective) == ("scip", pytest.approx(2))


def test_a_false_claim_by_the_presolve_of_scip_is_overruled(monkeypatch):
    honest = scip.solve
    monkeypatch.setattr(scip, "solve", lambda p, run, w: honest(p, run, w) if run.cautious else Outcome("infeasible"))
    assert solve(knapsack(12, nonlinear=True), Run()).objective == pytest.approx(2, abs=1e-6)


def test_the_optimum_of_a_linear_problem_is_found_once():
    run = Run()
    solve(knapsack(8), run)
    assert [(entry["purpose"], entry["solves"]) for entry in run.attempts] == [("solve", 1), ("find prices", 1)]


@pytest.mark.parametrize("seed", range(5))
def test_outer_approximation_with_cross_terms_agrees_with_enumeration(seed):
    dice = random.Random(seed)
    a, b, c = (dice.uniform(-3, 3) for _ in range(3))

    def cost(x, y, z):
        return x**2 + y**2 - x * y + 0.3 * (x + z - c) ** 2 + a * x + b * y + z**2

    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), domain=pyo.Integers)  # no bounds
    m.cost = pyo.Objective(expr=cost(*m.x.values()))
    m.some = pyo.Constraint(expr=sum(m.x.values()) >= 1)
    least = min(cost(*x) for x in itertools.product(range(-8, 9), repeat=3) if sum(x) >= 1)
    solution = solve(Compiled(m).problem(), Run("highs"))
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(least, abs=1e-6))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("reserve", [False, True])
@pytest.mark.parametrize("no_limit", [1e6, 1e9, 1e12])
def test_a_committable_unit_with_a_huge_limit_gives_nothing_while_off(no_limit, reserve, solver):
    units = {"p_min": [20, 0], "p_max": [no_limit, 100], "c0": [500, 0], "c1": [10, 30], "committable": [True, False]}
    case = dm.Case(
        generators=pd.DataFrame(units | {"shutdown_ramp": [60, None]}, index=["grid", "gas"]),
        loads=pd.DataFrame({"p": 1}, index=["town"]),
        reserves=pd.DataFrame({"name": ["spin"], "requirement": 5}) if reserve else None,
        series={"loads.p": pd.DataFrame({"town": [90, 0.5, 80]})},
    )
    result = dm.solve(case, solver=solver)
    assert result.generators.p["grid"].tolist() == pytest.approx([60, 0, 80], abs=1e-4)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1000 + 1400 + 30.5 * 30))
