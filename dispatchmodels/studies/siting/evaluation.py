"""Evaluate the annual cost of a design, which gives each candidate battery a bus and perhaps a size."""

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
    """The outcome of evaluating one design.

    `cost` is the annual cost or the fitness, and is infinite unless the design was solved. `sizes` are those that the
    model chose, if the design had none. `bound` is a proven lower bound on the cost. `message` says why a solver
    failed.
    """

    status: Literal["solved", "infeasible", "failed", "time_limit"]
    cost: float = math.inf
    sizes: tuple[float, ...] | None = None
    bound: float | None = None
    message: str = ""


def failed_evaluation(error: InfeasibleError | SolverError) -> Evaluation:
    """Return the evaluation of a design whose solve raised this error. An unsuitable solver ends the study instead."""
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
    """A function from a design to its Evaluation, which does not depend on the designs evaluated before.

    The designs share one compiled model, unless `rebuild` asks for a new model for each.
    """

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
            found = failed_evaluation(error)
            # Binaries that forbid charging while discharging need finite sizes, so try again with capped ones.
            if found.status == "failed" and design.sizes is None and self._capped:
                return self._capped(design, time_limit)._replace(bound=None)
            return found

    def dispatch(self, design: Design, time_limit: float | None, **changes: Any) -> Result:
        """Return the checked dispatch of the case with these batteries built. `changes` replace options of `solve`."""
        keywords = {item.name: getattr(self.options, item.name) for item in fields(self.options)}
        keywords.update(changes, time_limit=time_limit)
        return solve_plan(self.choices.built(design), PlanOptions(**keywords)).result

    def investment(self, design: Design, result: Result) -> float:
        """Return the yearly cost of the new batteries, the case's investments, and the parts' costs `per_year`."""
        return self.choices.investment(design) + float(result.extras["investment_costs"].sum())

    def cost(self, design: Design, result: Result) -> float:
        """Return the annual cost of a design with this dispatch, or the value of the user's fitness."""
        investment, operation = self.investment(design, result), result.objective * self._per_year
        if self.fitness is None:
            return investment + operation
        extras = {"investment": investment, "operation": operation, "placement": self.choices.placement(design)}
        return fitness_of(self.fitness, replace(result, extras=result.extras | extras))

    def _on_the_model(self, model: DesignModel, design: Design, time_limit: float | None) -> Evaluation:
        """Evaluate a design on a compiled model that all designs share."""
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
        """The number of times that the case's horizon fits into a year."""
        return horizons_per_year(self.choices.case)

    @cached_property
    def _capped(self) -> Evaluator | None:
        """An evaluator whose candidates all have a finite largest size, or None if this one's do already."""
        capped = self.choices.capped()
        return None if capped.candidates == self.choices.candidates else replace(self, choices=capped)

    @cached_property
    def _given(self) -> DesignModel:
        """The compiled model for designs that give the sizes."""
        return DesignModel(self.choices, self.options, "given")

    @cached_property
    def _sized(self) -> DesignModel:
        """The compiled model that chooses the sizes itself."""
        return DesignModel(self.choices, self.options, "sized")
