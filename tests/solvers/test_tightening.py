"""Rows that became bounds leave the optimum as it is, and get back duals that are optimal."""

import numpy as np
import pytest
from pytest import approx

from dispatchmodels.errors import InfeasibleError
from dispatchmodels.solvers.compile.functions import Functions, Matrix
from dispatchmodels.solvers.measures import residuals
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.solve import solve
from dispatchmodels.solvers.tightening import Tightening


def linear(matrix, row_lower, row_upper, lower, upper):
    rows, columns = np.shape(matrix)
    limits = (np.array(side, float) for side in (row_lower, row_upper, lower, upper))
    functions = Functions(Matrix(np.array(matrix, float)), np.zeros(rows))
    return Problem(
        functions, *limits, np.zeros(columns, bool), np.full(columns, np.nan), np.ones(rows), np.ones(columns)
    )


@pytest.mark.parametrize("seed", range(40))
def test_random_problems_keep_their_optimum_and_their_duals(seed):
    rng = np.random.default_rng(seed)
    x = rng.choice([0, 1, 2], 10)  # a feasible point, at many of its bounds and limits
    matrix = rng.integers(-2, 3, (13, 10)) * (rng.random((13, 10)) < 0.25)
    matrix[0], fixed = rng.integers(-5, 6, 10), rng.random(10) < 0.3
    below, above = (np.r_[np.inf, rng.choice([0, 1, np.inf], 12)] for _ in range(2))
    problem = linear(matrix, matrix @ x - below, matrix @ x + above, np.where(fixed, x, 0), np.where(fixed, x, 2))
    tightening = Tightening(problem)
    found = solve(tightening.problem, Run())
    assert found.objective == approx(solve(problem, Run()).objective, abs=1e-7)
    restored = Solution("optimal", "highs", found.x, found.objective, tightening.duals(found.x, found.duals))
    assert max(residuals(problem, restored).values()) < 1e-7


def test_a_unit_that_is_off_loses_its_columns():
    """The columns are on, p and reserve, and the row is p + reserve ≤ 50 · on."""
    tight = Tightening(linear([[0, 1, 1], [-50, 1, 1]], [-np.inf] * 2, [np.inf, 0], [0, 0, 0], [0, 50, 50])).problem
    assert not tight.upper.any() and np.isinf(tight.row_upper).all()


def test_a_row_that_cannot_be_met_is_a_proof():
    with pytest.raises(InfeasibleError) as error:
        Tightening(linear([[1, 1], [1, 1]], [-np.inf, 3], [np.inf] * 2, [0, 0], [1, 1]))
    assert error.value.proven
