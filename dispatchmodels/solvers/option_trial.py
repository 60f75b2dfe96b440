"""Try a user's solver options in a child process first, since Uno and Ipopt crash on some values that they accept."""

from __future__ import annotations

import json
import math
import os
import re
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

from dispatchmodels.errors import CaseError
from dispatchmodels.solvers.backends import Backend, backend_named
from dispatchmodels.solvers.run import Run, WarmStart

_LIMIT_OR_TOLERANCE = re.compile(r"max_iter(ations)?|.*time(_limit)?|(.*_)?tol(erance)?")
_STARTED, _SURVIVED = "trial started", "trial survived"
_SECONDS = 120


def check_options(backend: Backend, options: Mapping[str, Any]) -> None:
    """Raise CaseError if the backend would crash with these options."""
    risky = {name: value for name, value in options.items() if not _is_harmless(name, value)}
    if backend.options_can_crash and risky and _crashes(backend.name, json.dumps(_as_json(options), sort_keys=True)):
        listed = ", ".join(f"{name} = {value!r}" for name, value in risky.items())
        raise CaseError(
            f"The solver {backend.name} crashed in a trial with the options {listed}. "
            "A value is not valid, or it needs a library that this build of the solver lacks."
        )


def _is_harmless(name: Any, value: Any) -> bool:
    """Return whether an option is a limit or a tolerance with a positive value, which needs no trial."""
    return bool(_LIMIT_OR_TOLERANCE.fullmatch(str(name))) and isinstance(value, Real) and 0 < float(value) < math.inf


def _as_json(options: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options in types that JSON has."""

    def plain(value: Any) -> Any:
        if isinstance(value, bool | str):
            return value
        if isinstance(value, Real):
            return int(value) if isinstance(value, Integral) else float(value)
        return value.decode(errors="replace") if isinstance(value, bytes) else None

    return {str(name): plain(value) for name, value in options.items()}


@lru_cache(maxsize=256)
def _crashes(solver: str, options: str) -> bool:
    """Return whether the solver crashes a child process that runs it with these options, given as JSON."""
    command = [sys.executable, "-P", "-m", __name__, solver]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        child = subprocess.run(command, input=options.encode(), capture_output=True, env=environment, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        return False
    return _STARTED.encode() in child.stdout and _SURVIVED.encode() not in child.stdout


def _trial(solver: str, options: dict[str, Any]) -> None:
    """Solve a small nonlinear problem, and an infeasible one, which takes the solver into its restoration phase."""
    import pyomo.environ as pyo  # only the child process needs these

    from dispatchmodels.solvers.compile.compiled import Compiled
    from dispatchmodels.solvers.presolve import Presolve

    solve, run = backend_named(solver).function(), Run(solver, time_limit=5, options={solver: options})
    problems = []
    for least_product in (2, 200):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(3), bounds=(0, 5), initialize=1)
        m.cost = pyo.Objective(expr=m.x[0] ** 2 + m.x[1] * m.x[2])
        m.product = pyo.Constraint(expr=m.x[0] * m.x[1] >= least_product)
        m.sphere = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) == 9)
        problems.append(Presolve(Compiled(m).problem(), run.tolerance).problem)
    print(_STARTED, flush=True)
    for problem in problems:
        with suppress(Exception):  # the real solve raises it again, and reports it
            solve(problem, run, WarmStart())
    print(_SURVIVED, flush=True)


if __name__ == "__main__":
    _trial(sys.argv[1], json.load(sys.stdin))
