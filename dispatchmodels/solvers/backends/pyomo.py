"""Run `pyomo:NAME`, which is any solver that Pyomo's SolverFactory knows."""

from __future__ import annotations

import logging
import math
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import StringIO
from numbers import Real
from subprocess import TimeoutExpired
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.fileutils import find_library
from pyomo.common.log import LoggingIntercept
from pyomo.common.tee import TeeStream, capture_output
from pyomo.opt import UnknownSolver

from dispatchmodels.errors import CaseError, SolverError
from dispatchmodels.solvers.backends import PYOMO_PREFIX
from dispatchmodels.solvers.backends.algebra import row_terms
from dispatchmodels.solvers.backends.pyomo_interfaces import Answer, interface_of
from dispatchmodels.solvers.backends.pyomo_solvers import Profile, profile_of, why_not_for_dispatch
from dispatchmodels.solvers.backends.quiet import silenced
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import TOLERANCE, Outcome, Run, WarmStart
from dispatchmodels.words import did_you_mean

# Every member of Pyomo's two TerminationCondition classes, with our status and what it means.
ENDINGS: dict[str, tuple[Any, str]] = {
    "optimal": ("optimal", "optimal"),
    "globallyOptimal": ("optimal", "optimal"),
    "locallyOptimal": ("optimal", "locally optimal"),
    "convergenceCriteriaSatisfied": ("optimal", "optimal"),
    "infeasible": ("infeasible", "infeasible"),
    "provenInfeasible": ("infeasible", "infeasible"),
    "locallyInfeasible": ("infeasible", "locally infeasible"),
    "unbounded": ("unbounded", "unbounded"),
    "infeasibleOrUnbounded": ("unbounded", "infeasible or unbounded"),  # the caller tests feasibility first
    "maxTimeLimit": ("time_limit", "time limit reached"),
    "maxIterations": ("stopped", "iteration limit reached"),
    "iterationLimit": ("stopped", "iteration limit reached"),
    "maxEvaluations": ("stopped", "node or evaluation limit reached"),
    "minFunctionValue": ("stopped", "target for the objective reached"),
    "objectiveLimit": ("stopped", "target for the objective reached"),
    "minStepLength": ("stopped", "its steps became too small"),
    "feasible": ("stopped", "feasible, but not shown to be optimal"),
    "intermediateNonInteger": ("stopped", "limit reached before any integer solution"),
    "userInterrupt": ("stopped", "interrupted"),
    "interrupted": ("stopped", "interrupted"),
    "resourceInterrupt": ("stopped", "interrupted, or out of memory"),
    "other": ("stopped", "it ended without saying why"),
    "unknown": ("stopped", "it ended without saying why"),
    "noSolution": ("failed", "it found no solution"),
    "emptyModel": ("failed", "it received an empty problem"),
    "invalidProblem": ("failed", "it does not take this problem"),
    "licensingProblems": ("failed", "its licence is missing or does not cover this problem"),
    "solverFailure": ("failed", "it failed"),
    "internalSolverError": ("failed", "it failed"),
    "error": ("failed", "it failed"),
}
_LAST_LINES, _LONGEST_MESSAGE = 3, 400


def solve(problem: Problem, run: Run, warm: WarmStart) -> Outcome:
    name = run.solver.removeprefix(PYOMO_PREFIX)
    profile, users_options = profile_of(name), dict(run.options.get(run.solver) or run.options.get(name, {}))
    solver = _solver(name)
    model = _model(problem, warm, problem.kind in profile.dual_kinds and not problem.has_integers)
    options = _our_options(profile, problem, run) | users_options
    log = StringIO()
    try:
        with _captured(log, run.verbose):
            answer = interface_of(name, solver)(solver, model, options, profile, run)
    except TimeoutExpired:
        return Outcome("time_limit", "it ran past the time limit, and was ended")
    except Exception as error:  # each of Pyomo's interfaces has exceptions of its own
        _refuse_bad_options(run.solver, users_options, profile, f"{log.getvalue()}\n{error}")
        message = _one_line(f"{type(error).__name__}: {error}{_end_of(log.getvalue())}")
        return Outcome("time_limit" if run.seconds_left <= 0 else "failed", message)
    _refuse_bad_options(run.solver, users_options, profile, log.getvalue())
    return _outcome(answer, log.getvalue(), model, problem, profile, run)


