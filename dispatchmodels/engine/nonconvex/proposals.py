"""Solve the mixed-integer linear problems of the search, each with a limited amount of branching."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from dispatchmodels.engine.nonconvex.linear_model import with_columns, with_rows
from dispatchmodels.engine.time_limits import with_share_of_time
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.solvers.backends import BACKENDS
from dispatchmodels.solvers.big_m import with_smaller_big_m
from dispatchmodels.solvers.compile.functions import Matrix
from dispatchmodels.solvers.presolve import Presolve
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run, WarmStart
from dispatchmodels.solvers.solve import solve
from dispatchmodels.solvers.verify import attempt

_SHARE = 0.5  # of the time that is left
_WHOLE = 1e-6
_SHORT_ROW = 4  # integers that share a row this short are neighbours, as a unit's status in successive periods is
_LARGE = {"mip_max_nodes": 30, "mip_allow_restart": False, "mip_pscost_minreliable": 0}  # no strong branching
# In a small problem, the searches for a first solution take longer than branching does.
_HEURISTICS = ("rins", "rens", "feasibility_jump", "root_reduced_cost")
_SMALL = {"mip_max_nodes": 2000, "mip_allow_restart": False} | {
    f"mip_heuristic_run_{name}": False for name in _HEURISTICS
}
_FEW_ROWS = 3000


def best_integers(problem: Problem, run: Run, gap: float) -> Solution:
    """Return the best point found. Raises InfeasibleError if there is none, and SolverError if none is found."""
    brief = with_share_of_time(run, _SHARE)
    presolve = Presolve(problem, run.tolerance)
    ours = _SMALL if len(presolve.rows) <= _FEW_ROWS else _LARGE
    options = {**run.options, "highs": {**ours, **run.options.get("highs", {})}}
    if not presolve.problem.has_integers:
        return solve(problem.relaxed(), run)
    scaled, _ = with_smaller_big_m(presolve.problem, run, solve)
    brief = replace(brief, mip_gap=gap, options=options)
    outcome = attempt(BACKENDS["highs"], scaled, brief, WarmStart())
    if outcome.status == "infeasible":
        raise InfeasibleError("No point meets every limit.", proven=True)
    if outcome.x is None:
        raise SolverError(f"highs: {outcome.message}.")
    x = np.where(scaled.integer, np.round(outcome.x), outcome.x)
    found = Solution("feasible", "highs", x, float(scaled.functions(outcome.x)[0]), bound=outcome.bound)
    return presolve.postsolve(replace(found, status="optimal") if outcome.status == "optimal" else found)


def nearest_integers(problem: Problem, target: np.ndarray, weight: np.ndarray, run: Run) -> np.ndarray:
    """Return the integers that meet a linear problem's rows with the least weighted distance from a target.

    `target` and `weight` have a value for each integer column. A weight of 0 leaves its integer free.
    """
    columns, width = np.flatnonzero(problem.integer), len(problem.lower)
    lower, upper = problem.lower[columns], problem.upper[columns]
    target = np.clip(np.nan_to_num(target), lower, upper)
    # Between two neighbouring whole numbers the distance is linear. A wider range needs a column for it.
    is_narrow, prices = upper - lower <= 1, np.zeros(width)
    prices[columns[is_narrow]] = (weight * (1 - 2 * (target - np.where(is_narrow, lower, 0.0))))[is_narrow]
    wide = np.flatnonzero(~is_narrow & (weight > 0))
    distance = with_columns(problem.without_objective().with_cost_added(prices, 0.0), weight[wide], 0.0, 1.0)
    each, shape = np.arange(len(wide)), (len(wide), width + len(wide))
    for sign in (1.0, -1.0):
        values, places = np.repeat([1.0, sign], len(wide)), (np.r_[each, each], np.r_[width + each, columns[wide]])
        unlimited, size = np.full(len(wide), np.inf), np.ones(len(wide))
        distance = with_rows(distance, Matrix((values, places), shape), sign * target[wide], unlimited, size)
    start = np.full(len(distance.lower), np.nan)
    return best_integers(replace(distance, start=start), run, 1e-6).x[columns]


def near_the_relaxation(problem: Problem, relaxed: np.ndarray, integers: np.ndarray) -> Problem:
    """Return the problem with the integers fixed on which its relaxation and an earlier choice agree.

    The neighbours of the others stay free too. This is the neighbourhood of Danna, Rothberg and Le Pape (RINS).
    """
    columns = np.flatnonzero(problem.integer)
    in_doubt = np.abs(relaxed[columns] - integers) > _WHOLE
    pattern = (problem.functions.matrix[1:] != 0).astype(float)
    short = sparse.csr_array(pattern[(pattern @ ~problem.integer == 0) & (np.diff(pattern.indptr) <= _SHORT_ROW)])
    settled = ~in_doubt & (short[:, columns].T @ (short[:, columns] @ in_doubt) == 0)
    return within(problem, np.where(settled, integers, -np.inf), np.where(settled, integers, np.inf))


def within(problem: Problem, lower: np.ndarray, upper: np.ndarray) -> Problem:
    """Return the problem with its integers between these bounds, as well as their own."""
    low, high, integer = problem.lower.copy(), problem.upper.copy(), problem.integer
    low[integer], high[integer] = np.maximum(low[integer], lower), np.minimum(high[integer], upper)
    return replace(problem, lower=low, upper=high)
