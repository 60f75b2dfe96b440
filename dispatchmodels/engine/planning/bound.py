"""A lower bound on the annual cost, where the solver proves none: the optimum of a convex relaxation."""

from __future__ import annotations

from dataclasses import replace

from dispatchmodels import deadline
from dispatchmodels.case import Case
from dispatchmodels.case.periods import horizons_per_year
from dispatchmodels.engine.bound import _Relaxation
from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.planning.options import PlanOptions
from dispatchmodels.engine.relaxation import NoRelaxationError
from dispatchmodels.errors import DispatchError
from dispatchmodels.model.assemble import assemble, catch_up, close
from dispatchmodels.model.networks import network_for


def lower_bound(case: Case, options: PlanOptions) -> tuple[float | None, str]:
    """Return a cost that no sizes can beat in a year, or None; and a note on how it was found, or why it was not."""
    convex = options.relaxation or network_for(case, options.network).record.relaxed_by
    run = options.run().auxiliary("bound the annual cost")
    try:
        with deadline.within(options.time_limit):
            m = assemble(case, replace(options, network=convex or options.network).for_model(), lazy=True)
            close(m)
            catch_up(m)
            relaxation = _Relaxation(ConstraintGeneration(m), options.soft or {})
        solution = relaxation.master.solve(run, relaxation.with_cost).solution
        if solution.status != "optimal":
            raise NoRelaxationError("the relaxation was not solved to the end")
    except NoRelaxationError as error:
        return None, f"There is no bound: {error}."
    except DispatchError as error:
        return None, f"There is no bound: solving the relaxation failed. {error}"
    note = relaxation.notes(solution.solver)[0]
    note = note.replace("a convex relaxation", f"the {convex} relaxation") if convex else note
    return float(solution.objective) * horizons_per_year(case), note
