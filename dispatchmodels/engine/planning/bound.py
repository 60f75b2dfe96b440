"""A lower bound on the cost of any sizes, where the solver proves none: the optimum of a convex relaxation."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from dispatchmodels import deadline
from dispatchmodels.case import Case
from dispatchmodels.engine.bound import ConvexRelaxation
from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.planning.options import PlanOptions
from dispatchmodels.engine.relaxation import NoRelaxationError
from dispatchmodels.errors import DispatchError, InfeasibleError
from dispatchmodels.model.assemble import assemble, catch_up, close
from dispatchmodels.model.networks import network_for
from dispatchmodels.model.objective import COST, minimise
from dispatchmodels.model.tables.investments import chosen_sizes


class Relaxed(NamedTuple):
    """The optimum of a relaxation.

    Attributes
    ----------
    cost
        The horizon's cost, with its share of the investment. It is −∞ if it is unknown, and ∞ if nothing is feasible.
    note
        A sentence on how the bound was found, or why it was not.
    sizes
        The size of each investment in the relaxation.
    """

    cost: float
    note: str
    sizes: dict[str, float]


def relaxation_of(case: Case, options: PlanOptions, corridors: bool = False) -> Relaxed:
    """Solve a convex relaxation of a plan. With `corridors`, circuits that are optional obey only their rating."""
    network = network_for(case, options.network)
    convex = options.relaxation or network.record.relaxed_by
    run, held = options.run().auxiliary("bound the annual cost"), replace(options, network=convex or options.network)
    if convex or corridors:  # only real circuits share the flow after an outage, and only AC has voltages to hold
        held = held.without_outages()
    try:
        with deadline.within(options.time_limit):
            sizing = "corridors" if corridors or "switch" not in network_for(case, held.network).controls else True
            m = assemble(case, replace(held.for_model(), sizing=sizing), lazy=True)
            close(m)
            if options.objective != COST:
                minimise(m, options.objective)
            catch_up(m)
            relaxation = ConvexRelaxation(ConstraintGeneration(m), options.soft or {})
        solution = relaxation.master.solve(run, relaxation.with_cost).solution
        if solution.status != "optimal":
            raise NoRelaxationError("the relaxation was not solved to the end")
    except NoRelaxationError as error:
        return Relaxed(-math.inf, f"There is no bound: {error}.", {})
    except DispatchError as error:
        is_infeasible = isinstance(error, InfeasibleError) and error.proven
        note = f"There is no bound: solving the relaxation failed. {error}"
        return Relaxed(math.inf if is_infeasible else -math.inf, note, {})
    relaxation.master.compiled.load(solution.x)
    note = relaxation.notes(solution.solver)[0]
    note = note.replace("a convex relaxation", f"the {convex} relaxation") if convex else note
    return Relaxed(float(solution.objective), note, chosen_sizes(m).to_dict())
