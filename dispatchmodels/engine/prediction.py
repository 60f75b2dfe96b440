"""Predict which lazy limits bind in an AC dispatch over linked periods, so that one solve is usually enough.

A ramp that binds moves the units in the periods next to it, so adding only the broken limits takes many rounds, and
each round solves the whole horizon. Adding all ramps at once fills in the solver's factor. Here the rounds are run on
cheap quadratic models of the problem, which also lead to a good start. A limit that they miss only costs a round.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from dispatchmodels import progress
from dispatchmodels.model.fast.lazy import Key, LazyLimit
from dispatchmodels.model.kit import context
from dispatchmodels.solvers.backends import BACKENDS
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.quadratic_step import Step, quadratic_step, stages_spanned
from dispatchmodels.solvers.run import Run

if TYPE_CHECKING:
    from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint

_LEAST_COLUMNS = 4000  # in a smaller problem, a round costs no more than the prediction would
_LEAST_STEPS, _MOST_STEPS, _MOST_UNSOLVED = 3, 12, 3
_CLOSE = 0.1  # the scaled violation at which an estimate that breaks no new limit is close enough
_FEW_RAMPS = 20  # in each period; up to here they hardly slow the solver
_DIVERGED = 100.0  # a scaled violation beyond this shows that the steps diverge


@dataclass(frozen=True)
class _Margin:
    """A limit is added if the estimate comes within `margin` of it, in its own period or up to `periods` away."""

    margin: float
    periods: int


# Ramps link periods, so each one slows the solver's iterations. Limits within a period cost little.
_LINKING_ON_THE_WAY, _LINKING_AT_THE_END = _Margin(0.4, 1), _Margin(0.5, 1)
_LOCAL_ON_THE_WAY, _LOCAL_AT_THE_END = _Margin(0.2, 0), _Margin(0.25, 2)


def predict_limits(master: ConstraintGeneration, problem: Problem, run: Run) -> Solution | None:
    """Add the limits that are likely to bind, and return a start. If that would not pay, or fails, add none."""
    if not _is_worthwhile(master, problem):
        return None
    restore = master.checkpoint()
    point = _estimate(master, problem, run.auxiliary("predict the limits that bind"))
    if point is None:
        restore()
        return None
    likely = _near(point, _LINKING_AT_THE_END, _LOCAL_AT_THE_END)
    ramps = sum(len(family.constraint) for family in context(master.m).lazy if family.cheap)
    if ramps > _FEW_RAMPS * len(master.m.T):
        restore()  # many ramps that were near their limit in the first steps are far from it in the last
    master.add(likely)
    return replace(point.solution, duals=None)


def _is_worthwhile(master: ConstraintGeneration, problem: Problem) -> bool:
    """Return whether the model is a large, continuous AC dispatch over linked periods, where a prediction pays."""
    m = master.m
    if not master.is_on_ac or len(m.T) == 1 or len(problem.lower) < _LEAST_COLUMNS or problem.has_integers:
        return False
    if not BACKENDS["piqp"].available:
        return False
    has_ramps = any(family.cheap for family in context(m).lazy)
    return has_ramps or bool((stages_spanned(problem.functions.matrix, master.periods_of_columns()) > 1).any())


def _estimate(master: ConstraintGeneration, problem: Problem, run: Run) -> SolvedPoint | None:
    """Step towards the optimum, adding the limits that each step comes near. Return None if the steps diverge."""
    step: Step | None = None
    unsolved = 0
    for number in range(1, _MOST_STEPS + 1):
        progress.report(phase="solving", round=number, iteration=None)
        step = quadratic_step(problem, master.periods_of_columns(), run, step) if run.seconds_left > 0 else None
        if step is None:
            return None
        unsolved += not step.solved
        if step.violation > _DIVERGED or unsolved > _MOST_UNSOLVED:
            return None
        point = master.point_at(problem, step.estimate)
        if number >= _LEAST_STEPS and step.violation < _CLOSE and not master.breaks_a_limit(point):
            break
        master.add(_near(point, _LINKING_ON_THE_WAY, _LOCAL_ON_THE_WAY))
        problem = master.grown(problem)
    return point


def _near(point: SolvedPoint, linking: _Margin, local: _Margin) -> list[tuple[LazyLimit, list[Key]]]:
    """Return each family of lazy limits, with the keys of those that are within its margin of the point."""
    m, found = point.master.m, []
    for family in context(m).lazy:
        margin = linking if family.cheap else local
        keys = [
            (*element, period)
            for *element, t in family.near(point, margin.margin)
            for period in range(max(t - margin.periods, 0), min(t + margin.periods + 1, len(m.T)))
        ]
        found.append((family, keys))
    return found
