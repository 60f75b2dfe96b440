"""HiGHS: simplex and branch and cut."""

from __future__ import annotations

import os
from dataclasses import replace
from numbers import Real
from typing import Any

import highspy
import numpy as np

from dispatchmodels.errors import CaseError
from dispatchmodels.solvers.backends import set_options
from dispatchmodels.solvers.backends.highs_diving import LEAST_INTEGERS, first_solution
from dispatchmodels.solvers.backends.highs_linking import approach_optimum
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Monitor, Outcome, Run, WarmStart, monitoring

_Status = highspy.HighsModelStatus
_STATUSES: dict[Any, Any] = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kUnbounded: "unbounded",
    _Status.kUnboundedOrInfeasible: "unbounded",  # the caller tests feasibility before it believes this
    _Status.kTimeLimit: "time_limit",
    _Status.kInterrupt: "time_limit",
    _Status.kIterationLimit: "stopped",
    _Status.kSolutionLimit: "stopped",
    _Status.kObjectiveBound: "stopped",
    _Status.kObjectiveTarget: "stopped",
}
_BASIS = [highspy.HighsBasisStatus(code) for code in range(5)]
_ROW_WISE, _MINIMISE, _TRIANGULAR = 2, 1, 1
_MOST_THREADS = 256
_LIKE_DIVING = {"mip_heuristic_run_rens", "mip_heuristic_run_root_reduced_cost"}  # these would repeat our dives
_QP_ITERATIONS_PER_COLUMN = 50  # HiGHS's active-set method can cycle for ever


def solve(problem: Problem, run: Run, warm: WarmStart) -> Outcome:
    options = _options(problem, run)
    if isinstance(options.get("threads"), Real) and options["threads"] > _MOST_THREADS:  # HiGHS would abort
        raise CaseError(f"The solver highs takes at most {_MOST_THREADS} threads, not {options['threads']}.")
    if "threads" in options:  # HiGHS keeps one pool of threads for the process, and refuses to run with another count
        highspy.Highs.resetGlobalScheduler(True)
    with monitoring(run) as monitor:
        if (highs := _loaded(problem, options, monitor)) is None:
            return Outcome("failed", "it rejected the problem's numbers")
        if problem.has_integers and np.isfinite(problem.start[problem.integer]).all():
            columns = np.flatnonzero(problem.integer)
            highs.setSolution(len(columns), columns, np.round(problem.start[columns]))
        elif problem.integer.sum() >= LEAST_INTEGERS and not run.plain:
            return _solve_after_diving(highs, problem, run, monitor)
        elif warm.basis is not None and problem.kind == "linear":
            basis = highspy.HighsBasis()
            basis.col_status = [_BASIS[code] for code in warm.basis[0].tolist()]
            basis.row_status = [_BASIS[code] for code in warm.basis[1][1:].tolist()]
            highs.setBasis(basis)
        elif problem.kind == "linear" and not (problem.has_integers or run.plain or _has_own_method(run)):
            approach_optimum(highs, problem)
        highs.run()
    return _outcome(highs, problem)


def _has_own_method(run: Run) -> bool:
    """Return whether the user gave options that may choose HiGHS's method, so that we must not set its start."""
    return bool(set(run.options.get("highs", ())) - {"threads"})


def _solve_after_diving(highs: Any, problem: Problem, run: Run, monitor: Monitor) -> Outcome:
    """Find a good solution by diving, and run branch and cut only until the best solution is within the gap."""
    kept_back = 0.0 if run.seconds_left == np.inf else run.seconds_left / 2  # in case diving finds nothing

    def new_highs() -> Any:
        overrides = {"output_flag": False, "time_limit": max(run.seconds_left - kept_back, 1e-3)}
        diver = _loaded(problem, _options(problem, run) | overrides, monitor)
        diver.cbSimplexInterrupt.subscribe(lambda event: monitor.should_stop(0) and event.interrupt())
        return diver

    gap = highs.getOptionValue("mip_rel_gap")[1]
    first = first_solution(problem, new_highs, gap)
    if first is not None and first.is_proven_by(first.bound):
        return Outcome("optimal", "Optimal, by the bound of the linear relaxation", first.x, bound=first.bound)
    if first is not None:
        first.offer_to(highs)
        for heuristic in _LIKE_DIVING - set(run.options.get("highs", ())):
            highs.setOptionValue(heuristic, False)
    highs.setOptionValue("time_limit", _options(problem, run)["time_limit"])
    highs.run()
    outcome = _outcome(highs, problem)
    if first is None or outcome.status not in ("optimal", "time_limit", "stopped"):
        return outcome
    bound = first.bound if outcome.bound is None else float(np.fmax(outcome.bound, first.bound))
    is_better = outcome.x is None or first.cost < highs.getInfo().objective_function_value
    outcome = replace(outcome, x=first.x if is_better else outcome.x, bound=bound)
    return replace(outcome, status="optimal", message="Optimal") if first.is_proven_by(bound) else outcome


