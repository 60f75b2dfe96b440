"""Solve a model, with each round of constraint generation split into groups of periods."""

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
    master: ConstraintGeneration,
    run: Run,
    options: SolveOptions,
    pool: SubproblemPool | None,
    is_whole_study: bool,
) -> SolvedPoint:
    """Solve a model as `solve_model` does, in pieces where that is possible.

    If the solve `is_whole_study`, and not a step of a larger one, the progress display counts periods, and the error of
    a time limit or of Ctrl-C holds the periods that were solved.
    """
    pieces = Pieces(master, pool, counts=is_whole_study)
    master.solve_round = pieces.solve
    try:
        point = solve_model(master, run, Soft(master, options.soft or {}))
    except (TimeLimitError, KeyboardInterrupt) as error:
        if is_whole_study and pieces.last is not None:
            keep_solved_periods(error, master, pieces.last, run, options)
        raise
    finally:
        master.solve_round = None
    if notes := pieces.notes():
        return replace(point, solution=replace(point.solution, notes=(*point.solution.notes, *notes)))
    return point
