"""Solve a mixed-integer problem with a convex quadratic cost as a sequence of linear ones (Duran and Grossmann).

Each square in the cost is replaced by a variable that lies above the square's tangents. This master problem gives a
lower bound and chooses the integers. The quadratic program with those integers fixed gives a schedule and an upper
bound. Tangents are added at both points, until the bounds meet or the master repeats a choice.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from dispatchmodels import progress
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.solvers.attempts import UnboundedError
from dispatchmodels.solvers.compile.functions import Functions
from dispatchmodels.solvers.compile.squares import squares
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run, Solve

_FIRST_TANGENTS = 6  # these are spread evenly over the range of each square's argument
_WIDEST_RANGE = 1e3  # a wider range comes from a huge limit, and gets no first tangents
_SAME_POINT = 1e-6
_SQUARE_SIZE = 0.01  # a square is a small part of the cost, so its rows need a finer tolerance than others
_TOLERATED_GAP = 1e-5  # this gap is enough once the master repeats a choice of integers
_ROUNDS = 200


def solve_by_outer_approximation(problem: Problem, run: Run, solve: Solve) -> Solution:
    """Solve a scaled problem of the kind "quadratic". `solve` solves the master problems and the continuous ones."""
    master, gap = _Master(problem), run.gap_for(problem.integer)
    # The tangents at the relaxation's optimum keep the master bounded.
    with suppress(SolverError):
        master.add_tangents(solve(problem.relaxed(), run.auxiliary("solve the relaxation"), None).x)
    master_run, fixed_run = replace(run, mip_gap=gap / 2), run.with_grace().auxiliary("solve with integers fixed")
    best: Solution | None = None
    bound, tried, proven = -np.inf, set(), False
    for _ in range(_ROUNDS):
        try:
            choice = solve(master.problem(problem.start if best is None else best.x), master_run, None)
        except (InfeasibleError, SolverError) as error:
            if best is None and isinstance(error, UnboundedError):
                raise SolverError("Its linear master problem is unbounded.") from None
            if best is None:
                raise
            break
        solver, x = choice.solver, choice.x[: len(problem.lower)]
        bound = max(bound, -np.inf if choice.bound is None else choice.bound)
        integers = np.round(x[problem.integer]).astype(int).tobytes()
        is_repeated = integers in tried
        if not is_repeated:
            tried.add(integers)
            try:
                fixed = solve(problem.with_integers_fixed(x), fixed_run, None)
            except (InfeasibleError, SolverError):  # the master's point meets the same limits, so it can stand in
                fixed = replace(choice, x=x, objective=float(problem.functions(x)[0]))
                tried.remove(integers)
            best = fixed if best is None or fixed.objective < best.objective else best
            master.add_tangents(fixed.x)
            master.add_tangents(x)
        assert best is not None
        progress.report(gap=f"{(best.objective - bound) / max(abs(best.objective), 1e-9):.3%}")
        # The master is exact for a choice that has been tried, so choosing it again proves that none is better.
        # The bounds then differ only by the solver's tolerances.
        enough = max(gap, _TOLERATED_GAP) if is_repeated else gap
        proven = best.objective - bound <= enough * max(abs(best.objective), float(is_repeated))
        if proven or is_repeated or choice.status != "optimal":
            break
    assert best is not None
    notes = () if proven else (f"{solver} stopped before the gap was closed, so a cheaper schedule may exist.",)
    known = min(bound, best.objective) if np.isfinite(bound) else None
    return Solution("optimal" if proven else "feasible", solver, best.x, best.objective, bound=known, notes=notes)


class _Master:
    """The linear master problem for a cost that is an affine part plus Σ weight · form(x)².

    Each square is replaced by a new column that lies above the square's tangents.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.quadratic is not None
        cost = squares(problem.functions.rows(np.zeros(1, int)))
        if (cost.weights.data < 0).any():
            cost = cost.merged(np.zeros(1, int))
        if (cost.weights.data < 0).any():
            raise SolverError("The quadratic cost has too many cross terms for outer approximation. Use scip.")
        self._weights, self._forms = cost.weights.data, cost.forms.rows(cost.weights.indices)
        matrix = sparse.vstack([cost.affine.matrix, problem.quadratic.matrix[1:]], format="csr")
        self._linear = replace(
            problem, functions=Functions(matrix, np.r_[cost.affine.offset, problem.quadratic.offset[1:]])
        )
        self._points = np.zeros((1, len(self._weights)))  # [tangent, square]; NaN where a square has no such tangent
        positive, negative = self._forms.matrix.maximum(0), self._forms.matrix.minimum(0)
        lower, upper = (np.clip(side, -1e30, 1e30) for side in (problem.lower, problem.upper))
        least, most = positive @ lower + negative @ upper, positive @ upper + negative @ lower
        for share in np.linspace(0, 1, _FIRST_TANGENTS):
            points = self._forms.offset + least + share * (most - least)
            self._add(np.where(most - least < _WIDEST_RANGE, points, np.nan))

    def add_tangents(self, x: np.ndarray) -> None:
        """Add the tangent of each square at the point x."""
        self._add(self._forms(x))

    def _add(self, points: np.ndarray) -> None:
        """Add each square's tangent at this value of its argument, unless the value is NaN or has one already."""
        is_known = (np.abs(self._points - points) < _SAME_POINT).any(axis=0)
        self._points = np.vstack([self._points, np.where(is_known, np.nan, points)])

    def problem(self, start: np.ndarray) -> Problem:
        """Return the linear problem in which each square is a new column that lies above the square's tangents.

        The tangent at a is the row column − 2·weight·a·form(x) ≥ −weight·a². The one at 0 is the column's lower bound.
        """
        tangent, square = np.nonzero(~np.isnan(self._points[1:]))
        at, weight, count = self._points[1:][tangent, square], self._weights[square], len(self._weights)
        rows, columns = self._linear.functions.matrix.shape
        slopes = sparse.coo_array(sparse.diags_array(-2 * weight * at) @ self._forms.matrix[square])
        row = np.r_[np.zeros(count, int), rows + np.arange(len(at)), rows + slopes.row]
        column = np.r_[columns + np.arange(count), columns + square, slopes.col]
        values = np.r_[np.ones(count + len(at)), slopes.data]
        return replace(self._linear, start=start).extended(
            sparse.coo_array((values, (row, column)), shape=(rows + len(at), columns + count)),
            row_lower=weight * at * (2 * self._forms.offset[square] - at),
            row_upper=np.full(len(at), np.inf),
            row_size=np.full(len(at), _SQUARE_SIZE),
            lower=np.zeros(count),
            upper=np.full(count, np.inf),
            integer=np.zeros(count, bool),
            start=np.full(count, np.nan),
            column_size=np.full(count, _SQUARE_SIZE),
        )
