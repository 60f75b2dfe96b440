"""The search for integers on AC: a commitment, taps and shunts, or the integer variables of a user's part.

It rounds the continuous relaxation, and tries the settings that an operator would. Then a mixed-integer linear model
and the true problem take turns: the first proposes integers, and the second is solved with them fixed, which gives the
first new cuts. A small problem ends with branch and bound.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint, Transform
from dispatchmodels.engine.nonconvex.branching import branch_and_bound
from dispatchmodels.engine.nonconvex.choices import Choices
from dispatchmodels.engine.nonconvex.hints import Hints
from dispatchmodels.engine.nonconvex.proposals import best_integers, near_the_relaxation, nearest_integers, within
from dispatchmodels.engine.nonconvex.screening import with_outages
from dispatchmodels.engine.nonconvex.trials import Trial
from dispatchmodels.engine.time_limits import out_of_time, time_limit_in_words, while_solving, with_share_of_time
from dispatchmodels.errors import InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.solve import solve

_LARGE = 600  # integers of a commitment; beyond this its nonlinear relaxation takes longer than the whole search
_ROUNDS = 40  # proposals of the linear model
_SHARE_FOR_DC = 0.4  # of the time that is left, for the commitment on DC
_STALL_LIMIT, _LARGE_STALL_LIMIT = 10, 2  # proposals in a row that may bring no gain
_LARGE_GAP = 1e-3  # the linear model of a large commitment is no more accurate than this
_FIRST_GAP = 0.01  # before there is a schedule, a proposal is likely to fail
# A setting is skipped if the cuts put it above the best cost by this share, or by this many times the cost of rounding.
_FAR_DEARER, _TIMES_THE_ROUNDING = 0.02, 3.0
_FAR_APART = 150  # a failed choice that differs from the linear relaxation in more integers than this is no guide
_SMALL_COLUMNS, _SMALL_INTEGERS = 1000, 150  # a problem up to this size may end with branch and bound
_FEW_INTEGERS = 8  # up to here it always does
_NODES = 60  # for branch and bound to confirm the answer of a small problem
_LAST_RESORT = 200_000  # columns times nodes, for branch and bound when nothing else has found a schedule
_UNSPECIFIED_WEIGHT = 1e-3  # the weight of an integer about which a setting says nothing


def solve_integers(
    master: ConstraintGeneration, run: Run, transform: Transform, new_hints: Callable[[], Hints] | None = None
) -> SolvedPoint:
    """Solve a model, by the integer search if it has integers on an AC network and the solver is `auto`.

    `new_hints` makes the search's hints, where `master` is not a single model.
    """
    if not master.is_on_ac or run.solver != "auto" or run.plain:
        return master.solve(run, transform)
    if not (problem := master.problem()).has_integers:
        return master.solve(run, transform, problem)
    master.add_all(only_cheap=True)
    hints = new_hints() if new_hints else Hints(master)
    return with_outages(master, run, transform, lambda current: IntegerSearch(master, run, current, hints).solve())


class IntegerSearch:
    """One search for the integers of a model on AC. `solve` runs it."""

    def __init__(self, master: ConstraintGeneration, run: Run, transform: Transform, hints: Hints) -> None:
        self._run, self._hints = run, hints
        self._choices = choices = Choices(master, run, transform)
        self._linear, self._count = choices.linear, int((choices.lower < choices.upper).sum())
        self._linearises = self._linear.switches_injections
        self._is_large = self._linearises and self._count > _LARGE
        self._is_small = len(choices.problem.lower) <= _SMALL_COLUMNS and self._count <= _SMALL_INTEGERS
        if self._is_large:
            self._linear.decoupling = hints.decoupling()
        self._settings: set[bytes] = set()  # the settings that were tried
        self._relaxed: Trial | None = None
        self._latest: Trial | None = None
        self._estimate = -np.inf  # the linear model's cost of its last proposal
        self._last_relaxed_proposal: Solution | None = None

    def solve(self) -> SolvedPoint:
        """Return the best point that is found.

        Raises InfeasibleError only if every choice was ruled out, and otherwise SolverError if none had a schedule.
        """
        is_finished = is_late = False
        try:
            with while_solving(self._run):
                is_finished = self._search()
        except TimeLimitError:
            is_late = True
        is_late |= self._run.seconds_left <= 0
        if self._choices.best is None:
            raise self._error(is_finished, is_late)
        point = self._choices.best_point()
        is_finished &= point.solution.status != "feasible"
        notes = (*point.solution.notes, self._note(is_finished, is_late))
        solution = replace(point.solution, status="locally_optimal" if is_finished else "feasible", bound=None)
        return replace(point, solution=replace(solution, notes=notes))

    def _search(self) -> bool:
        """Run the search, and return whether it finished, as opposed to reaching a limit of work."""
        choices, width = self._choices, len(self._choices.problem.lower)
        if not self._count:  # a study has fixed every integer
            choices.solve(choices.lower)
            choices.retry_without_penalty(choices.lower)
            return choices.failure is None
        self._begin()
        is_finished = self._matches_the_relaxation() or self._outer_approximation()
        self._try_obvious_settings()
        choices.retry_promising()
        if choices.best is None:
            return branch_and_bound(choices, max(min(_LAST_RESORT // width, 10 * _NODES), 1))
        # With many steps the tree is too wide to finish, and the cuts alone are reliable.
        is_in_doubt = self._linearises or self._count <= _FEW_INTEGERS or not is_finished
        if self._is_small and is_in_doubt and not self._matches_the_relaxation():
            return branch_and_bound(choices, _NODES) or is_finished
        return is_finished

    def _begin(self) -> None:
        """Solve the first choices: the rounded relaxation, or for a large commitment the one that is best on DC."""
        choices, hints = self._choices, self._hints
        if self._is_large:
            if np.isfinite(self._of_integers(choices.problem.start))[choices.lower < choices.upper].all():
                self._try(choices.problem.start)
            self._try(hints.commitment_on_dc(with_share_of_time(self._run, _SHARE_FOR_DC)))
            if self._latest is None:
                self._try(hints.all_units_on())
            if self._latest is not None:
                return
        self._relaxed = choices.within(choices.lower, choices.upper, "relax the integers")
        if self._relaxed is not None and not self._relaxed.is_feasible:  # the penalty may be too low
            self._relaxed = choices.without_penalty(choices.lower, choices.upper) or self._relaxed
        if self._relaxed is not None:
            self._linear.add(self._relaxed)
            self._try(self._relaxed.x)
        if self._is_small or (choices.best is None and self._run.time_limit):
            self._try_obvious_settings()

    def _try_obvious_settings(self) -> None:
        """Solve the user's start, the commitment on DC, all units on, and controls that never move."""
        choices, hints = self._choices, self._hints
        self._try(choices.problem.start)
        self._try(hints.commitment_on_dc(with_share_of_time(self._run, _SHARE_FOR_DC)))
        self._try(hints.all_units_on())
        if guide := choices.best or self._relaxed:
            self._try(hints.held_constant(guide.x))

    def _try(self, setting: np.ndarray | None) -> None:
        """Solve the choice that is nearest to a setting, among those that meet the linear rows."""
        choices = self._choices
        if setting is None:
            return
        target = self._of_integers(setting)
        is_given = np.isfinite(target)
        if not is_given[choices.lower < choices.upper].any() or target.tobytes() in self._settings:
            return
        self._settings.add(target.tobytes())
        if not self._is_small and self._is_far_dearer(target):
            return
        guide = choices.best or self._relaxed
        target = np.where(is_given, target, self._of_integers(choices.problem.start if guide is None else guide.x))
        weight = np.where(is_given, 1.0, _UNSPECIFIED_WEIGHT * np.isfinite(target))
        linear = self._linear.linear_rows()
        try:
            choice = nearest_integers(linear, target, weight, self._run.auxiliary("round the integers"))
        except InfeasibleError:
            solve(linear.without_objective(), self._run.auxiliary("test feasibility"))  # raises, with a second opinion
            return
        except SolverError as error:
            self._note_failure(error)
            return
        self._solve(choice)

    def _solve(self, choice: np.ndarray) -> None:
        """Solve one choice. While a large commitment has no schedule, each of its violations gets its own cut."""
        is_new, trial = choice not in self._choices, self._choices.solve(choice)
        self._latest = trial or self._latest
        if trial and is_new and self._is_large and self._choices.best is None:
            self._choices.separate_violations(trial)

    def _of_integers(self, setting: np.ndarray) -> np.ndarray:
        """Return a setting's value for each integer, or NaN."""
        integer = self._choices.problem.integer
        return np.r_[setting, np.full(len(integer), np.nan)][: len(integer)][integer]

    def _is_far_dearer(self, target: np.ndarray) -> bool:
        """Return whether the cuts put a setting so far above the best schedule that their errors cannot explain it."""
        best, relaxed = self._choices.best, self._relaxed
        if best is None:
            return False
        margin = _FAR_DEARER * abs(best.cost)
        if relaxed is not None and relaxed.is_feasible:
            margin = min(margin, _TIMES_THE_ROUNDING * abs(best.cost - relaxed.cost))
        lower, upper = (np.nan_to_num(np.round(target), nan=side) for side in (-np.inf, np.inf))
        held = within(self._linear.problem(None), lower, upper).relaxed()
        with suppress(InfeasibleError, SolverError):
            return solve(held, self._run.auxiliary("estimate a setting")).objective > best.cost + margin
        return False

    def _matches_the_relaxation(self) -> bool:
        """Return whether the best schedule is within the gap of the continuous relaxation's cost."""
        relaxed = self._relaxed
        return relaxed is not None and relaxed.is_feasible and not self._choices.could_gain(relaxed.cost)

    def _matches_the_estimate(self) -> bool:
        """Return whether a large commitment has come within the gap of what the linear model proposed."""
        return self._is_large and not self._choices.could_gain(self._estimate)

    def _outer_approximation(self) -> bool:
        """Solve the linear model's proposals in turn. Return whether it ran out of proposals that promise a gain."""
        choices, stalled = self._choices, 0
        # Cuts say little about points far from their own, so stepped controls first move one step at a time.
        is_confined = bool((choices.upper - choices.lower > 2).any())
        for _ in range(_ROUNDS):
            if choices.best is None and self._run.seconds_left < (self._run.time_limit or 0) / 2:
                self._try_obvious_settings()  # any schedule is better than none
            best = choices.best
            try:
                proposal = self._proposal(is_confined)
            except SolverError as error:
                self._note_failure(error)
                return False
            if proposal is not None and proposal not in choices:
                self._solve(proposal)
            elif proposal is None or not choices.retry_without_penalty(proposal):
                if not is_confined:
                    return best is not None and proposal is None
                is_confined = False
                continue
            if self._matches_the_relaxation() or self._matches_the_estimate():
                return True
            stalled = 0 if best is None or choices.best is not best else stalled + 1
            if stalled >= (_LARGE_STALL_LIMIT if self._is_large else _STALL_LIMIT):
                return False
        return False

    def _proposal(self, is_confined: bool) -> np.ndarray | None:
        """Return the linear model's best choice, or None if it has none that promises a gain."""
        choices = self._choices
        centre = choices.best or (self._latest if self._is_large else None) or self._relaxed or self._latest
        for linearised in dict.fromkeys((centre if self._linearises else None, None)):
            problem = self._linear.problem(linearised)
            if is_confined and centre is not None:
                problem = within(problem, np.floor(centre.integers + 1e-6) - 1, np.ceil(centre.integers - 1e-6) + 1)
            with suppress(InfeasibleError):  # the linearised network may forbid what the true one allows
                found = self._best_nearby(problem, centre) if self._is_large and centre else self._best_in(problem)
                if found is None or not choices.could_gain(found.objective):
                    return None
                self._linear.add_tangents(found.x)
                is_close = choices.best is not None or choices.gap >= _FIRST_GAP  # solved to the gap that was asked for
                self._estimate = found.objective if is_close else -np.inf
                return np.round(found.x[problem.integer])
        return None

    def _best_in(self, problem: Problem) -> Solution:
        """Return the best point of a linear problem, to a gap that suits the stage of the search."""
        start, best = np.full(len(problem.lower), np.nan), self._choices.best
        if best is not None:
            start[problem.integer] = best.integers
        gap = min(self._choices.gap / 2, _FIRST_GAP)
        if self._is_large:
            gap = _FIRST_GAP if best is None else max(gap, _LARGE_GAP)
        return best_integers(replace(problem, start=start), self._run.auxiliary("propose integers"), gap)

    def _best_nearby(self, problem: Problem, centre: Trial) -> Solution | None:
        """Return the best point of a large linear problem, or None if its relaxation promises no gain.

        Only the integers on which the linear relaxation and the trial `centre` differ are searched, if that has a
        solution.
        """
        statuses = self._hints.all_units_on()
        if self._choices.best is None and len(self._choices) > 1 and statuses is not None:
            # A proposal has failed too. Stopping no unit leads to a schedule sooner, and that can be improved later.
            running = np.where(np.isfinite(self._of_integers(statuses)), centre.integers, -np.inf)
            with suppress(InfeasibleError):
                found = self._best_in(within(problem, running, np.full(len(running), np.inf)))
                return replace(found, objective=-np.inf)  # it says nothing about the least cost
        earlier = self._last_relaxed_proposal
        relaxed = solve(problem.relaxed(), self._run.auxiliary("propose integers"), earlier)
        self._last_relaxed_proposal = replace(relaxed, duals=None)  # it is only a start
        # The relaxation is cheaper than any proposal, so it must beat the best schedule by twice the gap.
        if not self._choices.could_gain(relaxed.objective + self._choices.gap * abs(relaxed.objective)):
            return None
        self._linear.add_tangents(relaxed.x)
        choices = [centre.integers]
        if self._choices.best is None and np.sum(np.abs(relaxed.x[problem.integer] - choices[0]) > 0.5) > _FAR_APART:
            choices.insert(0, np.round(relaxed.x[problem.integer]))  # this frees only the fractions
        for choice in choices:
            with suppress(InfeasibleError):
                return self._best_in(near_the_relaxation(problem, relaxed.x, choice))
        return self._best_in(problem)

    def _note_failure(self, error: SolverError) -> None:
        """Remember a solver's failure, or raise TimeLimitError if the time is up."""
        if self._run.seconds_left <= 0:
            raise TimeLimitError(str(error))
        self._choices.failure = error

    def _note(self, is_finished: bool, is_late: bool) -> str:
        """Return the note that tells the user how the search ended."""
        tried = f"{len(self._choices):,} choice{'s' * (len(self._choices) != 1)}"
        if is_finished:
            ending = f"The search for the integer decisions solved {tried} on AC, and expects no gain from others."
        else:
            limit = time_limit_in_words(self._run) if is_late else "its limit of work"
            ending = f"The search for the integer decisions stopped at {limit}, after {tried}."
        return f"{ending} It is local, so a cheaper schedule may exist. Prices are those with the integers fixed."

    def _error(self, is_finished: bool, is_late: bool) -> InfeasibleError | SolverError:
        """Return the error of a search that found no schedule."""
        if is_finished:
            return InfeasibleError("A local search found no point that meets every limit; one may still exist.")
        if is_late:
            return out_of_time(self._run)
        failure = f" A solver failed on the way. {self._choices.failure}" if self._choices.failure else ""
        return SolverError(
            f"The search for the integer decisions found no schedule in {len(self._choices):,} choices. "
            f"One may still exist.{failure} To see which limits bind, allow shedding, or make v_min and v_max soft."
        )
