"""Repeat a search for integers as the screening of outages adds their states to the model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint, Transform
from dispatchmodels.engine.nonconvex.trials import with_later_limits
from dispatchmodels.engine.time_limits import while_screening
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Run

_CUT_SHORT = "The search for the integer decisions ended early, so they were chosen without some of the outages."


def with_outages(
    master: ConstraintGeneration, run: Run, transform: Transform, search: Callable[[Transform], SolvedPoint]
) -> SolvedPoint:
    """Run `search` with the model's present states after outages, and again whenever its answer needs more."""
    current, secure = transform, None
    while True:
        try:
            with master.without_new_states():
                point = search(current)
        except (InfeasibleError, SolverError):
            if secure is None:
                raise
            return _as_found(secure, transform)
        with while_screening(run):
            if not (master.may_add_states and master.add_broken(point)):
                return point
        # With these integers fixed, a continuous solve finds the other outages that matter, and perhaps a schedule.
        x = point.solution.x[: len(point.original.lower)]
        current = partial(_starting_from, x, transform)
        try:
            secure = master.solve(run, partial(_with_integers_at, x, transform))
        except (InfeasibleError, SolverError):
            secure = None  # an earlier schedule lacks the columns of the new states


def _starting_from(x: np.ndarray, transform: Transform, problem: Problem) -> Problem:
    """Return the transformed problem, with the integers of x as its start."""
    start = np.r_[x, problem.start[len(x) :]]
    return transform(replace(problem, start=np.where(problem.integer, start, problem.start)))


def _with_integers_at(x: np.ndarray, transform: Transform, problem: Problem) -> Problem:
    """Return the transformed problem, with its integers fixed as in x."""
    return transform(problem.with_integers_fixed(np.r_[x, problem.first_point()[len(x) :]]))


def _as_found(point: SolvedPoint, transform: Transform) -> SolvedPoint:
    """Return a secure schedule from an earlier search, with the status `feasible`, after a later search has failed."""
    solution = replace(point.solution, status="feasible", bound=None, notes=(*point.solution.notes, _CUT_SHORT))
    return with_later_limits(replace(point, solution=solution), transform)
