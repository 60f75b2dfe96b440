"""What a design costs in a year."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from numbers import Real
from typing import Any, Literal, NamedTuple

from dispatchmodels.case.periods import horizons_per_year
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.planning import PlanOptions, solve_plan
from dispatchmodels.engine.siting.choices import Choices, Design
from dispatchmodels.engine.siting.models import DesignModel
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.model import load_part, part_label
from dispatchmodels.results import Result
from dispatchmodels.solvers.choice import UnsuitableError

Fitness = Callable[[Result], float]


class Evaluation(NamedTuple):
    """`cost` is infinite unless solved. `sizes` are those that the model chose, and `bound` is a proven one."""

    status: Literal["solved", "infeasible", "failed", "time_limit"]
    cost: float = math.inf
    sizes: tuple[float, ...] | None = None
    bound: float | None = None
    message: str = ""


def without_answer(error: InfeasibleError | SolverError) -> Evaluation:
    """Return the evaluation of a design whose solve ended in this error. A solver that takes no design ends a study."""
    if isinstance(error, UnsuitableError):
        raise error
    if isinstance(error, InfeasibleError):
        return Evaluation("infeasible", bound=math.inf if error.proven else None)
    return Evaluation("time_limit") if isinstance(error, TimeLimitError) else Evaluation("failed", message=str(error))


def loaded_fitness(fitness: Any) -> Fitness | None:
    """Return a user's fitness, which may have been named as FILE.py:FUNCTION."""
    fitness = load_part(fitness) if isinstance(fitness, str) else fitness
    if fitness is not None and not callable(fitness):
        raise CaseError(f"fitness is a function of a Result, not {fitness!r}.")
    return fitness


def fitness_of(fitness: Fitness, result: Result) -> float:
    """Return the value of a user's fitness, or raise a CaseError that names it."""
    try:
        value = fitness(result)
    except Exception as error:
        raise CaseError(f"The fitness {part_label(fitness)} failed: {type(error).__name__}: {error}") from error
    if not isinstance(value, Real) or not -math.inf < value:
        raise CaseError(f"The fitness must return a number, or infinity to refuse a design, not {value!r}.")
    return float(value)


@dataclass(frozen=True)
class Evaluator:
    """The same design always gets the same answer. With `rebuild`, each is built and solved anew."""

    choices: Choices
    options: SolveOptions
    fitness: Fitness | None = None
    rebuild: bool = False

    def __call__(self, design: Design, time_limit: float | None = None) -> Evaluation:
        try:
            if self.rebuild:
                return Evaluation("solved", self.cost(design, self.dispatch(design, time_limit, diagnose=False)))
            model = self._sized if design.sizes is None else self._given
            with model.leaving_no_trace():
                return self._on_the_model(model, design, time_limit)
        except (InfeasibleError, SolverError) as error:
            found = without_answer(error)
            # Binaries that keep charging from discharging need limits.
            if found.status == "failed" and design.sizes is None and self._capped:
                return self._capped(design, time_limit)._replace(bound=None)
            return found

    def dispatch(self, design: Design, time_limit: float | None, **changes: Any) -> Result:
        """The checked dispatch of the case with these batteries built."""
        keywords = {item.name: getattr(self.options, item.name) for item in fields(self.options)}
        keywords.update(changes, time_limit=time_limit)
        return solve_plan(self.choices.built(design), PlanOptions(**keywords)).result

    def investment(self, design: Design, result: Result) -> float:
        """The yearly cost of the new batteries, of the case's investments, and of what parts charge `per_year`."""
        return self.choices.investment(design) + float(result.extras["investment_costs"].sum())

    def cost(self, design: Design, result: Result) -> float:
        """The annual cost, or the user's fitness."""
        investment, operation = self.investment(design, result), result.objective * self._per_year
        if self.fitness is None:
            return investment + operation
        extras = {"investment": investment, "operation": operation, "placement": self.choices.placement(design)}
        return fitness_of(self.fitness, replace(result, extras=result.extras | extras))

    def _on_the_model(self, model: DesignModel, design: Design, time_limit: float | None) -> Evaluation:
        run = replace(self.options.run(), time_limit=time_limit)
        point = model.solve(design, run)
        solution = point.solution
        if solution.status == "feasible" and run.seconds_left <= 0:
            return Evaluation("time_limit")
        operation = float(solution.objective) * self._per_year
        if design.sizes is None:
            bound = solution.objective if solution.bound is None and solution.status == "optimal" else solution.bound
            yearly = None if bound is None else float(bound) * self._per_year
            return Evaluation("solved", operation, model.sizes(point), yearly)
        if self.fitness is None:
            return Evaluation("solved", self.choices.investment(design) + operation)
        return Evaluation("solved", self.cost(design, model.result(point, design, self.options)))

    @cached_property
    def _per_year(self) -> float:
        return horizons_per_year(self.choices.case)

    @cached_property
    def _capped(self) -> Evaluator | None:
        capped = self.choices.capped()
        return None if capped.candidates == self.choices.candidates else replace(self, choices=capped)

    @cached_property
    def _given(self) -> DesignModel:
        return DesignModel(self.choices, self.options, "given")

    @cached_property
    def _sized(self) -> DesignModel:
        return DesignModel(self.choices, self.options, "sized")
