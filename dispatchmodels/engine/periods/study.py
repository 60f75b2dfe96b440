"""Solve a model with its rounds in pieces."""

from __future__ import annotations

from dataclasses import replace

from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint
from dispatchmodels.engine.nonconvex import solve_model
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.periods.partial import keep_solved_periods
from dispatchmodels.engine.periods.pieces import Pieces
from dispatchmodels.engine.soft import Soft
from dispatchmodels.errors import TimeLimitError
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.subproblems import SubproblemPool


def solve_by_periods(
    master: ConstraintGeneration, run: Run, options: SolveOptions, elsewhere: SubproblemPool | None, stands_alone: bool
) -> SolvedPoint:
    """Solve a model as `solve_model` does, in pieces where that is possible.

    If the solve `stands_alone`, and is no step of a larger study, its progress counts periods, and the error of a time
    limit or of Ctrl-C holds those that were solved.
    """
    pieces = Pieces(master, elsewhere, counts=stands_alone)
    master.solve_round = pieces.solve
    try:
        point = solve_model(master, run, Soft(master, options.soft or {}))
    except (TimeLimitError, KeyboardInterrupt) as error:
        if stands_alone and pieces.last is not None:
            keep_solved_periods(error, master, pieces.last, run, options)
        raise
    finally:
        master.solve_round = None
    if notes := pieces.notes():
        return replace(point, solution=replace(point.solution, notes=(*point.solution.notes, *notes)))
    return point