def _loaded(problem: Problem, options: dict[str, Any], monitor: Monitor) -> Any:
    """Return a HiGHS that holds the problem and stops when the monitor says so, or None if it rejects the problem."""
    highs = highspy.Highs()
    set_options("highs", options, lambda name, value: highs.setOptionValue(name, value) == highspy.HighsStatus.kOk)
    if _load(highs, problem) == highspy.HighsStatus.kError:
        return None

    def poll(event: Any) -> None:
        count = event.data_out.mip_node_count if problem.has_integers else event.data_out.simplex_iteration_count
        if monitor.should_stop(count):
            event.interrupt()

    for hook in (highs.cbMipInterrupt,) if problem.has_integers else (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        hook.subscribe(poll)
    return highs


def _options(problem: Problem, run: Run) -> dict[str, Any]:
    tolerance = max(run.tolerance, 1e-10)
    return {
        "output_flag": run.verbose,
        "time_limit": max(run.seconds_left, 1e-3),
        "primal_feasibility_tolerance": tolerance,
        "dual_feasibility_tolerance": tolerance,
        "small_matrix_value": 1e-11,
        "mip_rel_gap": run.gap_for(problem.integer),
        "mip_abs_gap": 1e-9,
        "qp_iteration_limit": 1000 + _QP_ITERATIONS_PER_COLUMN * len(problem.lower),
        "qp_regularization_value": 1e-9,
        **({"threads": 1} if os.environ.get("OMP_NUM_THREADS") == "1" else {}),
        **run.options.get("highs", {}),
    }


def _load(highs: Any, problem: Problem) -> Any:
    """Pass the problem to HiGHS, and return HiGHS's status."""
    form = problem.quadratic
    assert form is not None
    rows, offset, hessian = form.matrix[1:], form.offset[1:], form.lower_hessian.tocsc()
    return highs.passModel(
        *(rows.shape[1], rows.shape[0], rows.nnz, hessian.nnz, _ROW_WISE, _TRIANGULAR, _MINIMISE, form.offset[0]),
        *(form.cost, problem.lower, problem.upper, problem.row_lower[1:] - offset, problem.row_upper[1:] - offset),
        *(rows.indptr, rows.indices, rows.data, hessian.indptr, hessian.indices, hessian.data),
        problem.integer.astype(np.int32),
    )


def _outcome(highs: Any, problem: Problem) -> Outcome:
    """Read the status, the point, and the bound or the duals and basis from a HiGHS that has run."""
    code, info, solution = highs.getModelStatus(), highs.getInfo(), highs.getSolution()
    status, message = _STATUSES.get(code, "failed"), highs.modelStatusToString(code)
    message = "Time limit reached" if status == "time_limit" else message  # our callback stops it as a user would
    x = np.array(solution.col_value) if solution.value_valid else None
    counts = info.simplex_iteration_count, info.ipm_iteration_count, info.qp_iteration_count
    iterations = sum(max(count, 0) for count in counts)
    if problem.has_integers:
        bound, cost = info.mip_dual_bound, info.objective_function_value
        if status == "optimal" and bound == -np.inf:  # the starting point cut off the root before its LP was solved
            bound = cost - highs.getOptionValue("mip_rel_gap")[1] * abs(cost)
        return Outcome(status, message, x, bound=bound, iterations=iterations)
    basis, codes = highs.getBasis(), None
    if basis.valid and problem.kind == "linear":
        codes = np.array([s.value for s in basis.col_status], int), np.array([1, *(s.value for s in basis.row_status)])
    duals = np.r_[0.0, solution.row_dual] if solution.dual_valid else None
    return Outcome(status, message, x, duals, basis=codes, iterations=iterations)
