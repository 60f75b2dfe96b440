"""Test whether a problem's limits can be met at any cost, after a solver has failed or claimed infeasibility."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dispatchmodels.solvers.backends import Backend
from dispatchmodels.solvers.choice import candidates
from dispatchmodels.solvers.elastic import elastic
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Run, WarmStart
from dispatchmodels.solvers.verify import attempt

_LINEAR_MARGIN, _NONLINEAR_MARGIN = 5, 200  # a violation of up to this many tolerances counts as feasible


@dataclass(frozen=True, eq=False)
class Feasibility:
    """The verdict of a feasibility test, with a feasible point if one was found."""

    status: Literal["feasible", "infeasible", "locally_infeasible", "unknown"]
    x: np.ndarray | None = None


def feasibility(problem: Problem, run: Run, failed: Backend) -> Feasibility:
    """Test whether the limits can be met. `failed` is the solver that found no answer, and is avoided if possible."""
    run, problem = replace(run.auxiliary("test feasibility"), cautious=True), problem.without_objective()
    nonlinear, relaxed = problem.functions.nonlinear_rows(), problem.relaxed()
    if nonlinear.any() and (~nonlinear).sum() > 1:
        linear = relaxed.restricted(np.flatnonzero(~nonlinear), np.arange(len(problem.lower)), problem.first_point())
        if (verdict := _least_violation(linear, run)).status == "infeasible":
            return verdict
    if problem.has_integers:
        if problem.kind != "nonlinear" and (verdict := _least_violation(relaxed, run)).status == "infeasible":
            return verdict
        return _by_branch_and_bound(problem, run, failed)
    verdict = _least_violation(problem, run)
    if failed.is_global and verdict.status in ("locally_infeasible", "unknown"):
        return _by_branch_and_bound(problem, run, failed)
    return verdict


def _by_branch_and_bound(problem: Problem, run: Run, failed: Backend) -> Feasibility:
    """Search for a feasible point with another solver than `failed`, or else with that one without its presolve."""
    backends = candidates(problem, "auto") if problem.has_integers else [failed]
    backend = next((backend for backend in backends if backend is not failed), backends[0])
    outcome = attempt(backend, problem, run, WarmStart())
    # Without an objective nothing is unbounded, so "infeasible or unbounded" has one meaning.
    refuted = outcome.status in ("infeasible", "unbounded")
    return Feasibility("feasible" if outcome.x is not None else "infeasible" if refuted else "unknown", outcome.x)


def _least_violation(problem: Problem, run: Run) -> Feasibility:
    """Minimise the total violation of the rows, and judge from the least violation whether they can be met."""
    prices = np.ones(len(problem.row_lower))
    if problem.kind == "conic" and problem.conic:  # some cones get no slack, since only a convex problem gives a proof
        prices[problem.conic.rows[problem.conic.pointed]] = np.nan
    relaxed = elastic(problem, prices)
    for backend in candidates(relaxed, "auto")[:2]:
        outcome = attempt(backend, relaxed, run, WarmStart())
        if outcome.status == "optimal" and outcome.x is not None:
            x = outcome.x[: len(problem.lower)]
            margin = _LINEAR_MARGIN if backend.name == "highs" else _NONLINEAR_MARGIN
            if problem.row_violations(x).max() <= margin * run.tolerance:
                return Feasibility("feasible", x)
            return Feasibility("locally_infeasible" if relaxed.kind == "nonlinear" else "infeasible")
    return Feasibility("unknown")
