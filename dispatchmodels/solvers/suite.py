"""Small problems with known answers, which test any solver: the built-in ones, and those of plug-ins."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from dispatchmodels.errors import CaseError, SolverError
from dispatchmodels.solvers.backends import Backend, backend_named
from dispatchmodels.solvers.choice import takes
from dispatchmodels.solvers.compile.compiled import Compiled
from dispatchmodels.solvers.presolve import Presolve
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Run, WarmStart
from dispatchmodels.solvers.solve import solve

_ACCURACY = 1e-4  # relative, or absolute for numbers below 1
_SECONDS = 30.0


def check_solver(name: str) -> pd.DataFrame:
    """Run a solver on the small problems that test the built-in ones.

    Parameters
    ----------
    name
        A built-in or registered solver, or "pyomo:NAME".

    Returns
    -------
    pandas.DataFrame
        A row for each test. Its `status` is "passed", "failed", or "skipped" if the solver does not take that class of
        problem. Its `detail` says what went wrong.

    Raises
    ------
    CaseError
        If there is no such solver.
    SolverError
        If the solver is not installed.
    """
    if name == "auto":
        raise CaseError("Name the solver to test; auto stands for several.")
    backend = backend_named(name)
    backend.function()
    rows = [(title, *_verdict(backend, *test)) for title, test in _TESTS.items()]
    return pd.DataFrame(rows, columns=["test", "status", "detail"]).set_index("test")


def _verdict(backend: Backend, model: Callable[[], Any], fault: Callable[[Backend, Problem], str]) -> tuple[str, str]:
    """Run one test, and return its status and detail. `fault` returns what the solver got wrong, or an empty text."""
    problem = Compiled(model()).problem()
    if not takes(backend, problem):
        return "skipped", f"It does not take {'integer ' * problem.has_integers}{problem.kind} problems."
    try:
        detail = fault(backend, problem)
    except SolverError as error:
        detail = str(error)
    return "failed" if detail else "passed", detail


@dataclass(frozen=True)
class _Optimum:
    """A known optimum. Calling it solves the problem, and returns what differs from it, or an empty text."""

    objective: float
    x: tuple[float, ...]
    duals: tuple[float, ...]

    def __call__(self, backend: Backend, problem: Problem) -> str:
        run = Run(backend.name, time_limit=_SECONDS)
        found = solve(problem, run)
        if found.status == "feasible":
            last = [attempt for attempt in run.attempts if attempt["solver"] == backend.name][-1]
            return f"It found no optimum: {last['message'] or last['status']}."
        duals = np.full(len(self.duals), np.nan) if found.duals is None else found.duals[1:]
        for what, values, right in (
            ("objective", found.objective, self.objective),
            ("solution", found.x, self.x),
            ("duals", duals, self.duals),
        ):
            if not np.allclose(values, right, rtol=_ACCURACY, atol=_ACCURACY):
                return f"It gave the {what} {np.round(values, 6).tolist()}, and not {np.array(right).tolist()}."
        return ""


def _claim(backend: Backend, problem: Problem, run: Run) -> str:
    """Return the status that the solver itself gives, before it is verified."""
    return backend.function()(Presolve(problem, run.tolerance).problem, run, WarmStart()).status


def _finds_no_optimum(backend: Backend, problem: Problem) -> str:
    """Return a complaint if the solver claims an optimum of a problem that has none, and else an empty text."""
    claim = _claim(backend, problem, Run(backend.name, time_limit=_SECONDS))
    return "It claimed an optimum, and there is none." if claim == "optimal" else ""


def _stops_in_time(backend: Backend, problem: Problem) -> str:
    """Return a complaint unless the solver stops at a time limit of one second, and else an empty text."""
    claim = _claim(backend, problem, Run(backend.name, time_limit=1.0))
    return "" if claim == "time_limit" else f"With a time limit of 1 s, its status was {claim}, and not time_limit."


def linear() -> Any:
    """Return a linear program whose optimum is x = (4, 5, 1, 2).

    Raising a row's bounds by 1 changes the cost by 30 for `demand`, −20 for `cap`, 10 for `floor` and −10 for `band`.
    """
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), bounds=(0, 100))
    m.cost = pyo.Objective(expr=10 * m.x[0] + 30 * m.x[1] + 40 * m.x[2] + 20 * m.x[3] + 7)
    m.demand = pyo.Constraint(expr=sum(m.x.values()) == 12)
    m.cap = pyo.Constraint(expr=m.x[0] <= 4)
    m.floor = pyo.Constraint(expr=m.x[2] >= 1)
    m.band = pyo.Constraint(expr=(1, m.x[3], 2))
    m.idle = pyo.Constraint(expr=m.x[1] <= 50)
    return m


def bounds_only() -> Any:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(1, 3))
    m.cost = pyo.Objective(expr=m.x[0] - 2 * m.x[1])
    return m


def quadratic() -> Any:
    """Return a quadratic program whose optimum is (75, 25). There the last square is 0, and marginal costs are 15."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, 200))
    m.cost = pyo.Objective(expr=0.1 * m.x[0] ** 2 + 0.3 * m.x[1] ** 2 + 0.1 * (m.x[0] - 3 * m.x[1]) ** 2)
    m.demand = pyo.Constraint(expr=m.x[0] + m.x[1] == 100)
    return m


