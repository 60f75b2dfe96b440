"""Choose the method that suits a model: the search among valve points, that for integers on AC, or one solver."""

from __future__ import annotations

from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint, Transform
from dispatchmodels.engine.nonconvex.integers import solve_integers
from dispatchmodels.engine.nonconvex.piecewise_costs import has_valve_points
from dispatchmodels.engine.nonconvex.screening import with_outages
from dispatchmodels.engine.nonconvex.valve_points import ValvePointSearch
from dispatchmodels.model.objective import minimises_losses
from dispatchmodels.solvers.run import Run


def solve_model(master: ConstraintGeneration, run: Run, transform: Transform) -> SolvedPoint:
    """Solve a model, by a search of our own if it has valve points, or integers on an AC network."""
    if has_valve_points(master.m) and not minimises_losses(master.m) and not run.plain:
        if master.is_on_ac and run.solver == "auto":
            return with_outages(
                master, run, transform, lambda current: ValvePointSearch(master, run, current).locally()
            )
        if not master.is_on_ac and run.solver in ("auto", "highs", "scip"):
            return with_outages(
                master, run, transform, lambda current: ValvePointSearch(master, run, current).with_proof()
            )
    return solve_integers(master, run, transform)
