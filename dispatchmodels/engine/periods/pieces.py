"""Solve each round of a model in pieces, which are groups of periods that no constraint links to the others.

The links are read from the compiled problem, so they include those of users' parts.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dispatchmodels import progress
from dispatchmodels.case.periods import starts_block
from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.nonconvex.piecewise_costs import has_valve_points
from dispatchmodels.engine.time_limits import out_of_time
from dispatchmodels.errors import DispatchError, TimeLimitError
from dispatchmodels.model.kit import context
from dispatchmodels.solvers.backends import PYOMO_PREFIX
from dispatchmodels.solvers.choice import UnsuitableError, candidates
from dispatchmodels.solvers.decomposition import SMALLEST_GROUP
from dispatchmodels.solvers.presolve import BASIC
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.solve import solve
from dispatchmodels.solvers.subproblems import Subproblem, SubproblemPool, combined, linked_sets, part_of, subproblem

_MOST_PIECES = 256  # cutting out each one takes a pass over the whole problem


@dataclass(eq=False)
class Round:
    """One round's problem in pieces, with the solutions that they have so far.

    Attributes
    ----------
    group_of_period, piece_of_period
        Linked periods have the same group. A piece is one or more whole groups.
    own_rows, own_columns
        The numbers of the model's own rows and columns, after which come those of a transform.
    rewind
        Takes the lazy limits that were added after this round began out of the model.
    """

    problem: Problem
    group_of_period: np.ndarray
    piece_of_period: np.ndarray
    rows: list[np.ndarray]
    columns: list[np.ndarray]
    own_rows: int
    own_columns: int
    rewind: Callable[[], None]
    solved: dict[int, Solution] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.x, self.duals = self.problem.first_point(), np.zeros(len(self.problem.row_lower))
        self.basis = np.zeros(len(self.x), int), np.full(len(self.duals), BASIC)

    def put(self, piece: int, solution: Solution) -> None:
        """Record the solution of one piece."""
        rows, columns = self.rows[piece], self.columns[piece]
        self.x[columns] = solution.x
        if solution.duals is not None:
            self.duals[rows] = solution.duals
        if solution.basis is not None:
            self.basis[0][columns], self.basis[1][rows] = solution.basis
        self.solved[piece] = solution

    def keep_from(self, last: Round, tolerance: float) -> None:
        """Take over the solutions of the last round that break none of the rows that were added since."""
        before, now = last.problem, self.problem
        added = self.own_rows - last.own_rows
        if (
            len(self.duals) != len(last.duals) + added
            or len(self.x) < len(last.x)
            or (before.has_integers, len(before.exclusive)) != (now.has_integers, len(now.exclusive))
            or not np.array_equal(last.piece_of_period, self.piece_of_period)
        ):
            return
        states = self.x[last.own_columns : self.own_columns]  # new states after outages, at their starting values
        x = np.insert(last.x, last.own_columns, states)
        self.x = np.r_[x, now.lower[len(x) :].clip(min=0)]  # a transform's new columns are unused slacks
        self.duals = np.insert(last.duals, last.own_rows, np.zeros(added))
        self.basis[0][: len(x)] = np.insert(last.basis[0], last.own_columns, np.zeros(len(states)))
        self.basis[1][:] = np.insert(last.basis[1], last.own_rows, np.full(added, BASIC))
        broken = now.row_violations(self.x) > tolerance * np.nan_to_num(now.row_size, nan=1.0)
        broken[: last.own_rows] = broken[self.own_rows :] = False
        self.solved = {
            piece: solution
            for piece, solution in last.solved.items()
            if not (solution.loose_tolerance or broken[self.rows[piece]].any())
        }

    def solution(self, pieces: list[int]) -> Solution:
        """Return the solution of the whole problem, with the status and the notes of these pieces."""
        return combined(self.problem, [self.solved[piece] for piece in pieces], self.x, self.duals, self.basis)


class Pieces:
    """Solves each round of one model in pieces, in this process or in a `pool` of workers.

    `last` is the latest round, if it was solved in pieces. With `counts`, the progress display counts the solved
    periods.
    """

    def __init__(self, master: ConstraintGeneration, pool: SubproblemPool | None, counts: bool) -> None:
        self._master, self._pool, self._counts = master, pool, counts
        self.last: Round | None = None
        self._why_whole = ""

    def notes(self) -> list[str]:
        """Return a sentence on why the workers were not used, if they were not."""
        return [f"No workers were used, since {self._why_whole}."] if self._pool and self._why_whole else []

    def solve(self, problem: Problem, run: Run, previous: Solution | None) -> Solution:
        """Solve one round, as `solvers.solve` does."""
        now = None if self._why_whole else self._split(problem, run)
        # A close start comes from another problem, such as one with other integers, so no piece of it is an answer.
        if now is not None and self.last is not None and previous is not None and not run.close_start:
            now.keep_from(self.last, run.tolerance)
        self.last = now
        if now is None:
            return solve(problem, run, previous)
        due = [piece for piece in range(len(now.rows)) if piece not in now.solved]
        previous = previous if previous is not None and len(previous.x) == len(now.x) else None
        held = problem.first_point()
        tasks = (
            (subproblem(problem, rows, columns, held), previous and part_of(previous, rows, columns))
            for rows, columns in ((now.rows[piece], now.columns[piece]) for piece in due)
        )
        self._show(now)
        solutions: Iterator[tuple[int, Solution]]
        if self._pool is None:
            solutions = enumerate(solve(task, run, start) for task, start in tasks)
        else:
            solutions = self._solved_in_pool(self._pool, tasks, len(due), run, problem.has_integers)
        for position, solution in solutions:
            now.put(due[position], solution)
            self._show(now)
        return now.solution(list(range(len(now.rows))))

    @staticmethod
    def _solved_in_pool(
        pool: SubproblemPool,
        tasks: Iterator[tuple[Problem, Solution | None]],
        count: int,
        run: Run,
        searches: bool,
    ) -> Iterator[tuple[int, Solution]]:
        """Solve the pieces on workers, and yield each one's position and solution as it arrives."""
        # A search uses all the time that it is given, so each gets only its share.
        turns = math.ceil(max(count, 1) / pool.slots()) if searches else 1
        clock, sent = (run.seconds_left / turns, time.time() + run.seconds_left), replace(run, attempts=[])
        is_late = False
        for position, (outcome, attempts) in pool.answers(Subproblem(task, sent, at, *clock) for task, at in tasks):
            run.record_attempts(attempts)
            if isinstance(outcome, TimeLimitError):
                is_late = True  # those that are still running may yet be solved
            elif isinstance(outcome, DispatchError):
                raise outcome
            else:
                yield position, outcome
        if is_late:
            raise out_of_time(run)

    def _show(self, now: Round) -> None:
        if self._counts:
            progress.count(int(np.isin(now.piece_of_period, list(now.solved)).sum()), len(now.piece_of_period))

    def _split(self, problem: Problem, run: Run) -> Round | None:
        """Return the problem in pieces; or None if it is solved whole, with the reason in `_why_whole`."""
        if reason := self._obstacle(problem, run):
            self._why_whole = reason
            return None
        period = np.full(len(problem.lower), -1)
        period[: len(self._period_of_column)] = self._period_of_column
        in_set = np.where(period >= 0, self._set_of_period[period], -1)
        of_row, of_column, of_set = linked_sets(problem, in_set, self._set_of_period[-1] + 1)
        group_of_period = of_set[self._set_of_period]
        counts = np.bincount(period[(period >= 0) & (of_column >= 0)], minlength=len(group_of_period))
        piece_of_period = _pieces(group_of_period, counts, 1 if self._searches(problem) else SMALLEST_GROUP)
        if not piece_of_period.any():
            is_linked = (group_of_period == group_of_period[0]).all()
            self._why_whole = "constraints link all the periods" if is_linked else "the model is too small to gain"
            return None
        # What belongs to no period goes with the first piece.
        piece_of = np.zeros(max(of_row.max(), of_column.max(), of_set.max()) + 1, int)
        piece_of[group_of_period] = piece_of_period
        count = piece_of_period.max() + 1
        rows = [np.r_[0, found + 1] for found in _positions(piece_of[of_row[1:]], count)]
        columns = _positions(np.where(of_column >= 0, piece_of[of_column], -1), count)
        own_rows, rewind = len(self._master.compiled.row_data), self._master.checkpoint()
        own_columns = len(self._master.compiled.walker.variables)
        return Round(problem, group_of_period, piece_of_period, rows, columns, own_rows, own_columns, rewind)

    def _obstacle(self, problem: Problem, run: Run) -> str:
        """Return why the problem is solved whole, if that is known without looking for its links."""
        if run.plain:
            return "a plain solve is one call of one solver"
        if self._set_of_period[-1] == 0:
            return "ramp limits link all the periods" if len(self._set_of_period) > 1 else "there is one period"
        if self._pool:
            return ""
        # If searches ran one after another, the first could use up the time of all the others.
        is_whole = len(problem.lower) < 2 * SMALLEST_GROUP or run.solver.startswith(PYOMO_PREFIX)
        if self.last is None and not is_whole:
            with suppress(UnsuitableError):
                is_whole = candidates(problem, run.solver)[0].is_global
        return "it is faster whole" if is_whole or self._searches(problem) else ""

    def _searches(self, problem: Problem) -> bool:
        """Return whether the problem needs branch and bound, or is a step of a search among valve points."""
        return problem.has_integers or has_valve_points(self._master.m)

    @cached_property
    def _set_of_period(self) -> np.ndarray:
        """A label for each period. Periods share one if lazy ramp limits, which have no rows yet, may link them."""
        m = self._master.m
        if any(family.links_periods and family.constraint.active for family in context(m).lazy):
            return np.cumsum(starts_block(m.case.column("periods", "block"))) - 1
        return np.arange(len(m.T))

    @cached_property
    def _period_of_column(self) -> np.ndarray:
        return self._master.periods_of_columns()


def _pieces(group_of_period: np.ndarray, columns: np.ndarray, fewest: int) -> np.ndarray:
    """Return each period's piece. Groups are put together, in the order of time, until they have enough columns."""
    sizes = np.bincount(group_of_period, columns)
    fewest = max(fewest, columns.sum() // _MOST_PIECES)
    piece_of_group, piece, filled, left = np.zeros(len(sizes), int), 0, 0, columns.sum()
    for group in dict.fromkeys(group_of_period.tolist()):
        if filled >= fewest and left >= fewest:
            piece, filled = piece + 1, 0
        piece_of_group[group], filled, left = piece, filled + sizes[group], left - sizes[group]
    return piece_of_group[group_of_period]


def _positions(labels: np.ndarray, count: int) -> list[np.ndarray]:
    """Return the positions that have each of the labels 0 to count − 1."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.searchsorted(labels[order], np.arange(count)))[1:]
