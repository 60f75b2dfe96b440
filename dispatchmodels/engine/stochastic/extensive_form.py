"""The compiled models of all scenarios as one problem, to which each adds the lazy limits that it needs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint
from dispatchmodels.engine.error_causes import with_causes
from dispatchmodels.engine.stochastic.first_stage import Decision
from dispatchmodels.engine.stochastic.scenario import Scenario
from dispatchmodels.errors import SolverError
from dispatchmodels.solvers.choice import UnsuitableError
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.two_stage import Place, Risk, extensive_form

_LEAST_WEIGHT = 1e-3  # of the mean weight: below it, a scenario's duals are lost in the solver's tolerance


class ExtensiveForm(ConstraintGeneration):
    """Solves the scenarios together, as `ConstraintGeneration` solves one model. Each decision is one column.

    `shared` lists, for each scenario, the positions of the decisions that it takes part in, and its columns for them.
    """

    predicts_limits = False

    def __init__(self, scenarios: Sequence[Scenario], decisions: Sequence[Decision], risk: Risk) -> None:
        self.scenarios, self.risk, self._decisions = scenarios, risk, len(decisions)
        self.m, self.start, self.solve_round, self.relief = scenarios[0].m, None, None, None
        self.shared = shared_columns(scenarios, decisions)
        self._rows, self._columns = _ArrivalOrder(), _ArrivalOrder()
        self._originals: list[Problem] = []
        self._softened: list[Problem] = []
        self.places: list[Place] = []

    @property
    def lazy(self) -> list[Any]:
        return [family for scenario in self.scenarios for family in scenario.master.lazy]

    def problem(self) -> Problem:
        self._set_problems([scenario.master.problem() for scenario in self.scenarios])
        return extensive_form(self._softened, self.places, self.risk)

    def grown(self, problem: Problem) -> Problem:
        self._catch_up()
        larger = extensive_form(self._softened, self.places, self.risk)
        kept, width = ("lower", "upper", "integer", "start"), len(problem.lower)  # a caller may have fixed some columns
        return replace(larger, **{name: np.r_[getattr(problem, name), getattr(larger, name)[width:]] for name in kept})

    def add_all(self, only_cheap: bool = False, with_states: bool = False) -> bool:
        added = [scenario.master.add_all(only_cheap, with_states) for scenario in self.scenarios]
        return any(added)

    def checkpoint(self) -> Callable[[], None]:
        restores = [scenario.master.checkpoint() for scenario in self.scenarios]

        def restore() -> None:
            for restore_one in restores:
                restore_one()
            self._set_problems([scenario.master.problem() for scenario in self.scenarios])

        return restore

    def breaks_a_limit(self, point: SolvedPoint) -> bool:
        return any(part.master.breaks_a_limit(part) for part in self.parts(point))

    def weights(self, point: SolvedPoint) -> np.ndarray:
        """Return the weight of each scenario's cost in the objective at a solution, relative to the mean weight."""
        return len(self.scenarios) * self.risk.weights(point.solution.duals)

    def parts(self, point: SolvedPoint) -> list[SolvedPoint]:
        """Return a solution as a point of each scenario's own model. One that has next to no weight has no duals."""
        self._catch_up()
        whole, (height, width) = point.solution, point.original.functions.matrix.shape
        # Limits that other solves have added since are met at no price, and their slacks are 0.
        rows = self.risk.rows + sum(len(place.rows) for place in self.places)
        columns = 1 + max(place.columns.max(initial=0) for place in self.places)
        duals = None if whole.duals is None else np.pad(whole.duals[:height], (0, rows - height))
        x, basis = np.pad(whole.x[:width], (0, max(columns - width, 0))), whole.basis
        whole = replace(whole, x=x, duals=duals, basis=basis if (rows, columns) == (height, width) else None)
        points = []
        for k, (scenario, weight) in enumerate(zip(self.scenarios, self.weights(point), strict=True)):
            counts = weight / len(self.scenarios) if weight >= _LEAST_WEIGHT else None
            solution = self.places[k].part_of(whole, self._softened[k], counts)
            points.append(SolvedPoint(scenario.master, self._originals[k], self._softened[k], solution))
        return points

    def add_broken(self, point: SolvedPoint) -> bool:
        added = [part.master.add_broken(part) for part in self.parts(point)]
        return any(added)

    def _with_causes(self, error: UnsuitableError, problem: Problem) -> SolverError:
        if error.cause != "integer" and problem.functions.nonlinear_rows()[1 : self.risk.rows].any():
            return SolverError(f"{error} With a risk_weight, each scenario's nonlinear cost is also a constraint.")
        return with_causes(error, self.scenarios[0].master.compiled, self._originals[0])

    def _catch_up(self) -> None:
        """Take in the rows that the scenarios have gained."""
        masters = [scenario.master for scenario in self.scenarios]
        self._set_problems(
            [
                known if len(known.row_lower) == len(master.compiled.row_data) else master.grown(known)
                for master, known in zip(masters, self._originals, strict=True)
            ]
        )

    def _set_problems(self, originals: list[Problem]) -> None:
        """Take these as the scenarios' problems, and work out where their rows and columns lie in the joint problem."""
        known = dict(zip(self._originals, self._softened, strict=True))
        if all(problem in known for problem in originals):
            return
        softened = [known.get(own) or each.soft(own) for each, own in zip(self.scenarios, originals, strict=True)]
        self._originals, self._softened = originals, softened
        pairs = list(zip(originals, softened, strict=True))
        rows = self._rows.of(
            [(len(own.row_lower) - 1, len(soft.row_lower) - len(own.row_lower)) for own, soft in pairs]
        )
        widths = [(len(own.lower), len(soft.lower) - len(own.lower)) for own, soft in pairs]
        columns = self._columns.of(
            [(own - len(s[1]), more) for (own, more), s in zip(widths, self.shared, strict=True)]
        )
        self.places = []
        for k, (decisions, shared) in enumerate(self.shared):
            place, is_own = np.zeros(sum(widths[k]), int), np.ones(sum(widths[k]), bool)
            is_own[shared] = False
            place[shared], place[is_own] = decisions, self._decisions + columns[k]
            self.places.append(Place(self.risk.rows + rows[k], self.risk.columns + place))


