"""Clarabel: an interior-point method for convex quadratic and conic programs."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from dispatchmodels.solvers.backends import set_options
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Outcome, Run, WarmStart, monitoring

_STATUSES: dict[str, Any] = {
    "Solved": "optimal",
    "AlmostSolved": "optimal",  # within the reduced tolerances set below
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "MaxIterations": "stopped",
    "MaxTime": "time_limit",
    "CallbackTerminated": "time_limit",
}
_APEX = 1e-12  # keeps a dual finite at the apex of a cone
_EASED = 300  # a second try on cones has this many times the tolerance


def solve(problem: Problem, run: Run, warm: WarmStart) -> Outcome:
    conic = None if problem.quadratic else problem.conic
    form = conic.rest if conic else problem.quadratic
    assert form is not None
    # Clarabel takes A x + s = b with s in a cone, so bounds become rows and each side is a row of its own.
    matrix = sparse.vstack([form.matrix, sparse.eye_array(len(problem.lower))], format="csr")
    lower = np.r_[problem.row_lower - form.offset, problem.lower]
    upper = np.r_[problem.row_upper - form.offset, problem.upper]
    if conic:
        lower[conic.rows], upper[conic.rows] = -np.inf, np.inf
    equal = np.flatnonzero(lower == upper)
    above, below = (np.flatnonzero(np.isfinite(side) & (lower != upper)) for side in (upper, lower))
    rows = np.r_[equal, above, below]
    signs = np.r_[np.ones(len(equal) + len(above)), -np.ones(len(below))]
    a = sparse.csc_matrix(sparse.diags_array(signs) @ matrix[rows])
    b = np.r_[upper[equal], upper[above], -lower[below]]
    cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))]
    if conic:
        a, b = sparse.csc_matrix(sparse.vstack([a, -conic.entries.matrix])), np.r_[b, conic.entries.offset]
        cones += map(clarabel.SecondOrderConeT, conic.sizes.tolist())

    hessian = sparse.csc_matrix(form.lower_hessian.T)
    # On cones the last steps to a tight tolerance can ruin a good iterate, so a second try stops before them.
    for tolerance in (run.tolerance, _EASED * run.tolerance)[: 2 if conic else 1]:
        solver = clarabel.DefaultSolver(hessian, form.cost, a, b, cones, _settings(replace(run, tolerance=tolerance)))
        with monitoring(run) as monitor:
            solver.set_termination_callback(lambda info: monitor.should_stop(info.iterations))
            result = solver.solve()
        if str(result.status) in _STATUSES:
            break
    z = np.array(result.z)
    duals = np.bincount(rows, -signs * z[: len(rows)], len(lower))[: len(form.offset)].astype(float)
    if conic:  # on a cone's surface z = z₀·(1, −u/a), which is z₀/(2·a) times the gradient of a² − |u|²
        heads = len(rows) + np.cumsum(conic.sizes) - conic.sizes
        duals[conic.rows] = -conic.signs * z[heads] / (2 * np.maximum(np.array(result.s)[heads], _APEX))
    name = str(result.status)
    return Outcome(_STATUSES.get(name, "failed"), name, np.array(result.x), duals, iterations=result.iterations)


def _settings(run: Run) -> Any:
    settings = clarabel.DefaultSettings()
    chosen: dict[str, Any] = {"verbose": run.verbose, "max_threads": 1, "tol_feas": run.tolerance / 10}
    chosen |= {"tol_gap_abs": run.tolerance / 10, "tol_gap_rel": run.tolerance / 100}
    chosen |= dict.fromkeys(("reduced_tol_feas", "reduced_tol_gap_abs", "reduced_tol_gap_rel"), run.tolerance * 10)
    set_options("clarabel", {**chosen, **run.options.get("clarabel", {})}, partial(setattr, settings))
    return settings
