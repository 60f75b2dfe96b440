"""A planning model that is compiled once, and solved for one set of sizes after another."""

from __future__ import annotations

from collections.abc import Mapping

from dispatchmodels.case import Case
from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.nonconvex import solve_model
from dispatchmodels.engine.planning.options import PlanOptions
from dispatchmodels.engine.soft import Soft
from dispatchmodels.model.assemble import assemble, catch_up, close
from dispatchmodels.model.kit import variables
from dispatchmodels.solvers.problem import Solution
from dispatchmodels.solvers.run import Run


class GivenSizes:
    """A compiled planning model to solve at given sizes. No investment may have modules with their own equations."""

    def __init__(self, case: Case, options: PlanOptions) -> None:
        m = assemble(case, options.for_model(), lazy=True)
        close(m)
        catch_up(m)
        self._master, self._size = ConstraintGeneration(m), variables(m, "investments").size
        self._soft = Soft(self._master, options.soft or {})
        self._soft.check_names()

    def solve(self, sizes: Mapping[str, float], run: Run) -> Solution:
        """Return the solution at these sizes, whatever was solved before. Its cost has its share of the investment."""
        for name, size in sizes.items():
            self._size[name].bounds = size, size
        with self._master.leaving_no_trace():
            return solve_model(self._master, run, self._soft).solution