def shared_columns(scenarios: Sequence[Scenario], decisions: Sequence[Decision]) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return, for each scenario, the positions of the decisions that it takes part in, and its columns for them."""
    found = []
    for k, scenario in enumerate(scenarios):
        members = {
            position: decision.members[k] for position, decision in enumerate(decisions) if k in decision.members
        }
        found.append((np.array(list(members), int), scenario.columns_of(list(members.values()))))
    return found


class _ArrivalOrder:
    """Numbers the rows, or the columns, of all scenarios in the order of their arrival, so a warm start stays valid.

    A scenario has two lists that may grow: its model's own, and those of its soft limits.
    """

    def __init__(self) -> None:
        self._round = 0
        self._arrivals: dict[tuple[int, int], np.ndarray] = {}

    def of(self, lengths: Sequence[tuple[int, int]]) -> list[np.ndarray]:
        """Return the positions of each scenario's two lists, which now have these lengths."""
        self._round += 1
        for scenario, pair in enumerate(lengths):
            for which, length in enumerate(pair):
                known = self._arrivals.get((scenario, which), np.zeros(0, int))[:length]
                self._arrivals[scenario, which] = np.r_[known, np.full(length - len(known), self._round)]
        order = np.argsort(np.concatenate(list(self._arrivals.values())), kind="stable")
        positions = np.empty_like(order)
        positions[order] = np.arange(len(order))
        return np.split(positions, np.cumsum([sum(pair) for pair in lengths])[:-1])
