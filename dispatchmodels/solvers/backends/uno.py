"""Uno: its interior-point method (the `ipopt` preset) and its filter SQP."""

from __future__ import annotations

import ctypes
import sys
from contextlib import suppress
from itertools import count
from typing import Any

import numpy as np
import unopy

from dispatchmodels.solvers.backends import set_options
from dispatchmodels.solvers.backends.callbacks import Callbacks
from dispatchmodels.solvers.backends.ipopt_options import BOUND_RELAXATION
from dispatchmodels.solvers.backends.quiet import silenced
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Outcome, Run, WarmStart, monitoring

_STOPS: dict[str, Any] = {"ITERATION_LIMIT": "stopped", "TIME_LIMIT": "time_limit", "USER_TERMINATION": "time_limit"}
_POINTS: dict[str, Any] = {
    "FEASIBLE_KKT_POINT": "optimal",
    "INFEASIBLE_STATIONARY_POINT": "infeasible",
    "UNBOUNDED_OBJECTIVE": "unbounded",
    "DIVERGING_ITERATE": "unbounded",
}
# The problem is well scaled, so the barrier parameter can start lower and fall sooner than it does by default.
_FAST_BARRIER = {"barrier_initial_parameter": 0.01, "barrier_default_multiplier": 0.3, "barrier_k_epsilon": 100.0}
# From a start near the optimum, the barrier parameter begins lower still, and falls a little in most iterations.
_CLOSE_START = {
    "barrier_initial_parameter": 2e-4,
    "barrier_push_variable_to_interior_k1": 3e-3,
    "barrier_push_variable_to_interior_k2": 3e-3,
    "barrier_theta_mu": 1.1,
    "barrier_k_epsilon": 2e4,
    "least_square_multiplier_max_norm": 0.0,  # an estimate of the duals costs a factorisation, and saves nothing
}


def solve_barrier(problem: Problem, run: Run, warm: WarmStart) -> Outcome:
    options = {
        "max_iterations": run.barrier_iterations,
        "bound_relaxation_factor": BOUND_RELAXATION,
        **({} if run.cautious else _FAST_BARRIER),
        **(_CLOSE_START if run.close_start and warm.x is not None and not run.cautious else {}),
    }
    # Uno divides complementarity by the multipliers, which are huge where limits leave no interior.
    options["tight_unscaled_complementarity_tolerance"] = 10 * run.tolerance
    options["acceptable_unscaled_complementarity_tolerance"] = 100 * run.tolerance
    return _solve(problem, run, warm, "uno", "ipopt", options)


def solve_sqp(problem: Problem, run: Run, warm: WarmStart) -> Outcome:
    with silenced(not run.verbose):  # its QP solver prints whatever the logger's level
        try:
            return _solve(problem, run, warm, "sqp", "filtersqp", {"max_iterations": 600})
        finally:
            _flush_fortran()


def _flush_fortran() -> None:
    """Flush Fortran's output, or the QP solver's remarks would be printed when the process ends."""
    with suppress(OSError, AttributeError):
        ctypes.CDLL(sys.modules[unopy.UnoSolver.__module__].__file__)._gfortran_flush_i4(None)


def _solve(problem: Problem, run: Run, warm: WarmStart, name: str, preset: str, defaults: dict[str, Any]) -> Outcome:
    solver = unopy.UnoSolver()
    solver.set_preset(preset)
    options = {"logger": "INFO" if run.verbose else "SILENT", **defaults}
    options |= {"primal_tolerance": run.tolerance, "dual_tolerance": run.tolerance}
    set_options(name, {**options, **run.options.get(name, {})}, solver.set_option)
    model = _model(problem)
    model.set_initial_primal_iterate(warm.point(problem))
    if warm.duals is not None and len(warm.duals) > 1:
        model.set_initial_dual_iterate(warm.duals[1:])
    with monitoring(run) as monitor:
        iterations = count()

        def should_stop(*state: Any) -> bool:
            infeasibility, _, complementarity = state[-3:]
            return monitor.should_stop(next(iterations), max(infeasibility, complementarity))

        solver.set_termination_callback(should_stop)
        result = solver.optimize(model)
    stop, point = result.optimization_status.name, result.solution_status.name
    if stop == "USER_INTERRUPTION":  # Uno takes Ctrl-C for itself while it runs
        raise KeyboardInterrupt
    status = _POINTS.get(point, "failed") if stop == "SUCCESS" else _STOPS.get(stop, "failed")
    if monitor.within_loose_tolerance:
        status, stop, point = "optimal", "SUCCESS", "WITHIN_LOOSE_TOLERANCE"
    x = np.array(result.primal_solution)[: len(problem.lower)]
    duals = np.r_[0.0, np.array(result.constraint_dual_solution)[: len(problem.row_lower) - 1]]
    message = (point if stop == "SUCCESS" else stop).lower().replace("_", " ")
    return Outcome(status, message, x, duals, iterations=result.number_iterations)


def _model(problem: Problem) -> Any:
    """Return the problem as Uno's model, with callbacks for its functions and derivatives."""
    callbacks = Callbacks(problem)

    def into(function: Any) -> Any:
        """Adapt a function to Uno, which passes an array for the result to be written into."""
        return lambda x, out: np.copyto(out, function(x))

    def hessian(x: np.ndarray, objective_factor: float, duals: np.ndarray, out: np.ndarray) -> None:
        np.copyto(out, callbacks.hessian(x, -duals, objective_factor))

    model = unopy.Model(unopy.PROBLEM_NONLINEAR, len(problem.lower), unopy.ZERO_BASED_INDEXING)
    model.set_variables_lower_bounds(problem.lower)
    model.set_variables_upper_bounds(problem.upper)
    model.set_objective(unopy.MINIMIZE, callbacks.objective, into(callbacks.gradient))
    if constraints := len(problem.row_lower) - 1:
        rows, columns = callbacks.jacobianstructure()
        limits = problem.row_lower[1:], problem.row_upper[1:]
        structure = len(rows), rows.tolist(), columns.tolist()
        model.set_constraints(constraints, into(callbacks.constraints), *limits, *structure, into(callbacks.jacobian))
    rows, columns = callbacks.hessianstructure()
    model.set_lagrangian_hessian(len(rows), unopy.LOWER_TRIANGLE, rows.tolist(), columns.tolist(), hessian)
    model.set_lagrangian_sign_convention(unopy.MULTIPLIER_NEGATIVE)
    return model
