"""Choose the solvers to try on a problem, in order."""

from __future__ import annotations

from dispatchmodels.errors import SolverError
from dispatchmodels.solvers.backends import BACKENDS, Backend, backend_named
from dispatchmodels.solvers.compile.shapes import degree
from dispatchmodels.solvers.problem import Problem

_AUTO = {
    "linear": ("highs", "clarabel", "piqp"),
    "quadratic": ("piqp", "clarabel", "uno", "highs"),
    "conic": ("clarabel", "uno", "ipopt"),
    "nonlinear": ("uno", "ipopt", "sqp"),
    "concave": ("scip", "uno", "ipopt"),  # linear limits, and a quadratic cost that is not convex
    "integer": ("highs", "scip"),
}
_SQP_COLUMNS = 2500  # with more variables, the dense linear algebra of sqp is too slow
_WORDS = {"linear": "linear", "quadratic": "quadratic", "conic": "conic", "nonlinear": "nonlinear or not convex"}


class UnsuitableError(SolverError):
    """The named solver cannot take the problem. `cause` is "integer" or "nonlinear"."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


def candidates(problem: Problem, solver: str) -> list[Backend]:
    """Return the solvers to try in order: the named one alone, or for "auto" the installed ones that suit."""
    if solver != "auto":
        backend = backend_named(solver)
        backend.function()  # raises if the solver is not installed
        if not takes(backend, problem):
            raise _refusal(backend, problem)
        return [backend]
    concave = problem.kind == "nonlinear" and problem.quadratic
    names = _AUTO["integer" if problem.has_integers else "concave" if concave else problem.kind]
    suitable = [BACKENDS[name] for name in names if takes(BACKENDS[name], problem)]
    suitable = [backend for backend in suitable if backend.name != "sqp" or len(problem.lower) <= _SQP_COLUMNS]
    if installed := [backend for backend in suitable if backend.available]:
        return installed
    raise SolverError(f"No solver for this problem is installed. Install one with: {suitable[0].install_command}")


def takes(backend: Backend, problem: Problem) -> bool:
    """Return whether the solver takes this class of problem."""
    if backend.only_quadratic and _is_more_than_quadratic(problem):
        return False
    return problem.kind in (backend.integer_kinds if problem.has_integers else backend.kinds)


def _is_more_than_quadratic(problem: Problem) -> bool:
    return any(degree(terms.shape) > 2 for terms in problem.functions.terms)


def _refusal(backend: Backend, problem: Problem) -> UnsuitableError:
    """Return the error that says why a solver cannot take the problem, and which solvers can."""
    others = ", ".join(other.name for other in BACKENDS.values() if takes(other, problem))
    if problem.has_integers and not backend.integer_kinds:
        cause, what = "integer", "has integer variables, which it would ignore"
    elif backend.only_quadratic and _is_more_than_quadratic(problem):
        cause, what = "nonlinear", "has terms that are neither linear nor quadratic"
    else:
        cause, what = "nonlinear", f"is {_WORDS[problem.kind]}" + " and has integer variables" * problem.has_integers
    return UnsuitableError(
        f"The solver {backend.name} cannot solve this problem, which {what}. Use auto, {others}.", cause
    )
