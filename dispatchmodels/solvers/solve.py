"""Solve a Problem from start to end. A failure raises InfeasibleError or a SolverError."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.solvers.attempts import UnboundedError, solve_with_fallbacks
from dispatchmodels.solvers.backends import PYOMO_PREFIX
from dispatchmodels.solvers.big_m import solve_with_exact_integers, with_smaller_big_m
from dispatchmodels.solvers.choice import candidates
from dispatchmodels.solvers.decomposition import solve_decomposed
from dispatchmodels.solvers.exclusive import solve_exclusive
from dispatchmodels.solvers.outer_approximation import solve_by_outer_approximation
from dispatchmodels.solvers.penalties import solve_with_penalties
from dispatchmodels.solvers.plain import solve_plain
from dispatchmodels.solvers.presolve import Presolve
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run, WarmStart

_SAME_COST = 1e-6  # two costs that differ by less than this share count as equal


def solve(problem: Problem, run: Run, previous: Solution | None = None) -> Solution:
    """Solve a problem. `previous` is a solution of it, or of its relaxation, from before its last rows were added."""
    if len(problem.exclusive):
        return solve_exclusive(problem, run, previous, solve)
    if run.plain:
        solution = _solve_presolved(problem, run, None)
    else:
        solution = solve_with_penalties(problem, run, previous, _solve_presolved)
    if solution.duals is None and (solution.status != "feasible" or problem.has_integers):
        return _with_duals(problem, run, solution)
    return solution


def solve_unrefined(problem: Problem, run: Run, previous: Solution | None = None) -> Solution:
    """Find a local optimum of a continuous problem in one pass, without the extra steps for penalty prices.

    This is faster than `solve`, but a high penalty makes the answer less accurate.
    """
    run = replace(run, local_only=True)
    if len(problem.exclusive):
        return solve_exclusive(problem, run, previous, solve_unrefined)
    return _solve_presolved(problem, run, previous)


def _solve_presolved(problem: Problem, run: Run, previous: Solution | None) -> Solution:
    """Presolve and scale a problem, solve it by the method that suits its class, and undo the presolve."""
    presolve = Presolve(problem, run.tolerance)
    reduced = presolve.problem
    if not len(reduced.lower):
        x, solver = np.zeros(0), "none" if run.solver == "auto" else run.solver
        return presolve.postsolve(Solution("optimal", solver, x, float(reduced.functions(x)[0]), np.zeros(1)))
    if run.plain:
        return presolve.postsolve(solve_plain(problem, presolve, run))
    if reduced.has_integers:
        reduced, notes = with_smaller_big_m(reduced, run, _solve_presolved)
        solution = _solve_mixed_integer(reduced, run)
        return presolve.postsolve(replace(solution, notes=(*solution.notes, *notes)))
    if run.local_only and reduced.kind == "nonlinear":
        run = replace(run, solver=next(each.name for each in candidates(reduced, "auto") if not each.is_global))
    # A bound and a gap are the whole problem's, so branch and bound is never split.
    is_global = candidates(reduced, run.solver)[0].is_global
    if not (is_global and reduced.kind == "nonlinear") and (relaxed := presolve.without_huge_limits(problem)):
        if within := _solve_without_huge_limits(problem, relaxed, run, previous):
            return within
        previous = None
    if is_global or run.solver.startswith(PYOMO_PREFIX):
        return presolve.postsolve(solve_with_fallbacks(reduced, run, WarmStart()))
    # A loosely solved point is a poor start: limits were missing, so it may lie near a poor local optimum.
    previous = None if previous is not None and previous.loose_tolerance else previous
    warm, reusable, old_rows = presolve.warm_start(previous), None, 0
    if previous is not None and previous.duals is not None and warm.x is not None and _in_bounds(problem, previous.x):
        reusable, old_rows = previous, int(np.searchsorted(presolve.rows, len(previous.duals)))
    solution = presolve.postsolve(solve_decomposed(reduced, run, warm, reusable, old_rows))
    return replace(solution, loose_tolerance=run.loose_tolerance)


def _solve_without_huge_limits(
    problem: Problem, relaxed: Problem, run: Run, previous: Solution | None
) -> Solution | None:
    """Solve `relaxed`, which is `problem` without the huge limits that upset interior-point methods.

    Return None if that fails, or if the answer breaks one of those limits.
    """
    try:
        solution = _solve_presolved(relaxed, run, previous)
    except SolverError as error:
        if type(error) not in (SolverError, UnboundedError):
            raise
        return None
    within_rows = problem.row_violations(solution.x) <= relaxed.row_violations(solution.x)
    return solution if within_rows.all() and _in_bounds(problem, solution.x) else None


def _in_bounds(problem: Problem, x: np.ndarray) -> bool:
    return bool(((problem.lower <= x) & (x <= problem.upper)).all())


def _solve_mixed_integer(problem: Problem, run: Run) -> Solution:
    """Solve a scaled problem with integers: by outer approximation if its cost is quadratic, else directly."""

    def solve_node(node: Problem) -> Solution:
        if node is problem:
            return solve_with_fallbacks(node, run, WarmStart())
        presolve = Presolve(node, run.tolerance)  # removes the fixed integers, so that they are exactly whole
        if not presolve.problem.has_integers:
            return _solve_presolved(node, run, None)
        return presolve.postsolve(solve_with_fallbacks(presolve.problem, run, WarmStart()))

    if problem.kind == "quadratic" and run.solver in ("auto", "highs"):
        try:
            return solve_by_outer_approximation(problem, run, _solve_presolved)
        except SolverError as error:
            if run.solver != "auto" or type(error) is not SolverError:
                raise
            solution = solve_with_exact_integers(problem, run, solve_node)
            note = f"{solution.solver} answered after outer approximation had failed. {error}"
            return replace(solution, notes=(*solution.notes, note))
    return solve_with_exact_integers(problem, run, solve_node)


def _with_duals(problem: Problem, run: Run, solution: Solution) -> Solution:
    """Add duals to a solution that has none, by solving again from its point with any integers fixed."""
    fixed = problem.with_integers_fixed(solution.x)
    again = replace(run.with_grace().auxiliary("find prices"), local_only=True)
    try:
        # Branch and bound has a looser tolerance, so rows that hold only fixed columns may be slightly broken.
        presolve = Presolve(fixed, 100 * run.tolerance)
        if not len(presolve.columns):
            return replace(solution, x=presolve.x, duals=np.zeros(len(problem.row_lower)))
        kept = np.isin(np.arange(len(fixed.row_lower)), presolve.rows)
        fixed = replace(
            fixed, row_lower=np.where(kept, fixed.row_lower, -np.inf), row_upper=np.where(kept, fixed.row_upper, np.inf)
        )
        priced = solve_with_penalties(fixed, again, None, _solve_presolved)
    except (InfeasibleError, SolverError) as error:
        return replace(
            solution, notes=(*solution.notes, f"There are no prices: solving again for them failed. {error}")
        )
    allowance = _SAME_COST * max(abs(solution.objective), np.nan_to_num(problem.row_size[0], nan=1.0))
    if priced.duals is not None:  # at a penalty price, even a violation within the tolerance saves real money
        allowance += float(np.abs(priced.duals[1:]) @ problem.row_violations(solution.x)[1:])
    if priced.duals is None or priced.objective > solution.objective + 10 * allowance:
        return replace(solution, notes=(*solution.notes, "There are no prices: solving again led to a dearer point."))
    unproven = solution.bound is None and not problem.has_integers
    if unproven and priced.objective < solution.objective - 100 * allowance:
        return _cheaper_point(solution, priced)
    how = "with the integer decisions fixed" if problem.has_integers else f"from the answer of {solution.solver}"
    note = f"Prices and the last digits of the schedule come from solving again {how}, by {priced.solver}."
    bound = None if solution.bound is None else min(solution.bound, priced.objective)
    notes = (*solution.notes, note)
    return replace(solution, x=priced.x, objective=priced.objective, duals=priced.duals, bound=bound, notes=notes)


def _cheaper_point(claimed: Solution, cheaper: Solution) -> Solution:
    """Return the cheaper of two local optima, with a note. If the dearer was claimed as global, raise SolverError."""
    found = (
        f"The solver {claimed.solver} claimed an optimum at {claimed.objective:.8g}, but from there "
        f"{cheaper.solver} found a cheaper point, at {cheaper.objective:.8g}."
    )
    if claimed.status == "optimal":
        raise SolverError(f"{found} Try the solver auto.")
    return replace(cheaper, notes=(*claimed.notes, *cheaper.notes, found))
