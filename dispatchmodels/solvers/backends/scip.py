"""SCIP: spatial branch and bound, for integer and non-convex problems. It gives a bound, but no duals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pyscipopt as scip

from dispatchmodels.errors import SolverError
from dispatchmodels.solvers.backends import set_options
from dispatchmodels.solvers.backends.algebra import row_terms
from dispatchmodels.solvers.backends.quiet import silenced
from dispatchmodels.solvers.compile.tape import FUNCTIONS
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Outcome, Run, WarmStart

_STATUSES: dict[str, Any] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",  # the caller tests feasibility before it believes this
    "timelimit": "time_limit",
}
_FUNCTIONS: dict[str, Any] = {
    **{name: getattr(scip, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    "log10": lambda u: scip.log(u) / math.log(10),
    "tan": lambda u: scip.sin(u) / scip.cos(u),
    "sinh": lambda u: (scip.exp(u) - scip.exp(-u)) / 2,
    "cosh": lambda u: (scip.exp(u) + scip.exp(-u)) / 2,
    "tanh": lambda u: 1 - 2 / (scip.exp(2 * u) + 1),
}


def solve(problem: Problem, run: Run, warm: WarmStart) -> Outcome:
    model = scip.Model()
    model.hideOutput(not run.verbose)
    x = _load(model, problem)
    options: dict[str, Any] = {
        "limits/gap": run.gap_for(problem.integer),
        "numerics/feastol": max(10 * run.tolerance, 1e-9),
        "presolving/donotmultaggr": True,  # multi-aggregation cuts off the optimum of some commitments
    }
    if run.cautious:
        model.setPresolve(scip.SCIP_PARAMSETTING.OFF)
    options["limits/time"] = min(max(run.seconds_left, 1e-3), 1e20)
    set_options("scip", {**options, **run.options.get("scip", {})}, model.setParam)
    try:
        with silenced(not run.verbose):  # its LP solver prints remarks on tolerances
            model.optimizeNogil()
    except Exception as error:  # PySCIPOpt raises plain Exceptions
        return Outcome("failed", str(error))
    name = model.getStatus()
    if name == "userinterrupt":
        raise KeyboardInterrupt
    best = model.getBestSol() if model.getNSols() else None
    point = None if best is None else np.array([best[variable] for variable in x])
    bound = None if model.isInfinity(abs(model.getDualbound())) else model.getDualbound()
    status = _STATUSES.get(name, "stopped" if name.endswith("limit") else "failed")
    return Outcome(status, name, point, bound=bound, iterations=model.getNNodes())


def _load(model: Any, problem: Problem) -> list[Any]:
    """Write the problem into a SCIP model, and return the model's variables."""
    columns = zip(problem.lower.tolist(), problem.upper.tolist(), problem.integer.tolist(), strict=True)
    x = [model.addVar(lb=_finite(low), ub=_finite(high), vtype="I" if whole else "C") for low, high, whole in columns]
    rows = row_terms(problem.functions, x, scip.quicksum, _call)
    objective, nonlinear = next(rows)
    # SCIP's objective is linear. A variable above each term gives it tighter cuts than one above their sum,
    # but would split a convex quadratic form into non-convex products.
    separable = all(terms.width == 1 for terms in problem.functions.terms if terms.weights.indptr[1])
    for term in nonlinear if separable or not nonlinear else [scip.quicksum(nonlinear)]:
        above = model.addVar(lb=None)
        model.addCons(term - above <= 0)
        objective += above
    model.setObjective(objective)
    for (affine, nonlinear), low, high in zip(rows, problem.row_lower[1:], problem.row_upper[1:], strict=True):
        model.addCons(scip.ExprCons(scip.quicksum([affine, *nonlinear]), lhs=_finite(low), rhs=_finite(high)))
    if problem.has_integers and np.isfinite(problem.start[problem.integer]).all():
        guess = model.createPartialSol()
        for column in np.flatnonzero(problem.integer):
            model.setSolVal(guess, x[column], round(problem.start[column]))
        model.addSol(guess)
    return x


def _finite(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None


def _call(name: str, argument: Any) -> Any:
    """Apply a named function, such as "sin", to a number or to a SCIP expression."""
    if isinstance(argument, float):
        return float(FUNCTIONS[name][0](argument))
    if name not in _FUNCTIONS:
        raise SolverError(f"The solver scip has no function {name}. Use uno or ipopt.")
    return _FUNCTIONS[name](argument)
