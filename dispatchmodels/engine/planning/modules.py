"""Choose how many modules to build, where each module has equations of its own."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from dispatchmodels import deadline
from dispatchmodels.case import Case
from dispatchmodels.case.investment import investments_of
from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.diagnosis.explain import solved_or_explained
from dispatchmodels.engine.diagnosis.rebuild import Rebuilder
from dispatchmodels.engine.extract import to_result
from dispatchmodels.engine.nonconvex import solve_model
from dispatchmodels.engine.planning.circuits import CircuitSearch
from dispatchmodels.engine.planning.options import PlanOptions
from dispatchmodels.engine.reformulation import Constructs
from dispatchmodels.engine.soft import Soft
from dispatchmodels.engine.study import Prepared
from dispatchmodels.engine.warm_start import load_start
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
    run = options.run()
    with deadline.within(options.time_limit):
        return _Unchecked(case, options)._solve(run)


class _Unchecked(Prepared):
    def _answer(
        self, master: ConstraintGeneration, run: Run, constructs: Constructs, rebuilder: Rebuilder | None
    ) -> Result:
        options = self._options
        with deadline.suspended():
            soft = Soft(master, options.soft or {})
            soft.check_names()
            if options.start is not None:
                load_start(master, options.start)
            with self._phase("solve"):
                point = solved_or_explained(partial(solve_model, master, run, soft), master, run, options)
            point = soft.without_slacks(point)
            result = soft.charged(to_result(point, options), point)
            return replace(result, attempts=run.attempts, timings=self._timings, notes=list(point.solution.notes))
