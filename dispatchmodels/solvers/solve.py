"""Solve a Problem. Failures are exceptions: InfeasibleError, or a SolverError."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.solvers.attempts import solve_piece
from dispatchmodels.solvers.backends import PYOMO_PREFIX
from dispatchmodels.solvers.choice import candidates
from dispatchmodels.solvers.exclusive import solve_exclusive
from dispatchmodels.solvers.pieces import solve_pieces
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.reduction import Reduction
from dispatchmodels.solvers.run import Run, Warm

_SAME_COST = 1e-6


def solve(problem: Problem, run: Run, previous: Solution | None = None) -> Solution:
    """`previous` solved this problem, or its relaxation, before its last rows were added."""
    if len(problem.exclusive):
        return solve_exclusive(problem, run, previous, solve)
    solution = _solve_reduced(problem, run, previous)
    if solution.duals is None and (solution.status != "feasible" or problem.has_integers):
        return _priced(problem, run, solution)
    return solution


def _solve_reduced(problem: Problem, run: Run, previous: Solution | None) -> Solution:
    reduction = Reduction(problem, run.tolerance)
    reduced = reduction.problem
    if not len(reduced.lower):
        nothing = np.zeros(0)
        solver = "none" if run.solver == "auto" else run.solver
        return reduction.restore(
            Solution("optimal", solver, nothing, float(reduced.functions(nothing)[0]), np.zeros(1))
        )
    # A bound and a gap are the whole problem's, so branch and bound is never split.
    if reduced.has_integers or run.solver.startswith(PYOMO_PREFIX) or candidates(reduced, run.solver)[0].is_global:
        return reduction.restore(solve_piece(reduced, run, Warm()))
    # A rough point is no head start, and may lie in the basin of a poor optimum, where limits were missing.
    previous = None if previous is not None and previous.rough else previous
    warm, settled, old_rows = reduction.warm(previous), None, 0
    if previous is not None and previous.duals is not None and warm.x is not None:
        settled, old_rows = previous, int(np.searchsorted(reduction.rows, len(previous.duals)))
    return replace(reduction.restore(solve_pieces(reduced, run, warm, settled, old_rows)), rough=run.rough)


def _priced(problem: Problem, run: Run, solution: Solution) -> Solution:
    """Branch and bound gives no duals, so solve again from its answer, with any integers fixed."""
    fixed = problem.with_integers_fixed(solution.x)
    reduction = Reduction(fixed, 100 * run.tolerance)
    again = run.with_grace().auxiliary("find prices")
    try:
        if not len(reduction.problem.lower):
            return replace(solution, x=reduction.x, duals=np.zeros(len(problem.row_lower)))
        local = [backend for backend in candidates(reduction.problem, "auto") if not backend.is_global]
        again = replace(again, solver=local[0].name) if reduction.problem.kind == "nonlinear" else again
        priced = reduction.restore(solve_pieces(reduction.problem, again, Warm(), None, 0))
    except (InfeasibleError, SolverError) as error:
        return replace(
            solution, notes=(*solution.notes, f"There are no prices: solving again for them failed. {error}")
        )
    allowance = _SAME_COST * max(abs(solution.objective), np.nan_to_num(problem.row_size[0], nan=1.0))
    if priced.duals is None or priced.objective > solution.objective + 10 * allowance:
        return replace(solution, notes=(*solution.notes, "There are no prices: solving again led to a dearer point."))
    how = "with the integer decisions fixed" if problem.has_integers else f"from the answer of {solution.solver}"
    note = f"Prices and the last digits of the schedule come from solving again {how}, by {priced.solver}."
    bound = None if solution.bound is None else min(solution.bound, priced.objective)
    notes = (*solution.notes, note)
    return replace(solution, x=priced.x, objective=priced.objective, duals=priced.duals, bound=bound, notes=notes)
