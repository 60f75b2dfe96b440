"""Search among valve points. A piecewise-linear model finds a region and a bound, and a local solver polishes in it."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dispatchmodels import progress
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint, Transform
from dispatchmodels.engine.nonconvex.integers import solve_integers
from dispatchmodels.engine.nonconvex.piecewise_costs import PiecewiseCosts
from dispatchmodels.engine.nonconvex.trials import with_later_limits
from dispatchmodels.engine.time_limits import with_share_of_time
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.model.kit import context
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.solve import solve
from dispatchmodels.solvers.tightening import Tightening

_CLOSED, _GOOD_ENOUGH = 1e-7, 1e-4  # gaps: the first is sought, and the second will do if branching gets long
_NODES = 2000  # for the first piecewise-linear solve; the limit doubles whenever a solve reaches it
_SECONDS = 120.0  # for each search, if the study has no time limit: a day of valve points would take years to prove
_SHARE = 0.4  # of the time that is left, for one piecewise-linear solve
_LOCAL_ROUNDS, _ROUNDS = 5, 60


class ValvePointSearch:
    """One search. Each polished schedule adds knots to the piecewise-linear costs, which so become more exact."""

    def __init__(self, master: ConstraintGeneration, run: Run, transform: Transform) -> None:
        self._master, self._transform, self._costs = master, transform, PiecewiseCosts(master)
        self._run = run if run.time_limit else replace(run, time_limit=_SECONDS, began=time.monotonic())
        self._best: SolvedPoint | None = None
        self._nodes = _NODES

    def with_proof(self) -> SolvedPoint:
        """Return the best schedule with a lower bound. It is `optimal` if the gap closes in the time allowed."""
        run, bound, solver = self._run, -np.inf, self._run.solver
        nonlinear = self._costs.other_nonlinear_rows(self._master.problem()).any()
        for _ in range(_ROUNDS):
            if nonlinear and self._best is not None and run.solver == "auto":
                self._follow_tangents(self._best.solution.x)  # a linear solver finds good regions much sooner
            try:
                lower = self._solve_piecewise(run, self._costs.underestimated)
            except SolverError:
                if self._best is None:
                    raise
                break
            solver, finished = lower.solver, lower.status == "optimal"
            bound = max(bound, -np.inf if lower.bound is None else lower.bound)
            if lower.bound is None and finished:  # no integers were needed
                bound = max(bound, lower.objective)
            self._polish(lower.x)
            gap = self._gap(bound)
            progress.report(gap=f"{gap:.3%}")
            enough = run.mip_gap if run.mip_gap is not None else _CLOSED if finished else _GOOD_ENOUGH
            if gap <= max(enough, _CLOSED) or run.seconds_left <= 0.01 * (run.time_limit or 0) < np.inf:
                break
        if self._best is None:
            raise SolverError("No schedule near those of the valve points' lower model meets every limit.")
        proven = self._gap(bound) <= max(_GOOD_ENOUGH if run.mip_gap is None else run.mip_gap, _CLOSED)
        note = (
            f"{solver} chose among the valve points on a piecewise-linear lower model, which gives the bound; "
            f"{self._best.solution.solver} polished the schedule and gave the prices."
        )
        late = () if proven else (f"The search ended within its {run.time_limit:g} s before the gap was closed.",)
        known = min(bound, self._best.solution.objective) if np.isfinite(bound) else None
        status = "optimal" if proven else "feasible"
        return self._answer(status=status, solver=solver, bound=known, notes=(note, *late))

    def locally(self) -> SolvedPoint:
        """Return the best schedule found on AC. Any integers begin as they would be without the valve points."""
        if self._master.problem().has_integers:
            smooth = self._costs.without_valve_points
            x = solve_integers(self._master, self._run, lambda problem: smooth(self._transform(problem))).solution.x
            self._polish(x)
        else:
            self._best = self._master.solve(self._run, self._transform)
            x = self._best.solution.x
        for _ in range(_LOCAL_ROUNDS):
            if not self._follow_tangents(x) and self._best is not None:
                break
            x = x if self._best is None else self._best.solution.x
        if self._best is None:
            raise SolverError("There is a schedule without the valve points, but solving with them failed.")
        note = "Discrete choices were made on the network's tangents and polished on AC; others may cost less."
        return self._answer(notes=(*self._best.solution.notes, note))

    def _follow_tangents(self, x: np.ndarray) -> bool:
        """Choose valve points on the network linearised at x, and polish. Return whether that gave a new best."""
        self._costs.refine(x)
        try:
            guess = self._solve_piecewise(
                self._run.auxiliary(""), lambda problem: self._costs.underestimated(problem, x)
            )
        except (InfeasibleError, SolverError):
            return False
        return self._polish(guess.x)

    def _solve_piecewise(self, run: Run, piecewise: Callable[[Problem], Problem]) -> Solution:
        """Solve the problem that `piecewise` makes, within a limit on nodes and a share of the time."""
        limits = {"highs": {"mip_max_nodes": self._nodes}, "scip": {"limits/nodes": self._nodes}}
        options = {
            **run.options,
            **{name: {**defaults, **run.options.get(name, {})} for name, defaults in limits.items()},
        }
        share = 1.0 if self._best is None and run.seconds_left < 1 else _SHARE
        brief = replace(with_share_of_time(run, share), options=options)
        brief = replace(brief, purpose="choose among discrete costs", mip_gap=(run.mip_gap or _CLOSED) / 2)
        solution = self._master.solve(brief, lambda problem: piecewise(self._transform(problem))).solution
        self._nodes *= 1 if solution.status == "optimal" else 2
        return solution

    def _polish(self, guess: np.ndarray) -> bool:
        """Solve the true problem near a guess, with the guess's integers. Return whether that gave a new best."""
        self._costs.refine(guess)
        # An interior-point method steps away from its start, and may end at a dearer valve point: then hold it closer.
        reaches = (0.5, 0.002) if self._costs.valves else (0.5,)
        return any(self._polish_within(guess, arches) for arches in reaches)

    def _polish_within(self, guess: np.ndarray, arches: float) -> bool:
        """Polish with each output at most `arches` times the distance between valve points from the guess."""

        def near(original: Problem) -> Problem:
            problem = self._transform(original)
            x = np.r_[guess[: len(original.lower)], np.zeros(len(problem.lower) - len(original.lower))]
            problem = problem.with_integers_fixed(x)
            lower, upper = problem.lower.copy(), problem.upper.copy()
            for valve in self._costs.valves:
                at, reach = x[valve.output], valve.width * arches
                lower[valve.output] = np.clip(at - reach, lower[valve.output], upper[valve.output])
                upper[valve.output] = np.clip(at + reach, lower[valve.output], upper[valve.output])
            return replace(problem, lower=lower, upper=upper)

        master, solve_round = self._master, self._master.solve_round
        if master.is_on_ac and master.problem().has_integers:
            master.solve_round = partial(_solve_tightened, solve_round or solve)
        try:
            point = master.solve(self._run.with_grace().auxiliary("polish"), near)
        except (InfeasibleError, SolverError):
            return False
        finally:
            master.solve_round = solve_round
        if self._best is not None and self._gap(point.solution.objective) <= _CLOSED / 10:
            return False
        self._best = replace(point, transformed=self._transform(point.original))
        self._costs.refine(point.solution.x)
        return True

    def _gap(self, bound: float) -> float:
        if self._best is None:
            return np.inf
        best = self._best.solution.objective
        return (best - bound) / max(abs(best), 1e-3 * context(self._master.m).scale.objective)

    def _answer(self, **changes: object) -> SolvedPoint:
        """Return the best schedule, with these fields of its Solution changed."""
        assert self._best is not None
        best = with_later_limits(self._best, self._transform)
        return replace(best, solution=replace(best.solution, **changes))  # type: ignore[arg-type]


def _solve_tightened(solve: Callable[..., Solution], problem: Problem, run: Run, start: Solution | None) -> Solution:
    """Solve with the rows that fixed integers reduce to bounds turned into bounds.

    As rows, the limits of a unit that is off leave no interior, and an interior-point method stalls.
    """
    tightening = Tightening(problem)
    found = solve(tightening.problem, run, start)
    return replace(found, duals=None if found.duals is None else tightening.duals(found.x, found.duals), basis=None)
