"""PIQP: a proximal interior-point method for convex quadratic programs."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

import numpy as np
import piqp
from scipy import sparse

from dispatchmodels.solvers.backends import set_options
from dispatchmodels.solvers.compile.quadratic import Quadratic
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Outcome, Run, WarmStart

_STATUSES: dict[str, Any] = {
    "PIQP_SOLVED": "optimal",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
    "PIQP_DUAL_INFEASIBLE": "unbounded",
    "PIQP_MAX_ITER_REACHED": "stopped",
}


def solve(problem: Problem, run: Run, warm: WarmStart) -> Outcome:
    form = problem.quadratic
    assert form is not None
    tolerances = {"eps_abs": run.tolerance, "eps_rel": run.tolerance / 10}
    tolerances |= {"eps_duality_gap_abs": run.tolerance, "eps_duality_gap_rel": run.tolerance / 100}
    return solve_form(form, problem, run, {"verbose": run.verbose, **tolerances, **run.options.get("piqp", {})})


def solve_form(form: Quadratic, problem: Problem, run: Run, options: dict[str, Any]) -> Outcome:
    """Solve with the cost and the rows of `form`, within the limits of `problem`."""
    solver = piqp.SparseSolver()
    set_options("piqp", options, partial(setattr, solver.settings))

    lower, upper = problem.row_lower - form.offset, problem.row_upper - form.offset
    equal, unequal = np.flatnonzero(lower == upper), np.flatnonzero(lower != upper)[1:]
    solver.setup(
        *(sparse.csc_matrix(form.lower_hessian.T), form.cost, sparse.csc_matrix(form.matrix[equal]), upper[equal]),
        *(sparse.csc_matrix(form.matrix[unequal]), lower[unequal], upper[unequal], problem.lower, problem.upper),
    )
    timed = _fit_iterations(solver, run)
    name = solver.solve().name
    result, duals = solver.result, np.zeros(len(lower))
    duals[equal], duals[unequal] = -result.y, result.z_l - result.z_u
    status: Any = _STATUSES.get(name, "failed")
    status = "time_limit" if timed and status == "stopped" else status
    return Outcome(status, name, np.array(result.x), duals, iterations=result.info.iter)


def _fit_iterations(solver: Any, run: Run) -> bool:
    """Lower PIQP's iteration limit to what fits into the time left, and return whether it was lowered.

    PIQP has no time limit of its own, so its first iteration is timed.
    """
    if math.isinf(run.seconds_left):
        return False
    allowed, solver.settings.max_iter = solver.settings.max_iter, 1
    began = time.perf_counter()
    solver.solve()
    per_iteration = (time.perf_counter() - began) / 2  # its starting point costs a factorisation too
    solver.settings.max_iter = int(np.clip(run.seconds_left / max(per_iteration, 1e-9), 1, allowed))
    return bool(solver.settings.max_iter < allowed)
