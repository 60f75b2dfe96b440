"""The choices of integers that a search has solved, and the best of them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from dispatchmodels import progress
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint, Transform
from dispatchmodels.engine.nonconvex.linear_model import LinearModel
from dispatchmodels.engine.nonconvex.trials import PENALTY, Trial, Trials, typical_sizes, with_later_limits
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.solvers.run import Run

_LEAST_GAP = 1e-7  # the accuracy of a nonlinear solver
_MOST_VIOLATIONS = 6  # of one trial that get a cut of their own
_SAME_COST = 1e-5  # the last solve of the best choice may exceed its trial's cost by this share
_ABOVE_THE_DUALS = 3.0  # a penalty that proved too low is raised to this many times the largest dual


class Choices:
    """Solves each choice of integers once, keeps the `best`, and passes the cuts to the `linear` model.

    Attributes
    ----------
    problem
        The problem as it was at the outset.
    lower, upper
        The range of each of its integers. A choice is an array of that length.
    gap
        The relative gap: a saving of less than this share of the cost is not searched for.
    failure
        The last numerical failure, if there was one. Its choice may have had a schedule.
    """

    def __init__(self, master: ConstraintGeneration, run: Run, transform: Transform) -> None:
        self._run, self._trials, self._penalty = run, Trials(master, transform), PENALTY
        self._transform = transform
        self.problem = problem = self._trials.problem()
        self.lower = np.ceil(problem.lower[problem.integer] - 1e-9)
        self.upper = np.floor(problem.upper[problem.integer] + 1e-9)
        self.gap = max(run.gap_for(self.lower < self.upper), _LEAST_GAP)
        self.linear = LinearModel(problem)
        self.best: Trial | None = None
        self.failure: SolverError | None = None
        self._solved: dict[bytes, Trial | None] = {}
        self._penalised: dict[bytes, Trial] = {}  # trials that broke a row, perhaps only because the penalty is low

    def __len__(self) -> int:
        return len(self._solved)

    def __contains__(self, choice: np.ndarray) -> bool:
        return _key(choice) in self._solved

    def could_gain(self, cost: float) -> bool:
        """Return whether this cost is below the best by more than the gap."""
        if self.best is None:
            return True
        return cost < self.best.cost - self.gap * max(abs(self.best.cost), 1e-3 * self.linear.cost_size)

    def solve(self, choice: np.ndarray) -> Trial | None:
        """Return the trial of a choice, or None if that failed or the choice breaks a linear row."""
        key = _key(choice)
        if key not in self._solved:
            self._solved[key] = trial = self.within(choice, choice, "try a choice of integers")
            if trial is not None:
                self.linear.add(trial)
                self._keep(key, trial)
        return self._solved[key]

    def separate_violations(self, trial: Trial) -> None:
        """Add a cut for each place where a trial breaks a row, since in one cut a surplus could hide a shortage."""
        for excused in self.linear.violations_to_excuse(trial)[:_MOST_VIOLATIONS]:
            choice = trial.integers
            if found := self._attempt("separate the violations", choice, choice, self._penalty, excused=excused):
                self.linear.add_cuts_of_rows(found)

    def retry_without_penalty(self, choice: np.ndarray) -> bool:
        """Solve a choice that broke a row again, with every row enforced. Return False if it needs no retry."""
        key = _key(choice)
        if self._penalised.pop(key, None) is None:
            return False
        if trial := self.without_penalty(choice, choice):
            self._solved[key] = trial
            self.linear.add(trial)
            self._keep(key, trial)
        return True

    def retry_promising(self) -> None:
        """Retry the choices that broke a row, but were cheaper than the best even with their penalty."""
        for trial in sorted(self._penalised.values(), key=lambda trial: trial.cost):
            if self.best is None or trial.cost < self.best.cost:
                self.retry_without_penalty(trial.integers)

    def within(self, lower: np.ndarray, upper: np.ndarray, purpose: str) -> Trial | None:
        """Solve with the integers continuous between these bounds, and the nonlinear rows relaxed at the penalty."""
        return self._attempt(purpose, lower, upper, self._penalty)

    def without_penalty(self, lower: np.ndarray, upper: np.ndarray) -> Trial | None:
        """Solve with the integers between these bounds and every row met, or return None if no such point is found."""
        nearest = self._attempt("test feasibility", lower, upper, PENALTY, with_cost=False)
        if nearest is None:
            return None
        if not nearest.is_feasible:
            self.linear.add(nearest, with_cost=False)
            return None
        trial = self._attempt("solve without a penalty", lower, upper, None)
        if trial is not None and (duals := trial.point.solution.duals) is not None:
            row_size = typical_sizes(trial.problem.relaxed())[0]
            prices = (np.abs(duals) * row_size / row_size[0])[1:][trial.problem.functions.nonlinear_rows()[1:]]
            self._penalty = max(self._penalty, _ABOVE_THE_DUALS * prices.max(initial=0.0))
        return trial

    def best_point(self) -> SolvedPoint:
        """Return the best schedule, solved again without a penalty if time allows."""
        assert self.best is not None
        best, run = self.best, replace(self._run.with_grace(), purpose="solve with the integers fixed")
        with suppress(InfeasibleError, SolverError):
            point = self._trials.finish(best, run)
            allowed = _SAME_COST * max(abs(best.cost), self.linear.cost_size)
            if point.has_duals and point.solution.objective <= best.cost + allowed:
                return point
        return with_later_limits(best.point, self._transform)

    def _attempt(
        self, purpose: str, lower: np.ndarray, upper: np.ndarray, penalty: float | None, with_cost: bool = True,
        excused: np.ndarray | None = None,
    ) -> Trial | None:  # fmt: skip
        """Return a trial, or None if it is infeasible or fails numerically. A failure is kept in `failure`."""
        # The first schedule may use the grace period after the time limit.
        run = self._run.with_grace() if self.best is None and self._run.seconds_left > 0 else self._run
        try:
            return self._trials.solve(replace(run, purpose=purpose), lower, upper, penalty, with_cost, excused)
        except InfeasibleError:
            return None
        except SolverError as error:
            if type(error) is not SolverError:
                raise
            self.failure = error
            return None

    def _keep(self, key: bytes, trial: Trial) -> None:
        if not trial.is_feasible:
            self._penalised[key] = trial
        elif self.best is None or trial.cost < self.best.cost:
            self.best = trial
        progress.report(choices=len(self), best=self.best and f"{self.best.cost:.8g}")


def _key(choice: np.ndarray) -> bytes:
    return np.round(choice).astype(np.int64).tobytes()
