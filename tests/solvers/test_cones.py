import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from dispatchmodels.errors import InfeasibleError
from dispatchmodels.solvers.compile.compiled import Compiled
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.solve import solve


def problem(cost, *rules):
    """x is free; y and z are not negative; n is not positive."""
    m = pyo.ConcreteModel()
    m.x, m.n = pyo.Var(), pyo.Var(bounds=(None, 0))
    m.y, m.z = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
    m.cost = pyo.Objective(expr=cost(m))
    m.rows = pyo.Constraint(range(len(rules)), rule=lambda m, k: rules[k](m))
    return Compiled(m).problem()


@pytest.mark.parametrize(
    ("cost", "rule", "least", "dual"),
    [
        (lambda m: m.x - m.y, lambda m: m.x**2 + m.y**2 <= 2, -2, -0.5),
        (lambda m: m.x - m.y, lambda m: -(m.x**2) - m.y**2 >= -2, -2, 0.5),
        (lambda m: m.y - 4 * m.x, lambda m: m.x * m.x <= m.y, -4, -1),
        (lambda m: -m.x - m.y, lambda m: m.x**2 + m.y**2 - m.x * m.y <= 1, -2, -1),
        (lambda m: m.y + 4 * m.z, lambda m: m.y * m.z >= 1, 4, 2),
        (lambda m: m.z, lambda m: (m.x - 1) ** 2 + 9 <= m.z**2, 3, -1 / 6),
        (lambda m: -m.n, lambda m: m.x**2 + 9 <= m.n**2, 3, -1 / 6),
        (lambda m: m.z, lambda m: m.x**2 + 8 <= m.z**2 + 2 * m.z, 2, -1 / 6),
        (lambda m: (m.x - 3) ** 2, lambda m: (m.x + 1) * (m.x - 1) <= 0, 4, -2),
    ],
)
def test_cones_are_solved_with_their_duals(cost, rule, least, dual):
    posed = problem(cost, rule)
    assert posed.kind == "conic"
    solution = solve(posed, Run("clarabel"))
    assert solution.status == "optimal"
    assert (solution.objective, solution.duals[1]) == approx((least, dual), rel=1e-4)


@pytest.mark.parametrize(
    "rule",
    [
        lambda m: m.x**2 + m.y**2 >= 1,
        lambda m: m.x**2 + m.y**2 == 1,
        lambda m: (1, m.x**2 + m.y**2, 2),
        lambda m: m.y**2 + 1 <= m.x**2,  # both halves of the cone
        lambda m: m.x**2 <= m.z**2 + 1,
        lambda m: m.x**2 <= m.z**2 + m.y,
        lambda m: m.y * m.z <= 1,
        lambda m: m.x * m.y >= 1 - m.z,
        lambda m: m.x**2 <= m.y**2 + m.z**2,
        lambda m: m.x**4 <= m.y,
    ],
)
def test_what_is_no_cone_stays_nonlinear(rule):
    assert problem(lambda m: m.y, rule).kind == "nonlinear"


def test_a_cost_that_is_not_convex_leaves_no_conic_problem():
    assert problem(lambda m: -(m.x**2), lambda m: m.x**2 <= 1).kind == "nonlinear"


def test_an_infeasible_conic_problem_is_proven_so():
    posed = problem(lambda m: m.x, lambda m: m.y * m.z >= 4, lambda m: m.y + m.z <= 3)
    with pytest.raises(InfeasibleError) as caught:
        solve(posed, Run())
    assert caught.value.proven


@given(st.integers(0, 10**6))
def test_a_linear_cost_over_an_ellipsoid_has_its_closed_form(seed):
    random = np.random.default_rng(seed)
    root, cost = random.normal(size=(4, 4)), random.normal(size=4)
    shape = root @ root.T + 0.1 * np.eye(4)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4))
    m.cost = pyo.Objective(expr=sum(cost[i] * m.x[i] for i in m.x))
    m.inside = pyo.Constraint(expr=sum(shape[i, j] * m.x[i] * m.x[j] for i in m.x for j in m.x) <= 1)
    solution = solve(Compiled(m).problem(), Run("clarabel"))
    least = -math.sqrt(cost @ np.linalg.solve(shape, cost))
    assert (solution.objective, solution.duals[1]) == approx((least, least / 2), rel=1e-4)