def _solver(name: str) -> Any:
    """Return Pyomo's solver of this name, or raise SolverError with the reason why it cannot run."""
    if reason := why_not_for_dispatch(name):
        raise SolverError(f"The solver {PYOMO_PREFIX}{name} {reason}.")
    if name == "cyipopt" and not find_library("pynumero_ASL"):  # Pyomo calls it available all the same
        raise SolverError(
            "The solver pyomo:cyipopt needs PyNumero's compiled library, which `pyomo build-extensions` makes. "
            "The solver ipopt runs cyipopt without it."
        )
    try:
        with LoggingIntercept(StringIO(), "pyomo", logging.CRITICAL), silenced():
            solver = pyo.SolverFactory(name)
            if not isinstance(solver, UnknownSolver) and solver.available(exception_flag=True):
                return solver
        said = ""
    except Exception as error:
        said = f" Pyomo says: {_one_line(str(error))}"
    if name in pyo.SolverFactory:
        raise SolverError(
            f"Pyomo knows the solver {name!r}, but cannot run it here. "
            f"Install its Python package, or put its program on the PATH, with any licence that it needs.{said}"
        )
    close = did_you_mean(name, [known for known in pyo.SolverFactory if not known.startswith("_")], cutoff=0.8)
    raise SolverError(f"Pyomo finds no solver {name!r}.{close} Install it, and put its program on the PATH.")


def _our_options(profile: Profile, problem: Problem, run: Run) -> dict[str, Any]:
    """Translate the time limit, the gap and the tolerance into the solver's own options."""
    options = dict(profile.options)
    if profile.time_limit and math.isfinite(seconds := max(run.seconds_left, 1e-3)):
        options[profile.time_limit] = math.ceil(seconds) if profile.whole_seconds else seconds
    if profile.gap and _uses_branching(profile, problem):
        options[profile.gap] = run.gap_for(problem.integer)
    if profile.tolerances:
        options |= profile.tolerances(run.tolerance)
    return options


def _uses_branching(profile: Profile, problem: Problem) -> bool:
    """Return whether the solver will use branch and bound on this problem, so that a gap and a bound apply."""
    return problem.has_integers or (profile.is_global and problem.kind == "nonlinear")


def _not_passed_on(profile: Profile, problem: Problem, run: Run) -> Iterator[str]:
    """Yield a note for each setting that matters here, and for which we know no option of this solver."""
    advice = "Give the solver's own option, if it has one, in `options`."
    if not profile.time_limit and run.time_limit is not None:
        yield f"{run.solver} was not told the time_limit, and may not stop in time with its best answer. {advice}"
    if not profile.gap and _uses_branching(profile, problem):
        yield f"{run.solver} was not told the mip_gap, and used its own default. {advice}"
    if not profile.tolerances and run.tolerance != TOLERANCE:
        yield f"{run.solver} was not told the tolerance, and used its own default. {advice}"


@contextmanager
def _captured(log: StringIO, verbose: bool) -> Iterator[None]:
    """Collect the solver's log, and show it too if that was asked for."""
    streams = TeeStream(log, *([sys.stdout] if verbose else []))
    with (
        LoggingIntercept(StringIO(), "pyomo", logging.CRITICAL),
        capture_output(streams, capture_fd=True),
        warnings.catch_warnings(action="ignore"),  # they are about our copy of the model, not the user's
    ):
        yield


