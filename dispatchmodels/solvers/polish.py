"""Move a point that misses its limits very slightly onto them, so that a solver's answer need not be discarded."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from dispatchmodels.solvers.backends import BACKENDS
from dispatchmodels.solvers.compile.derivatives import jacobian
from dispatchmodels.solvers.compile.functions import Functions, Matrix
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Run, WarmStart

LARGEST_MOVE = 1e-4  # of each scaled variable; after a larger move, the answer would no longer be the solver's
_NEWTON_STEPS = 3


def polished(problem: Problem, x: np.ndarray, run: Run) -> np.ndarray | None:
    """Return a point very near x that meets every limit of a scaled problem, or None if none is found.

    The integers are rounded and held. Each step is the smallest that meets the linearised constraints.
    """
    fixed = problem.with_integers_fixed(np.clip(x, problem.lower, problem.upper))
    point = np.clip(x, fixed.lower, fixed.upper)
    for steps in range(_NEWTON_STEPS + 1):
        violation = fixed.row_violations(point).max()
        if not (np.isfinite(violation) and np.abs(point - x).max() <= LARGEST_MOVE):
            break
        if violation <= run.tolerance:
            return point
        if steps == _NEWTON_STEPS or (step := _smallest_step(fixed, point, run)) is None:
            break
        point = np.clip(point + step, fixed.lower, fixed.upper)
    return None


def _smallest_step(problem: Problem, x: np.ndarray, run: Run) -> np.ndarray | None:
    """Return the smallest step from x that meets the linearised constraints, or None if there is none.

    A linear program finds the rise and the fall of each variable, in units of `LARGEST_MOVE`.
    """
    slopes, values = jacobian(problem.functions, x)[1:], problem.functions(x)
    if not np.isfinite(slopes.data).all():
        return None
    columns, rows = 2 * len(x), len(values)
    matrix = Matrix(sparse.vstack([sparse.csr_array(np.ones((1, columns))), sparse.hstack([slopes, -slopes])]))
    program = Problem(
        Functions(matrix, np.zeros(rows), ()),
        row_lower=(problem.row_lower - values) / LARGEST_MOVE,
        row_upper=(problem.row_upper - values) / LARGEST_MOVE,
        lower=np.zeros(columns),
        upper=np.minimum(np.r_[problem.upper - x, x - problem.lower] / LARGEST_MOVE, 1.0),
        integer=np.zeros(columns, bool),
        start=np.zeros(columns),
        row_size=np.ones(rows),
        column_size=np.ones(columns),
    )
    settings = replace(run.with_grace().auxiliary("polish"), tolerance=0.1 * run.tolerance / LARGEST_MOVE, options={})
    outcome = BACKENDS["highs"].function()(program, settings, WarmStart())
    if outcome.status != "optimal":
        return None
    rise, fall = np.split(outcome.x, 2)
    return (rise - fall) * LARGEST_MOVE
