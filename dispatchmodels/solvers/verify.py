"""Run one backend, and verify its answer against the limits and the optimality conditions."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from dispatchmodels.errors import CaseError, DispatchError
from dispatchmodels.solvers.backends import BACKENDS, Backend
from dispatchmodels.solvers.compile.stopwatch import derivative_seconds
from dispatchmodels.solvers.option_trial import check_options
from dispatchmodels.solvers.polish import LARGEST_MOVE, polished
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Outcome, Run, WarmStart

# An answer may miss our tolerance by these factors, since solvers meet it on a problem that they have scaled again.
_FEASIBLE, _WITH_INTEGERS, _STATIONARY = 100, 1000, 5000


def attempt(backend: Backend, problem: Problem, run: Run, warm: WarmStart) -> Outcome:
    """Run a backend. Its point is kept only if it is feasible, and called optimal only if its duals agree."""
    began, derivatives_before = time.perf_counter(), derivative_seconds()
    outcome = _run(backend, problem, run, warm) if run.seconds_left > 0 else Outcome("time_limit", "not started")
    seconds, in_derivatives = time.perf_counter() - began, derivative_seconds() - derivatives_before
    # The built-in solvers are set to meet our tolerance, unless the user's options say otherwise.
    may_polish = not run.plain and (backend.name not in BACKENDS or backend.name in run.options)
    outcome = _verified(problem, run, _polished(backend, problem, run, outcome) if may_polish else outcome)
    run.record(backend.name, outcome, seconds, in_derivatives)
    return outcome


def _polished(backend: Backend, problem: Problem, run: Run, outcome: Outcome) -> Outcome:
    """Return the outcome with its point moved onto the limits, if it misses them very slightly."""
    if outcome.x is None or outcome.status not in ("optimal", "stopped", "time_limit") or run.loose_tolerance:
        return outcome
    if not _FEASIBLE * run.tolerance < infeasibility(problem, outcome.x) < np.inf:
        return outcome
    if (x := polished(problem, outcome.x, run)) is None:
        return outcome
    note = (
        f"The answer of {backend.name} missed a limit slightly, and was polished: it was moved onto the limits, "
        f"by less than {LARGEST_MOVE:g} in each scaled variable."
    )
    message = f"{outcome.message or outcome.status}, then polished"
    return replace(outcome, x=x, message=message, notes=(*outcome.notes, note))


def _verified(problem: Problem, run: Run, outcome: Outcome) -> Outcome:
    """Return the outcome, without its point if that breaks a limit, and as failed if its optimum is false."""
    if outcome.x is None:
        claims_optimum = outcome.status == "optimal"
        return replace(outcome, status="failed", message="it returned no point") if claims_optimum else outcome
    allowance = _WITH_INTEGERS if problem.has_integers or outcome.duals is None else _FEASIBLE
    excess = infeasibility(problem, outcome.x)
    accuracy = run.accuracy if outcome.status == "optimal" else run.tolerance
    if not excess <= allowance * max(accuracy, 1e-8):
        if outcome.status != "optimal":
            return replace(outcome, x=None)
        return replace(outcome, x=None, status="failed", message=f"its answer breaks a limit by {excess:.1e} (scaled)")
    if outcome.status == "optimal" and outcome.duals is not None:
        error = _optimality_error(problem, outcome.x, outcome.duals)
        if not error <= _STATIONARY * max(run.accuracy, 1e-8):
            return replace(outcome, status="failed", message=f"its answer is not optimal, by {error:.1e} (scaled)")
    return outcome


def _run(backend: Backend, problem: Problem, run: Run, warm: WarmStart) -> Outcome:
    """Call a backend. If it fails on the user's own options, raise a CaseError that names them."""
    solve, options = backend.function(), run.options.get(backend.name)
    if not options:
        return solve(problem, run, warm)
    check_options(backend, options)
    try:
        return solve(problem, run, warm)
    except (DispatchError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a solver may refuse a value only as it starts; a Rust panic is no Exception
        raise CaseError(f"The solver {backend.name} cannot run with the options {dict(options)}: {error}") from error


def infeasibility(problem: Problem, x: np.ndarray) -> float:
    """Return the largest violation of a row, a bound or integrality."""
    if not np.isfinite(x).all():
        return np.inf
    limit = np.nan_to_num(np.fmin(np.abs(problem.row_lower), np.abs(problem.row_upper)), posinf=0.0)
    rows = problem.row_violations(np.clip(x, problem.lower, problem.upper)) / np.maximum(1.0, 0.01 * limit)
    bounds = np.maximum(problem.lower - x, x - problem.upper) / np.maximum(1.0, np.abs(x))
    fractions = np.abs(x - np.round(x))[problem.integer]
    return float(max(part.max(initial=0.0) for part in (rows, bounds, fractions)))


def _optimality_error(problem: Problem, x: np.ndarray, duals: np.ndarray) -> float:
    """Return the complementarity error: the largest product of a multiplier and the distance to its limit."""
    x = np.clip(x, problem.lower, problem.upper)
    multipliers = np.r_[duals[1:], problem.reduced_costs(x, duals)]
    values = np.r_[problem.functions(x)[1:], x]
    lower, upper = np.r_[problem.row_lower[1:], problem.lower], np.r_[problem.row_upper[1:], problem.upper]
    distance = np.abs(np.where(multipliers > 0, values - lower, upper - values))
    # Where a slope is infinite, as that of sqrt at 0, there is no multiplier to test.
    size = max(1.0, np.abs(duals[1:]).max(initial=0.0))
    return float(np.nan_to_num(np.abs(multipliers) / size * np.minimum(distance, 1.0), posinf=0.0).max(initial=0.0))