def _refuse_bad_options(solver: str, options: dict[str, Any], profile: Profile, log: str) -> None:
    """Raise CaseError if the log says that an option was not accepted. Some solvers carry on without it."""
    if options and profile.bad_option and (complaint := re.search(profile.bad_option, log)):
        raise CaseError(f"The solver {solver} does not accept the options {options}. It says: {complaint[0].strip()}")


def _model(problem: Problem, warm: WarmStart, with_duals: bool) -> Any:
    """Write the scaled problem as a new Pyomo model, with the variables `x` and the constraints `row`."""
    model, start = pyo.ConcreteModel(), warm.point(problem).tolist()
    model.x = pyo.Var(
        range(len(start)),
        domain=lambda _, j: pyo.Integers if problem.integer[j] else pyo.Reals,
        bounds=lambda _, j: (_finite(problem.lower[j]), _finite(problem.upper[j])),
        initialize=lambda _, j: round(start[j]) if problem.integer[j] else start[j],
    )
    rows = row_terms(problem.functions, list(model.x.values()), sum, lambda name, u: getattr(pyo, name)(u))
    bodies = [affine + sum(nonlinear) for affine, nonlinear in rows]
    model.objective = pyo.Objective(expr=bodies[0])

    @model.Constraint(range(1, len(bodies)))
    def row(_: Any, i: int) -> Any:
        low, high = _finite(problem.row_lower[i]), _finite(problem.row_upper[i])
        return bodies[i] == low if low == high else (low, bodies[i], high)

    if with_duals and model.row:  # Xpress fails when it is asked for the duals of no rows
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def _outcome(answer: Answer, log: str, model: Any, problem: Problem, profile: Profile, run: Run) -> Outcome:
    """Make an Outcome from Pyomo's answer, the solver's log, and the values that were loaded into the model."""
    status, message = ENDINGS.get(answer.ending, ("failed", answer.ending))
    message = _one_line(answer.message or message)
    for pattern, meaning in profile.endings.items():
        if found := re.search(pattern, log):
            status, message = meaning, found[0]
    if status in ("stopped", "failed") and run.seconds_left <= 0:
        status = "time_limit"
    if not answer.message and (status == "failed" or answer.ending in ("other", "unknown")) and not answer.has_point:
        message = _one_line(message + _end_of(log))
    iterations = int(_last_number(profile.iterations, log) or 0)
    if not answer.has_point or status not in ("optimal", "stopped", "time_limit"):
        return Outcome(status, message, iterations=iterations)

    x = np.array([variable.value for variable in model.x.values()], float)
    duals = bound = None
    if hasattr(model, "dual"):
        duals = np.array([0.0, *(model.dual.get(row) for row in model.row.values())], float)
        duals = duals if np.isfinite(duals).all() else None
    if _uses_branching(profile, problem) and (profile.is_global or problem.kind != "nonlinear"):
        bound = _finite(answer.bound)
        bound = _last_number(profile.bound, log) if bound is None else bound
    if bound is not None:
        bound = min(bound, float(problem.functions(x)[0]))  # a log rounds it
    notes = tuple(_not_passed_on(profile, problem, run))
    return Outcome(status, message, x, duals, bound, iterations=iterations, notes=notes)


def _finite(value: Any) -> float | None:
    return float(value) if isinstance(value, Real) and math.isfinite(value) else None


def _last_number(pattern: str, log: str) -> float | None:
    """Return the number in the last match of a pattern in the log, or None."""
    found = re.findall(pattern, log) if pattern else []
    return float(found[-1]) if found else None


def _end_of(log: str) -> str:
    """Return the last lines of a solver's log, as a phrase for a message."""
    lines = [line for line in log.splitlines() if line.strip()][-_LAST_LINES:]
    return f" (its log ends: {' / '.join(lines)})" if lines else ""


def _one_line(text: str) -> str:
    line = " ".join(text.split()).rstrip(".")
    return line if len(line) <= _LONGEST_MESSAGE else f"{line[:_LONGEST_MESSAGE]}…"
