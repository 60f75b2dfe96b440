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
from dispatchmodels.model import part_label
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
        except InfeasibleError as error:
            return Evaluation("infeasible", bound=math.inf if error.proven else None)
        except TimeLimitError:
            return Evaluation("time_limit")
        except UnsuitableError:
            raise
        except SolverError as error:
            if design.sizes is None and self._capped:  # binaries that keep charging from discharging need limits
                return self._capped(design, time_limit)._replace(bound=None)
            return Evaluation("failed", message=str(error))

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
        try:
            value = self.fitness(replace(result, extras=result.extras | extras))
        except Exception as error:
            raise CaseError(
                f"The fitness {part_label(self.fitness)} failed: {type(error).__name__}: {error}"
            ) from error
        if not isinstance(value, Real) or not -math.inf < value:
            raise CaseError(f"The fitness must return a number, or infinity to refuse a design, not {value!r}.")
        return float(value)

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
