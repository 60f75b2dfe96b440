"""Run a search that needs the model's columns to stay the same, although outages may call for more states."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint, Transform
from dispatchmodels.engine.time_limits import while_screening
from dispatchmodels.errors import SolverError
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Run


def until_secure(
    search: Callable[[], SolvedPoint], master: ConstraintGeneration, run: Run, transform: Transform
) -> SolvedPoint:
    """Return the answer of a search. It is repeated with more states until its answer survives every outage."""
    if not master.may_add_states:
        return search()

    def relaxed(problem: Problem) -> Problem:
        problem = transform(problem)
        return replace(problem, integer=np.zeros_like(problem.integer))

    with suppress(SolverError):  # the relaxation finds most of the states, and a failure only loses that head start
        master.solve(run.auxiliary("find the outages that bind"), relaxed)
    while True:  # each pass adds a state, and they are finite
        with master.without_new_states():
            point = search()
        with while_screening(run):
            if not master.add_broken(point):
                return point
