"""Solve a problem with pairs of columns of which only one may be positive, such as charging and discharging.

The rule is first left out, since it rarely binds. If the answer breaks it, two remedies are tried, and kept if they add
no cost: subtracting the smaller value of each pair from both, and then fixing each pair's direction. Only if both fail
does each pair get a binary variable.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.solvers.penalties import costs_no_more
from dispatchmodels.solvers.problem import NO_PAIRS, Problem, Solution
from dispatchmodels.solvers.run import Run, Solve

_HUGE = 100.0  # a bound is huge if it is this many times its column's size


def solve_exclusive(problem: Problem, run: Run, previous: Solution | None, solve: Solve) -> Solution:
    """Solve a problem that has exclusive pairs. `solve` solves problems that have none."""
    problem = _with_implied_bounds(problem, only_finite=True)  # a missing bound matters only to the binaries
    relaxation = replace(problem, exclusive=NO_PAIRS)
    relaxed = solve(relaxation, run, previous)
    first, second = problem.exclusive.T
    both = np.minimum(relaxed.x[first], relaxed.x[second]).clip(min=0)
    if not both.any():
        return relaxed

    x = relaxed.x.copy()
    x[first] -= both
    x[second] -= both
    allowance = 10 * run.tolerance * np.nan_to_num(problem.row_size, nan=1.0)
    no_worse = problem.row_violations(x) <= problem.row_violations(relaxed.x) + allowance
    if no_worse.all() and (x >= problem.lower).all() and costs_no_more(problem, x, relaxed.x, run.tolerance):
        return replace(relaxed, x=x, objective=float(problem.functions(x)[0]))

    if within_gap := _with_the_same_integers(relaxation, problem.exclusive, relaxed, run, solve):
        return within_gap
    directed = _try_directions(relaxation, problem.exclusive, relaxed.x, run, solve)
    if directed is not None and costs_no_more(problem, directed.x, relaxed.x, run.tolerance):
        # At equal cost the relaxation's duals hold here too, and they know of no fixed direction.
        duals = relaxed.duals if relaxed.status == "optimal" and not problem.has_integers else directed.duals
        return replace(directed, status=relaxed.status, duals=duals, bound=relaxed.bound, basis=None)
    if relaxed.status == "locally_optimal":
        return _local_choice(relaxation, problem.exclusive, relaxed, directed, run, solve)
    return _by_binaries(_with_implied_bounds(problem), relaxed, directed, run, solve)


def _with_implied_bounds(problem: Problem, only_finite: bool = False) -> Problem:
    """Lower each huge upper bound in an exclusive pair to what the linear rows allow while its partner is 0."""
    size = np.nan_to_num(problem.column_size, nan=1.0)
    pairs = np.r_[problem.exclusive, problem.exclusive[:, ::-1]]
    pairs = pairs[problem.upper[pairs[:, 0]] > _HUGE * size[pairs[:, 0]]]
    pairs = pairs[np.isfinite(problem.upper[pairs[:, 0]])] if only_finite else pairs
    if not len(pairs):
        return problem
    matrix, upper = problem.functions.matrix, problem.upper.copy()
    by_column, is_linear = matrix.tocsc(), ~problem.functions.nonlinear_rows()
    for column, partner in pairs.tolist():
        rows = by_column.indices[by_column.indptr[column] : by_column.indptr[column + 1]]
        for row in rows[is_linear[rows] & (rows > 0)].tolist():
            entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
            columns, values = matrix.indices[entries], matrix.data[entries]
            if not (slope := values[columns == column].sum()):
                continue
            others = (columns != column) & (columns != partner) & (values != 0)
            ratios, columns = values[others] / slope, columns[others]
            limit = (problem.row_upper if slope > 0 else problem.row_lower)[row] - problem.functions.offset[row]
            most = limit / slope - ratios @ np.where(ratios > 0, problem.lower[columns], upper[columns])
            # The margin keeps this bound from binding, where it would take the dual of the real limit.
            upper[column] = min(upper[column], 2 * max(most, 0.0) + size[column])
    return replace(problem, upper=upper)


def _with_the_same_integers(
    relaxation: Problem, pairs: np.ndarray, relaxed: Solution, run: Run, solve: Solve
) -> Solution | None:
    """Fix the integers and directions of `relaxed`, and solve. Return None unless that is within the user's gap."""
    if not relaxation.has_integers or run.mip_gap is None or relaxed.bound is None or relaxed.status != "optimal":
        return None
    fixed = _try_directions(relaxation.with_integers_fixed(relaxed.x), pairs, relaxed.x, run.with_grace(), solve)
    if (
        fixed is None
        or fixed.status != "optimal"
        or fixed.objective - relaxed.bound > run.mip_gap * abs(fixed.objective)
    ):
        return None
    return replace(
        fixed, solver=relaxed.solver, bound=min(relaxed.bound, fixed.objective), basis=None, notes=relaxed.notes
    )


