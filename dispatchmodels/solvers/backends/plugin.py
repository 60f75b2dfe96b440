"""Run a plug-in solver: the public form of the problem that it receives, and the tests of its answer."""

from __future__ import annotations

import math
import traceback
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, get_args, get_type_hints

import numpy as np
from scipy import sparse

from dispatchmodels.errors import DispatchError, SolverError
from dispatchmodels.registry import Solver, load
from dispatchmodels.solvers import problem as compiled
from dispatchmodels.solvers.compile.derivatives import Evaluator
from dispatchmodels.solvers.compile.quadratic import Quadratic
from dispatchmodels.solvers.run import Outcome, Run, WarmStart

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_STATUSES = get_args(get_type_hints(Outcome)["status"])
_PREFER_SMALL_DUALS = 1e-9  # a small price on every dual, so that the smallest are chosen among equally good ones
_SAME_COST = 1e-6  # on the scaled problem


class _OutOfTime(BaseException):
    """Stops a solver that ignores its time limit. It is no Exception, so that the solver does not catch it."""


class Problem:
    """Minimise f(x), with `constraint_lower` ≤ g(x) ≤ `constraint_upper` and `lower` ≤ x ≤ `upper`.

    It is presolved and scaled, so that its numbers are near 1. A missing bound is infinite, and an equation has equal
    bounds. The arrays are the solver's own, to change as it likes. The constructor is private.

    Attributes
    ----------
    kind
        "linear", "quadratic", "conic" or "nonlinear". All but the last are convex.
    lower, upper, constraint_lower, constraint_upper
        The bounds of the variables and of the constraints.
    integer
        Whether each variable must be a whole number.
    start
        A first guess, within the variables' bounds.
    tolerance, mip_gap, verbose
        As given to `solve`, or their defaults.
    time_limit
        The seconds that are left, which may be infinite.
    options
        What `solve` was given as `options={NAME: ...}` for this solver.
    """

    def __init__(self, name: str, problem: compiled.Problem, run: Run, warm: WarmStart) -> None:
        self._problem, self._run_with_grace = problem, run.with_grace()
        self._evaluator = Evaluator(problem.functions)
        self._offset = (problem.quadratic or problem.functions).offset[1:]  # moved to the bounds, so that g(x) = Ax
        self.kind: str = problem.kind
        self.lower, self.upper, self.integer = problem.lower.copy(), problem.upper.copy(), problem.integer.copy()
        self.constraint_lower = problem.row_lower[1:] - self._offset
        self.constraint_upper = problem.row_upper[1:] - self._offset
        self.start = warm.point(problem)
        self.tolerance, self.mip_gap, self.verbose = run.tolerance, run.gap_for(problem.integer), run.verbose
        self.time_limit = run.seconds_left
        self.options = dict(run.options.get(name, {}))

    def objective(self, x: np.ndarray) -> float:
        """Evaluate the objective.

        Parameters
        ----------
        x
            A value for each variable.

        Returns
        -------
        float
            f(x).
        """
        return float(self._evaluator.values(self._point(x))[0])

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Evaluate the first derivatives of the objective.

        Parameters
        ----------
        x
            A value for each variable.

        Returns
        -------
        numpy.ndarray
            The gradient of f at x.
        """
        return self._first_derivatives(x)[[0]].toarray()[0]

    def constraints(self, x: np.ndarray) -> np.ndarray:
        """Evaluate the constraints.

        Parameters
        ----------
        x
            A value for each variable.

        Returns
        -------
        numpy.ndarray
            g(x), with a value for each constraint.
        """
        return self._evaluator.values(self._point(x))[1:] - self._offset

    def jacobian(self, x: np.ndarray) -> sparse.csr_array:
        """Evaluate the first derivatives of the constraints.

        Parameters
        ----------
        x
            A value for each variable.

        Returns
        -------
        scipy.sparse.csr_array
            The Jacobian of g at x, with a row for each constraint.
        """
        return self._first_derivatives(x)[1:]

    def hessian(
        self, x: np.ndarray, multipliers: np.ndarray | None = None, objective_factor: float = 1.0
    ) -> sparse.csr_array:
        """Evaluate the second derivatives of `objective_factor` · f + `multipliers` · g.

        Parameters
        ----------
        x
            A value for each variable.
        multipliers
            A factor for each constraint. By default all are 0, which gives the Hessian of f alone.
        objective_factor
            The factor on the objective.

        Returns
        -------
        scipy.sparse.csr_array
            The symmetric Hessian, with both of its triangles.
        """
        weights = np.r_[objective_factor, np.zeros(len(self._offset)) if multipliers is None else multipliers]
        return _symmetric(self._evaluator.hessian_pattern.matrix(self._evaluator.hessian(self._point(x), weights)))

    def matrices(self) -> tuple[sparse.csr_array, np.ndarray, sparse.csr_array]:
        """Return the matrices of a linear or quadratic problem.

        Returns
        -------
        tuple
            P, c and A, such that f(x) = ½x'Px + c'x + f(0) and g(x) = Ax.

        Raises
        ------
        ValueError
            If the problem is conic or nonlinear.
        """
        return _symmetric(self._form.lower_hessian), self._form.cost.copy(), sparse.csr_array(self._form.matrix[1:])

    def outcome(
        self,
        status: str,
        x: ArrayLike | None = None,
        *,
        duals: ArrayLike | None = None,
        bound: float | None = None,
        iterations: int = 0,
        message: str = "",
    ) -> Outcome:
        """Return what the solver claims. The claim is verified before anything is reported.

        Parameters
        ----------
        status
            "optimal", "infeasible", "unbounded", "time_limit", "stopped" (at another limit) or "failed".
        x
            The solution, or the best point so far.
        duals
            For each constraint, the rise in f per unit that its bounds are raised. If they are left out, they are
            computed from `x`.
        bound
            With integers, a proven lower bound on f. Without one within `mip_gap`, an optimum is only "feasible".
        iterations, message
            For `result.attempts`.

        Returns
        -------
        Outcome
            What the solver's function must return.

        Raises
        ------
        ValueError
            If the status is not known, or an array has the wrong length.
        """
        if status not in _STATUSES:
            raise ValueError(f"the status must be one of {', '.join(_STATUSES)}, not {status!r}")
        point = None if x is None else _vector("x", x, len(self._problem.lower))
        with_objective = None if duals is None else np.r_[0.0, _vector("duals", duals, len(self._offset))]
        bound = float(bound) if bound is not None and math.isfinite(bound) else None
        claim: Any = status
        return Outcome(claim, str(message), point, with_objective, bound, iterations=int(iterations))

    @cached_property
    def _form(self) -> Quadratic:
        if self._problem.quadratic is None:
            raise ValueError(f"a {self.kind} problem has no matrices; use its derivatives")
        return self._problem.quadratic

    def _first_derivatives(self, x: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array(self._evaluator.jacobian_pattern.matrix(self._evaluator.jacobian(self._point(x))))

    def _point(self, x: Any) -> np.ndarray:
        """Return x as a checked array. Every evaluation passes here, so this also enforces the time limit."""
        if self._run_with_grace.seconds_left <= 0:
            raise _OutOfTime
        return _vector("x", x, len(self._problem.lower))


def solve(solver: Solver, problem: compiled.Problem, run: Run, warm: WarmStart) -> Outcome:
    """Run a registered solver. An optimum without duals gets them here, so that it is tested like any other."""
    try:
        outcome = load(solver.solve)(Problem(solver.name, problem, run, warm))
    except _OutOfTime:
        return Outcome("time_limit", "it ran past the time limit, and was stopped")
    except DispatchError:
        raise
    except Exception as error:
        raise SolverError(f"The solver {solver.name} raised {type(error).__name__}{_place(error)}: {error}") from error
    if not isinstance(outcome, Outcome):
        raise SolverError(f"The solver {solver.name} must return problem.outcome(...), not {outcome!r:.60}.")
    if problem.has_integers:
        return _with_tested_bound(problem, run, replace(outcome, duals=None))  # prices come from solving again
    outcome = replace(outcome, bound=None)
    if outcome.status != "optimal" or outcome.x is None or not np.isfinite(outcome.x).all():
        return outcome
    duals = _best_duals(problem, outcome.x) if outcome.duals is None else outcome.duals
    if duals is None or not np.isfinite(duals).all():
        return replace(outcome, status="failed", message="its answer has no finite duals")
    return replace(outcome, duals=duals)


def _place(error: Exception) -> str:
    """Return the line and file of the plug-in's function at which an error arose, as a phrase for a message."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    return f" at line {frames[0].lineno} of {frames[0].filename}" if frames else ""


