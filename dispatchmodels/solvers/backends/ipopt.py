"""Ipopt, through cyipopt."""

from __future__ import annotations

import math
from typing import Any

import cyipopt
import numpy as np

from dispatchmodels.solvers.backends import set_options
from dispatchmodels.solvers.backends.callbacks import Callbacks
from dispatchmodels.solvers.backends.ipopt_options import ipopt_tolerances
from dispatchmodels.solvers.backends.quiet import silenced
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Monitor, Outcome, Run, WarmStart, monitoring

# Ipopt's ApplicationReturnStatus. 1 is "acceptable", within the tolerances set below.
_STATUSES: dict[int, Any] = {
    0: "optimal",
    1: "optimal",
    2: "infeasible",
    4: "unbounded",
    5: "time_limit",
    -1: "stopped",
    -4: "time_limit",
    -5: "time_limit",
}


class _MonitoredCallbacks(Callbacks):
    """The callbacks, with the one by which Ipopt asks at each iteration whether to go on."""

    monitor: Monitor
    iterations = 0

    def intermediate(
        self, mode: int, iteration: int, cost: float, infeasibility: float, _: float, barrier: float, *rest: Any
    ) -> bool:
        self.iterations = iteration
        return not self.monitor.should_stop(iteration, math.inf if mode else max(infeasibility, 10 * barrier))


def solve(problem: Problem, run: Run, warm: WarmStart) -> Outcome:
    callbacks = _MonitoredCallbacks(problem)
    bounds = problem.lower, problem.upper, problem.row_lower[1:], problem.row_upper[1:]
    solver = cyipopt.Problem(len(problem.lower), len(problem.row_lower) - 1, callbacks, *bounds)
    with silenced(not run.verbose):  # Ipopt prints its own complaint about an option
        set_options("ipopt", _options(run, warm), solver.add_option)
    with monitoring(run) as callbacks.monitor:
        x, info = solver.solve(warm.point(problem))
    message = info["status_msg"].decode().split(",")[0].rstrip(".")
    status = _STATUSES.get(info["status"], "failed")
    if callbacks.monitor.within_loose_tolerance:
        status, message = "optimal", "within loose tolerance"
    return Outcome(status, message, x, np.r_[0.0, -info["mult_g"]], iterations=callbacks.iterations)


def _options(run: Run, warm: WarmStart) -> dict[str, Any]:
    options: dict[str, Any] = {
        "print_level": 5 if run.verbose else 0,
        "sb": "yes",
        "option_file_name": "",
        "max_iter": run.barrier_iterations,
    }
    options |= ipopt_tolerances(run.tolerance)
    options |= {} if run.cautious else {"mu_init": 0.01, "bound_mult_init_val": 0.3, "barrier_tol_factor": 100.0}
    if run.close_start and warm.x is not None and not run.cautious:
        options |= {"mu_init": 2e-4, "bound_push": 3e-3, "bound_frac": 3e-3}
    return {**options, **run.options.get("ipopt", {})}
