"""Call a Pyomo solver in the way that its interface wants, and return its answer in one form.

Pyomo has several generations of interface. They differ in their keywords, their statuses and where they leave duals.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.opt.solver import SystemCallSolver
from pyomo.solvers.plugins.solvers.persistent_solver import PersistentSolver

from dispatchmodels.solvers.backends.ipopt_options import ipopt_tolerances
from dispatchmodels.solvers.backends.pyomo_solvers import Profile
from dispatchmodels.solvers.run import Run

_OVERRUN_SHARE, _OVERRUN_SECONDS = 0.1, 5  # a program is ended once it is this far past the time limit


@dataclass(frozen=True)
class Answer:
    """How a solver ended. With `has_point`, the model's variables hold its point, and the Suffix `dual` any duals.

    `ending` is the name of a member of either of Pyomo's two TerminationCondition classes.
    """

    ending: str
    message: str = ""
    has_point: bool = False
    bound: Any = None


Interface = Callable[[Any, Any, dict[str, Any], Profile, Run], Answer]


def interface_of(name: str, solver: Any) -> Interface:
    """Return the function of `(solver, model, options, profile, run)` that runs this solver."""
    if isinstance(solver, LegacySolverWrapper):
        return _second_generation
    special = {"cyipopt": _cyipopt, "gams": _gams, "mindtpy": _mindtpy, "multistart": _multistart}
    return special.get(name.partition(".")[0], _first_generation)


def _first_generation(solver: Any, model: Any, options: dict[str, Any], profile: Profile, run: Run) -> Answer:
    """Run a solver through Pyomo's original interface, `pyomo.opt`."""
    keywords: dict[str, Any] = {"tee": True, "load_solutions": False, "options": options}
    if math.isfinite(run.seconds_left):
        # Pyomo ends a program that runs past `timelimit`, and its best point is then lost.
        if not profile.time_limit:
            keywords["timelimit"] = max(math.ceil(run.seconds_left), 1)
        elif isinstance(solver, SystemCallSolver) and solver.type != "glpk":  # for GLPK it would replace the option
            keywords["timelimit"] = math.ceil(run.seconds_left * (1 + _OVERRUN_SHARE)) + _OVERRUN_SECONDS
    if isinstance(solver, PersistentSolver):
        solver.set_instance(model)
    return _loaded(model, solver.solve(model, **keywords))


def _second_generation(solver: Any, model: Any, options: dict[str, Any], profile: Profile, run: Run) -> Answer:
    """Run a solver of `pyomo.contrib.solver` directly: its legacy wrapper loses the point if there are no duals."""
    keywords = {"tee": True, "load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    if not profile.time_limit and math.isfinite(run.seconds_left):
        solver.config.time_limit = run.seconds_left
    results = super(LegacySolverWrapper, solver).solve(model, solver_options=options, **keywords)
    has_point = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if has_point:
        results.solution_loader.load_vars()
        if hasattr(model, "dual"):
            with suppress(Exception):  # each solver has its own way to say that it has none
                model.dual.update(results.solution_loader.get_duals())
    return Answer(results.termination_condition.name, "", has_point, results.objective_bound)


def _cyipopt(solver: Any, model: Any, options: dict[str, Any], profile: Profile, run: Run) -> Answer:
    answer = _loaded(model, solver.solve(model, tee=True, load_solutions=False, options=options))
    for row in getattr(model, "dual", ()):
        model.dual[row] = -model.dual[row]  # it keeps Ipopt's sign, which is the opposite of Pyomo's
    return answer


def _gams(solver: Any, model: Any, options: dict[str, Any], profile: Profile, run: Run) -> Answer:
    statements = [f"option {name}={value};" for name, value in options.items()]
    return _loaded(model, solver.solve(model, tee=True, load_solutions=False, add_options=statements))


def _mindtpy(solver: Any, model: Any, options: dict[str, Any], profile: Profile, run: Run) -> Answer:
    keywords = {"tee": True, **_for_ipopt("nlp_solver", options, run)}
    if math.isfinite(run.seconds_left):  # its own time_limit does not reach HiGHS
        keywords["mip_solver_args"] = {"timelimit": max(math.ceil(run.seconds_left), 1)}
    results = solver.solve(model, **keywords | options)
    is_optimal = results.solver.termination_condition == pyo.TerminationCondition.optimal
    return _answer(results, has_point=is_optimal or math.isfinite(results.problem.upper_bound))


def _multistart(solver: Any, model: Any, options: dict[str, Any], profile: Profile, run: Run) -> Answer:
    return _answer(solver.solve(model, **{**_for_ipopt("solver", options, run), **options}), has_point=True)


def _for_ipopt(keyword: str, options: dict[str, Any], run: Run) -> dict[str, Any]:
    """Return the keyword that passes our tolerance to the inner solver of MindtPy or multistart, if that is Ipopt."""
    is_ipopt = options.get(keyword, "ipopt") == "ipopt"
    return {f"{keyword}_args": {"options": ipopt_tolerances(run.tolerance)}} if is_ipopt else {}


def _loaded(model: Any, results: Any) -> Answer:
    """Load the point in Pyomo's results into the model, if there is one, and return the Answer."""
    has_point = len(results.solution) > 0 and len(results.solution(0).variable) > 0
    if has_point:
        results.solver.status = pyo.SolverStatus.ok  # or Pyomo refuses to load; the point is verified anyway
        model.solutions.load_from(results)
    return _answer(results, has_point)


def _answer(results: Any, has_point: bool) -> Answer:
    message = results.solver.message
    message = message.decode(errors="replace") if isinstance(message, bytes) else message
    text = message.replace("\\x3a", ":") if isinstance(message, str) else ""  # Pyomo escapes colons
    return Answer(str(results.solver.termination_condition), text, has_point, results.problem.lower_bound)