def _try_directions(relaxation: Problem, pairs: np.ndarray, x: np.ndarray, run: Run, solve: Solve) -> Solution | None:
    """Solve with each pair's direction fixed as it is in x. Return None if that is infeasible."""
    try:
        return solve(_directed(relaxation, pairs, x), replace(run, purpose="solve with directions fixed"), None)
    except InfeasibleError:
        return None


def _directed(relaxation: Problem, pairs: np.ndarray, x: np.ndarray) -> Problem:
    """Return the problem with the smaller column of each pair held at 0."""
    upper = relaxation.upper.copy()
    upper[np.where(x[pairs[:, 0]] >= x[pairs[:, 1]], pairs[:, 1], pairs[:, 0])] = 0
    return replace(relaxation, upper=upper, start=x)


def _local_choice(
    relaxation: Problem, pairs: np.ndarray, relaxed: Solution, directed: Solution | None, run: Run, solve: Solve
) -> Solution:
    """Choose directions without binaries, for a non-convex problem: penalise both columns, then fix the smaller."""
    if directed is None:
        size = np.nan_to_num(relaxation.row_size[0] / relaxation.column_size[pairs.ravel()], nan=1.0)
        shape = relaxation.functions.matrix.shape
        penalty = sparse.coo_array((100 * size, (np.zeros(pairs.size, int), pairs.ravel())), shape=shape)
        penalised = solve(relaxation.extended(penalty), run.auxiliary("choose directions"), None)
        directed = _try_directions(relaxation, pairs, penalised.x, run, solve)
    if directed is None:
        raise InfeasibleError(
            "A local search found no schedule in which storage, links and connections work one way at a time."
        )
    note = (
        "Each period's direction of storage, links and connections was fixed after a first solve; "
        "other directions may cost less."
    )
    return replace(directed, notes=(*relaxed.notes, note))


def _by_binaries(problem: Problem, relaxed: Solution, directed: Solution | None, run: Run, solve: Solve) -> Solution:
    """Choose the directions with binary variables, and solve again with them fixed to find the duals."""
    columns, relaxation = len(problem.lower), replace(problem, exclusive=NO_PAIRS)
    try:
        chosen = solve(_with_binaries(problem), run.auxiliary("choose directions"), None)
    except SolverError:
        if directed is None:
            raise
        note = (
            "The search for the best directions of storage, links and connections did not finish, "
            "so a cheaper schedule may exist."
        )
        bound = relaxed.bound if problem.has_integers else relaxed.objective
        return replace(directed, status="feasible", bound=bound, notes=(*directed.notes, note))
    x = chosen.x[:columns]
    fixed = _directed(relaxation.with_integers_fixed(x), problem.exclusive, x)
    final = solve(fixed, replace(run.with_grace(), purpose="solve with directions fixed"), None)
    note = (
        "Binaries chose each period's direction of storage, links and connections; "
        "prices come from solving again with those fixed."
    )
    bound = None if chosen.bound is None else min(chosen.bound, final.objective)
    status = final.status if chosen.status == "optimal" else chosen.status
    return replace(final, status=status, bound=bound, basis=None, notes=(*final.notes, note))


def _with_binaries(problem: Problem) -> Problem:
    """Give each pair a binary z, with first ≤ its bound · z and second ≤ its bound · (1 − z)."""
    first, second = problem.exclusive.T
    if not np.isfinite(problem.upper[problem.exclusive]).all():
        raise SolverError("Charging and discharging need finite limits, so that binaries can keep them apart.")
    count, (rows, columns) = len(first), problem.functions.matrix.shape
    row, z, both = rows + np.arange(2 * count), columns + np.arange(count), np.r_[first, second]
    values = np.r_[np.ones(2 * count), -problem.upper[first], problem.upper[second]]
    entries = sparse.coo_array(
        (values, (np.r_[row, row], np.r_[both, z, z])), shape=(rows + 2 * count, columns + count)
    )
    return replace(problem, exclusive=NO_PAIRS).extended(
        entries,
        row_lower=np.full(2 * count, -np.inf),
        row_upper=np.r_[np.zeros(count), problem.upper[second]],
        row_size=problem.column_size[both],
        lower=np.zeros(count),
        upper=np.ones(count),
        integer=np.ones(count, bool),
        start=np.full(count, np.nan),
        column_size=np.ones(count),
    )
