"""The model of one scenario, which is solved together with the others, or alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.diagnosis.explain import solved_or_explained
from dispatchmodels.engine.extract import statistics_of
from dispatchmodels.engine.nonconvex import solve_model
from dispatchmodels.engine.planning import PlanOptions, operation_only
from dispatchmodels.engine.planning.failures import with_advice_on_sizes, with_unlimited_named
from dispatchmodels.engine.study import Prepared, rebuilder_for
from dispatchmodels.errors import CaseError, DispatchError, InfeasibleError, SolverError, UnknownNameError
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.results import Result
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.scaling import completed_sizes

_ROOM = 1e-7  # of a column's size: a first stage from an interior-point solver meets its limits no better


class Scenario(Prepared):
    """The model of one scenario. Within `compiled`, `master` is its compiled form and `soft` prices its soft limits."""

    def __init__(self, name: str, case: Case, options: PlanOptions) -> None:
        self.name, self._case, self._plan_options = name, case, options
        with in_scenario(name):
            super().__init__(case, options)
            with self._locked():
                self._close()

    @property
    def m(self) -> Model:
        return self._model

    @contextmanager
    def compiled(self) -> Iterator[None]:
        with self._compiling() as (self.master, self._constructs):
            self.soft = self._ready_to_solve(self.master)
            yield

    def columns_of(self, members: Sequence[object]) -> np.ndarray:
        column = self.master.compiled.walker.column
        return np.array([column[id(member)] for member in members], int)

    def statuses(self, point: SolvedPoint) -> dict[tuple[str, int], float]:
        """Return the statuses that a solution decided, by (unit, period)."""
        keys = list(variables(self.m, "generators").status.free)
        return dict(zip(keys, point.solution.x[self.columns_of([self.m.on[key] for key in keys])], strict=True))

    def setting(self, statuses: Mapping[tuple[str, int], float]) -> np.ndarray:
        """Return these statuses in the model's columns, with NaN in the others."""
        keys = [key for key in variables(self.m, "generators").status.free if key in statuses]
        values = np.full(len(self.master.compiled.walker.variables), np.nan)
        values[self.columns_of([self.m.on[key] for key in keys])] = np.round([statuses[key] for key in keys])
        return values

    def has_own_integers(self, problem: Problem, shared: np.ndarray) -> bool:
        """Return whether an integer is still to be chosen once the `shared` columns are fixed."""
        is_open = problem.integer & (problem.lower < problem.upper)
        unit = variables(self.m, "generators")
        is_open[shared] = False
        is_open[self.columns_of([*unit.start.values(), *unit.stop.values()])] = False  # starts and stops follow `on`
        return bool(is_open.any())

    def solve_alone(self, run: Run) -> SolvedPoint:
        """Solve the scenario as if it were certain."""
        return solve_model(self.master, run, self.soft)

    def explain(self, run: Run) -> None:
        """Solve the scenario alone. Raises an InfeasibleError with a diagnosis if it has no schedule."""
        rebuilder = None if counted_investments(self.m) else rebuilder_for(self._case, self._options)
        try:
            solved_or_explained(lambda: self.solve_alone(run), self.master, run, self._options, rebuilder)
        except InfeasibleError as error:
            if not context(self.m).investments:
                raise
            raise with_advice_on_sizes(error, self._case, self._plan_options) from None

    def with_unlimited_named(self, error: SolverError) -> DispatchError:
        """Return an error that names the investments that grow without end here, or the same error if none does."""
        return with_unlimited_named(error, self._case, self._plan_options) if context(self.m).investments else error

    def solve_recourse(self, run: Run, columns: np.ndarray, values: np.ndarray) -> SolvedPoint:
        """Return the cheapest dispatch in which these columns have these values."""
        try:
            return self._solve_within(run, columns, values, 0.0)
        except InfeasibleError:
            if self.master.problem().integer[columns].all():
                raise
            return self._solve_within(run, columns, values, _ROOM)

    def _solve_within(self, run: Run, columns: np.ndarray, values: np.ndarray, room: float) -> SolvedPoint:
        """Solve with these columns held at these values, give or take the share `room` of their size."""

        def fixed(original: Problem) -> Problem:
            problem = self.soft(original)
            lower, upper = problem.lower.copy(), problem.upper.copy()
            margin = room and room * completed_sizes(problem)[1][columns] * ~problem.integer[columns]
            lower[columns] = np.maximum(lower[columns], values - margin)
            upper[columns] = np.minimum(upper[columns], values + margin)
            return replace(problem, lower=lower, upper=upper)

        point = solve_model(self.master, run, fixed)
        return replace(point, transformed=self.soft(point.original), solution=replace(point.solution, bound=None))

    def result(self, point: SolvedPoint, run: Run, shared: np.ndarray) -> Result:
        """Return the checked Result of a point, with the costs of operation alone.

        Its residuals are those of the problem in which the `shared` columns are held.
        """
        held = replace(point, transformed=_held(point.transformed, point.solution, shared))
        result = self._result(point, run, self._constructs, statistics_of(held))
        if len(result.extras.get("investment_costs", ())):
            return operation_only(result)
        return replace(result, extras={key: extra for key, extra in result.extras.items() if key != "investment_costs"})


def counted_investments(m: Model) -> list[str]:
    """Return the investments with modules that may or may not be built. A model that has any gives no Result."""
    return [name for name, investment in (context(m).investments or {}).items() if investment.optional_modules]


@contextmanager
def in_scenario(name: str) -> Iterator[None]:
    """Name the scenario in an error of its data, or of its answer."""
    try:
        yield
    except UnknownNameError:
        raise
    except CaseError as error:
        raise type(error)(f"In the scenario {name!r}: {fault}" for fault in error.faults) from error.__cause__
    except SolverError as error:
        error.add_note(f"This was in the scenario {name!r}.")
        raise


def _held(problem: Problem, solution: Solution, columns: np.ndarray) -> Problem:
    """Return the problem with these columns fixed at their values in a solution."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    lower[columns] = upper[columns] = solution.x[columns]
    return replace(problem, lower=lower, upper=upper)