def circle() -> Any:
    """Return a conic problem: on the disc x² + y² ≤ b the least cost is −5√b, so the dual at b = 25 is −0.5."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-10, 10))
    m.cost = pyo.Objective(expr=-3 * m.x[0] - 4 * m.x[1])
    m.circle = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 <= 25)
    return m


def hock_schittkowski_71() -> Any:
    """Problem 71 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981)."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    return m


def start_up() -> Any:
    """Return the linear program with a cost of 8 for switching x[1] on. Its relaxation would pay only 2 for that."""
    m = linear()
    m.on = pyo.Var(domain=pyo.Binary)
    m.needs = pyo.Constraint(expr=m.x[1] <= 20 * m.on)
    m.cost.expr += 8 * m.on
    return m


def infeasible() -> Any:
    m = linear()
    m.impossible = pyo.Constraint(expr=m.x[0] + m.x[1] >= 11.5)
    return m


def unbounded() -> Any:
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0, math.inf))
    m.cost = pyo.Objective(expr=-m.x[0])
    m.tie = pyo.Constraint(expr=m.x[0] - m.x[1] == 1)
    return m


def market_split() -> Any:
    """Return a market-split problem (Cornuéjols and Dawande, 1999), which takes branch and bound many hours."""
    a = np.random.default_rng(0).integers(0, 100, (6, 50))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(50), domain=pyo.Binary)
    m.miss = pyo.Var(range(6), bounds=(0, None))
    m.cost = pyo.Objective(expr=sum(m.miss.values()))
    m.split = pyo.Constraint(range(6), rule=lambda m, i: a[i] @ m.x + m.miss[i] == int(a[i].sum() * 0.45))
    return m


_TESTS: dict[str, tuple[Callable[[], Any], Callable[[Backend, Problem], str]]] = {
    "linear": (linear, _Optimum(277, (4, 5, 1, 2), (30, -20, 10, -10, 0))),
    "bounds only": (bounds_only, _Optimum(-5, (1, 3), ())),
    "quadratic": (quadratic, _Optimum(750, (75, 25), (15,))),
    "conic": (circle, _Optimum(-25, (3, 4), (-0.5,))),
    "nonlinear": (hock_schittkowski_71, _Optimum(17.0140173, (1, 4.743, 3.82115, 1.379408), (0.552294, -0.161469))),
    "integer": (start_up, _Optimum(285, (4, 5, 1, 2, 1), (30, -20, 10, -10, 0, 0))),
    "infeasible": (infeasible, _finds_no_optimum),
    "unbounded": (unbounded, _finds_no_optimum),
    "integer, at a time limit": (market_split, _stops_in_time),
}
