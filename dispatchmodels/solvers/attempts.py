"""Try solvers and starting points in turn, and tell a numerical failure from infeasibility."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from dispatchmodels.errors import InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.solvers.backends import BACKENDS, Backend
from dispatchmodels.solvers.choice import candidates
from dispatchmodels.solvers.feasibility import Feasibility, feasibility
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Outcome, Run, WarmStart
from dispatchmodels.solvers.verify import attempt

_BARRIER = ("uno", "ipopt")  # these solvers get a second try, with cautious settings and no warm start


class UnboundedError(SolverError):
    """The problem is unbounded: its cost can fall without end."""


class LooseToleranceError(SolverError):
    """A solve at the loose tolerance failed. This says nothing about the problem, so it is not tried again."""


def solve_with_fallbacks(problem: Problem, run: Run, warm: WarmStart) -> Solution:
    """Return the first answer that passes verification, or raise InfeasibleError or SolverError."""
    backends = candidates(problem, run.solver)
    plan = [(backend, warm if backend is backends[0] else WarmStart()) for backend in backends]
    verdict: Feasibility | None = None
    failures: list[tuple[Backend, Outcome]] = []
    while plan:
        backend, start = plan.pop(0)
        purpose = run.purpose if not failures else f"{run.purpose}, again after a failure"
        outcome = attempt(backend, problem, replace(run, purpose=purpose), start)
        if outcome.status == "optimal":
            return _solution(backend, problem, outcome, failures)
        failures.append((backend, outcome))
        if run.loose_tolerance and outcome.status != "time_limit":
            raise LooseToleranceError("A solve at the loose tolerance did not come near an answer.")
        run = replace(run, cautious=True)
        if outcome.status == "time_limit" or (outcome.status == "stopped" and backend.name in run.options):
            break  # the user set this limit, so no other attempt is made
        if len(failures) == 1 and backend.name in _BARRIER and outcome.status != "infeasible":
            plan.insert(0, (backend, WarmStart()))
        elif verdict is None:
            verdict = feasibility(problem, run, backend)
            if verdict.status == "infeasible":
                raise InfeasibleError("No point meets every limit.", proven=True)
            if verdict.status == "locally_infeasible":
                del plan[1:]
            elif backend.is_global and verdict.status == "feasible":
                plan.insert(0, (backend, WarmStart()))  # this time with cautious settings
            elif verdict.x is not None and "nonlinear" in backend.kinds and not problem.has_integers:
                plan.insert(0, (backend, WarmStart(verdict.x)))
    return _best_point_or_error(problem, run, verdict, failures)


def without_fallbacks(backend: Backend, problem: Problem, run: Run, outcome: Outcome) -> Solution:
    """Turn one verified attempt into a Solution. If it failed, test the problem's feasibility and raise."""
    if outcome.status == "optimal":
        return _solution(backend, problem, outcome, [])
    at_a_limit = outcome.status == "time_limit" or (outcome.status == "stopped" and outcome.x is not None)
    verdict = None if at_a_limit else feasibility(problem, run, backend)
    if verdict and verdict.status == "infeasible":
        raise InfeasibleError("No point meets every limit.", proven=True)
    return _best_point_or_error(problem, run, verdict, [(backend, outcome)])


def _best_point_or_error(
    problem: Problem, run: Run, verdict: Feasibility | None, failures: list[tuple[Backend, Outcome]]
) -> Solution:
    """Return the last feasible point at which a solver stopped, or raise the error that explains the failures."""
    tried = _failures_in_words(failures)
    if verdict and verdict.status == "feasible" and _is_unbounded(problem, run, failures):
        raise UnboundedError(f"The problem is unbounded: its cost falls without end, so a limit is missing. {tried}.")
    for backend, outcome in reversed(failures):
        if outcome.x is not None and outcome.status in ("time_limit", "stopped"):
            return _solution(backend, problem, outcome, [])
    if verdict and verdict.status == "locally_infeasible" and all(outcome.x is None for _, outcome in failures):
        message = "A local search found no point that meets every limit; one may still exist elsewhere."
        raise InfeasibleError(message, proven=False)
    if failures[-1][1].status == "time_limit" or run.seconds_left <= 0:
        limit = "The solver's time limit" if run.seconds_left > 1 else f"The time limit of {run.time_limit:g} s"
        raise TimeLimitError(f"{limit} came before any answer that meets every limit.")
    # A plug-in, or a solver that Pyomo runs, may be broken or unable to take this class of problem.
    cause = "is numerical" if run.solver in ("auto", *BACKENDS) else "lies with that solver"
    known = f" The problem is feasible, so the trouble {cause}." if verdict and verdict.status == "feasible" else ""
    advice = "" if run.solver == "auto" else " Try the solver auto."
    if run.plain and run.solver in ("auto", *BACKENDS):
        advice = " Without plain, the problem is scaled and a failure has fallbacks."
    raise SolverError(f"No answer was found. {tried}.{known}{advice}")


def _is_unbounded(problem: Problem, run: Run, failures: list[tuple[Backend, Outcome]]) -> bool:
    """Test whether a feasible problem is unbounded. A nonlinear solver may only report an iteration limit."""
    claimants = [backend.name for backend, outcome in failures if outcome.status == "unbounded"]
    if any(name in BACKENDS for name in claimants):  # only a built-in solver is believed without a second test
        return True
    other = candidates(problem, "auto")[0]
    if (problem.kind == "nonlinear" and not claimants) or any(other is backend for backend, _ in failures):
        return False
    return attempt(other, problem, run.auxiliary("test for an unbounded cost"), WarmStart()).status == "unbounded"


def _solution(
    backend: Backend, problem: Problem, outcome: Outcome, failures: list[tuple[Backend, Outcome]]
) -> Solution:
    """Make a Solution from a verified outcome, with notes on the attempts that failed before it."""
    assert outcome.x is not None
    proven = backend.is_global or problem.kind != "nonlinear"
    status: Any = "feasible" if outcome.status != "optimal" else "optimal" if proven else "locally_optimal"
    notes = (
        [f"{backend.name} answered after other attempts had failed. {_failures_in_words(failures)}."]
        if failures
        else []
    )
    notes += outcome.notes
    if status == "feasible":
        notes.append(f"{backend.name} stopped at a limit ({outcome.message}), so a cheaper schedule may exist.")
    duals = outcome.duals if status != "feasible" else None
    objective = float(problem.functions(outcome.x)[0])
    return Solution(status, backend.name, outcome.x, objective, duals, outcome.bound, outcome.basis, tuple(notes))


def _failures_in_words(failures: list[tuple[Backend, Outcome]]) -> str:
    """Return the failed attempts as text, with each solver's name and message."""
    texts = (f"{backend.name}: {outcome.message or outcome.status}" for backend, outcome in failures)
    return "; ".join(dict.fromkeys(texts))