def _with_tested_bound(problem: compiled.Problem, run: Run, outcome: Outcome) -> Outcome:
    """Refuse a bound that the solver's own point refutes, and accept an optimum only if the gap is closed."""
    if outcome.x is None or outcome.status not in ("optimal", "time_limit", "stopped"):
        return replace(outcome, bound=None)
    cost = float(problem.functions(outcome.x)[0])
    gap, size = math.inf if outcome.bound is None else cost - outcome.bound, max(1.0, abs(cost))
    if outcome.status == "optimal" and gap > (run.gap_for(problem.integer) + _SAME_COST) * size:
        return replace(outcome, status="stopped", message="it gave no bound that proves its optimum")
    if gap < -_SAME_COST * size:
        return Outcome("failed", "its lower bound is above the cost of its own answer", iterations=outcome.iterations)
    return outcome


def _best_duals(problem: compiled.Problem, x: np.ndarray) -> np.ndarray | None:
    """Return the duals that make x stationary with the least error in complementarity, or None if there are none."""
    from scipy.optimize import linprog  # slow to import

    x, evaluator = np.clip(x, problem.lower, problem.upper), Evaluator(problem.functions)
    values, slopes = np.r_[evaluator.values(x)[1:], x], evaluator.jacobian_pattern.matrix(evaluator.jacobian(x))
    if not (np.isfinite(values).all() and np.isfinite(slopes.data).all()):
        return None
    normals = sparse.hstack([slopes[1:].T, sparse.eye_array(len(x))])
    lower, upper = np.r_[problem.row_lower[1:], problem.lower], np.r_[problem.row_upper[1:], problem.upper]
    distances = np.clip(np.r_[values - lower, upper - values], 0.0, 1.0)
    gradient = slopes[[0]].toarray()[0]
    fit = linprog(distances + _PREFER_SMALL_DUALS, A_eq=sparse.hstack([normals, -normals]), b_eq=gradient)
    if not fit.success:
        return None
    at_lower, at_upper = np.split(fit.x, 2)
    return np.r_[0.0, (at_lower - at_upper)[: len(problem.row_lower) - 1]]


def _vector(name: str, given: Any, length: int) -> np.ndarray:
    if np.shape(given) != (length,):
        raise ValueError(f"{name} must have the shape ({length},), not {np.shape(given)}")
    return np.array(given, dtype=float)


def _symmetric(lower: Any) -> sparse.csr_array:
    """Return the whole symmetric matrix that has this lower triangle."""
    return sparse.csr_array(lower + sparse.tril(lower, -1).T)
