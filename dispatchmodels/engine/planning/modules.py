"""Choose how many modules to build, where each module has equations of its own."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from dispatchmodels import deadline
from dispatchmodels.case import Case
from dispatchmodels.case.investment import investments_of
from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.extract import to_result
from dispatchmodels.engine.planning.circuits import CircuitSearch
from dispatchmodels.engine.planning.options import PlanOptions
from dispatchmodels.engine.reformulation import Constructs
from dispatchmodels.engine.soft import Soft
from dispatchmodels.engine.study import Prepared
from dispatchmodels.model.networks import network_for
from dispatchmodels.results import Result
from dispatchmodels.solvers.run import Run


def search_sizes(case: Case, options: PlanOptions) -> Result:
    """Return the solution of a planning model, with its `sizes`.

    It is not checked: its tables may have modules that were not built, and are then no schedule of any case.
    """
    corridors = [
        name for name, each in investments_of(case).items() if each.form == "circuits" and each.optional_modules
    ]
    can_switch = "switch" in network_for(case, options.network).controls and options.contingencies is None
    if corridors and not can_switch:
        return CircuitSearch(case, options, corridors, _solve_one_model).search()
    return _solve_one_model(case, options)


def _solve_one_model(case: Case, options: PlanOptions) -> Result:
    """Return the unchecked solution of one planning model, which chooses all sizes at once."""
    run = options.run()
    with deadline.within(options.time_limit):
        return _SizingModel(case, options)._solve(run)


class _SizingModel(Prepared):
    """A planning model whose Result is not checked, since its tables may have modules that were not built."""

    def _result(self, point: SolvedPoint, run: Run, constructs: Constructs, extras: dict[str, Any]) -> Result:
        soft = Soft(point.master, self._options.soft or {})
        point = soft.without_slacks(point)
        result = soft.charged(to_result(point, self._options), point)
        return replace(result, attempts=run.attempts, timings=self._timings, notes=list(point.solution.notes))
