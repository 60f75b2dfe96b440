"""Make rows such as x ≤ M·z safe for branch and bound when M is huge, as when a limit of 1e9 stands for none.

A solver accepts z = 1e-7 as 0, and such a row then lets x be large for free. So M is first lowered to what x can
reach. If rounding the integers of an answer still breaks a row, the search branches on the integer at fault.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dispatchmodels.errors import InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.solvers.compile.functions import Matrix, row_of_entries
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run, Solve

_HUGE = 1e3  # a larger coefficient or bound of the scaled problem counts as huge
_UNWORKABLE = 1e5  # with a larger coefficient, solvers may cut off the optimum
_BROKEN = 2e-6  # rounding the integers breaks a row if it adds this much to the row's violation
_NODES = 400  # the most nodes of our own branching


def with_smaller_big_m(problem: Problem, run: Run, solve: Solve) -> tuple[Problem, tuple[str, ...]]:
    """Return the scaled problem with smaller big-M coefficients, and a note if that rests on an assumption."""
    matrix, row = problem.functions.matrix, row_of_entries(problem.functions.matrix)
    is_binary = problem.integer & (problem.lower == 0) & (problem.upper == 1)
    has_big_m = np.bincount(row, is_binary[matrix.indices] & (np.abs(matrix.data) > _HUGE), matrix.shape[0]) > 0
    has_big_m[0] = False
    if not has_big_m.any():
        return problem, ()
    upper, is_assumed = _upper_bounds(problem, has_big_m, run, solve)
    reach = np.maximum(np.abs(problem.lower), np.abs(upper))
    data, offset = matrix.data.copy(), problem.functions.offset.copy()
    limits = {1.0: problem.row_upper.copy(), -1.0: problem.row_lower.copy()}
    one_sided = np.isfinite(problem.row_lower) != np.isfinite(problem.row_upper)
    for i in np.flatnonzero(has_big_m & one_sided & ~problem.functions.nonlinear_rows()):
        entries = np.arange(matrix.indptr[i], matrix.indptr[i + 1])
        binaries, others = (entries[is_binary[matrix.indices[entries]] == wanted] for wanted in (True, False))
        sign = 1.0 if np.isfinite(problem.row_upper[i]) else -1.0
        others_reach = float(np.abs(data[others]) @ reach[matrix.indices[others]])
        smaller = _reduced_coefficients(sign * np.r_[data[binaries], offset[i] - limits[sign][i]], others_reach)
        data[binaries], offset[i], limits[sign][i] = sign * smaller[:-1], sign * smaller[-1], 0.0
    matrix = Matrix((data, matrix.indices, matrix.indptr), shape=matrix.shape)
    functions = replace(problem.functions, matrix=matrix, offset=offset)
    note = f"A huge limit was taken for no limit: the search kept its quantity within {_HUGE:g} times the usual size."
    problem = replace(problem, functions=functions, row_lower=limits[-1.0], row_upper=limits[1.0], upper=upper)
    return problem, (note,) if is_assumed else ()


def _reduced_coefficients(terms: np.ndarray, reach: float) -> np.ndarray:
    """Return smaller `terms` for the row y + terms @ (*z, 1) ≤ 0, where the z are binary and |y| ≤ reach.

    Write the terms as M·n + rest, with whole n. If M outweighs y and the rest, the row holds when n @ (*z, 1) is
    negative, fails when that is positive, and is otherwise decided by y and the rest. Any such M gives the same row.
    """
    big_m = np.abs(terms).max()
    if big_m <= _HUGE:
        return terms
    multiples = np.round(terms / big_m)
    rest = terms - big_m * multiples
    if not big_m > reach + np.abs(rest).sum():
        return terms
    rest = _reduced_coefficients(rest, reach)
    return min(reach + np.abs(rest).sum() + 1, big_m) * multiples + rest


def _upper_bounds(problem: Problem, rows: np.ndarray, run: Run, solve: Solve) -> tuple[np.ndarray, bool]:
    """Return the upper bounds, with the huge ones of the columns in the big-M `rows` lowered where possible.

    The second value is true if the new bounds are assumed, and false if they are proven or unchanged.
    """
    is_wide = problem.columns_in(rows) & (problem.upper > _HUGE) & (problem.lower > -_HUGE)
    if not is_wide.any():
        return problem.upper, False
    others = np.flatnonzero(~rows & ~problem.functions.nonlinear_rows() | (np.arange(len(rows)) == 0))
    relaxed = problem.relaxed().restricted(others, np.arange(len(is_wide)), problem.first_point())
    relaxed = replace(relaxed, upper=np.where(is_wide, np.maximum(problem.lower, 0) + _HUGE, problem.upper))
    relaxed = replace(relaxed, upper=np.minimum(relaxed.upper, problem.upper))
    run = replace(run.auxiliary("bound the big-M rows"), local_only=True)
    with suppress(InfeasibleError, SolverError):
        # The limits are convex, so if the greatest sum stays inside the trial bounds, no point lies beyond them.
        widest = solve(relaxed.without_objective().with_cost_added(-1.0 * is_wide, 0.0), run, None)
        room = 1.01 * (widest.x - problem.lower)[is_wide].sum() + 1
        if widest.status == "optimal" and room < _HUGE:
            return np.where(is_wide, np.minimum(problem.upper, np.ceil(problem.lower + room)), problem.upper), False
        # Some column can grow without end, as reserve can. It is held to the trial bound if that costs nothing.
        if np.abs(problem.functions.matrix[np.flatnonzero(rows)].data).max() > _UNWORKABLE:
            cheapest = solve(relaxed, run, None)
            if (
                cheapest.duals is not None
                and (relaxed.reduced_costs(cheapest.x, cheapest.duals)[is_wide] > -1e-7).all()
            ):
                return relaxed.upper, True
    return problem.upper, False


def solve_with_exact_integers(problem: Problem, run: Run, solve: Callable[[Problem], Solution]) -> Solution:
    """Solve by `solve`, and branch further for as long as rounding the integers of its answer breaks a row."""
    open_nodes: list[tuple[Problem, float]] = [(problem, -np.inf)]  # each with a lower bound
    best: Solution | None = None
    bounds, gap = [], run.gap_for(problem.integer)
    for count in range(_NODES):
        if not open_nodes:
            break
        node, bound = open_nodes.pop()
        if best is not None and bound >= best.objective - gap * abs(best.objective):
            bounds.append(bound)
            continue
        try:
            solution = solve(node)
        except InfeasibleError:
            if not count:
                raise
            continue
        except TimeLimitError:
            if best is None:
                raise
            open_nodes.append((node, bound))
            break
        column = _integer_to_branch_on(node, solution.x)
        if column is None and not count:
            return solution
        if solution.bound is not None or solution.status == "optimal":
            bound = max(bound, solution.objective if solution.bound is None else solution.bound)
        if column is not None:
            open_nodes += [(child, bound) for child in _branches(node, column, solution.x[column])]
            continue
        best = solution if best is None or solution.objective < best.objective else best
        if solution.status != "optimal":
            open_nodes.append((node, bound))
            break
        bounds.append(bound)
    advice = "A limit is so huge that the solver cannot tell 0 from 1 in an integer decision. Lower it."
    if best is None:
        raise SolverError(advice) if open_nodes else InfeasibleError("No point meets every limit.", proven=True)
    least = min([best.objective, *bounds, *(bound for _, bound in open_nodes)])
    best = replace(best, bound=least if np.isfinite(least) else None, duals=None, basis=None)
    return replace(best, status="feasible", notes=(*best.notes, advice)) if open_nodes else best


def _integer_to_branch_on(problem: Problem, x: np.ndarray) -> int | None:
    """Return the integer column whose rounding does most to break a row, or None if rounding breaks none."""
    rounded = np.where(problem.integer, np.round(x), x)
    broken = problem.row_violations(rounded) > problem.row_violations(x) + _BROKEN
    harm = (abs(problem.functions.matrix).T @ broken) * np.abs(x - rounded) * (problem.lower < problem.upper)
    return int(harm.argmax()) if harm.any() else None


def _branches(problem: Problem, column: int, value: float) -> list[Problem]:
    """Split a column's range into its nearest whole value, and the ranges below and above that."""
    nearest, children = round(value), []
    for low, high in ((nearest, nearest), (problem.lower[column], nearest - 1), (nearest + 1, problem.upper[column])):
        if low <= high:
            lower, upper = problem.lower.copy(), problem.upper.copy()
            lower[column], upper[column] = low, high
            children.append(replace(problem, lower=lower, upper=upper))
    return children
