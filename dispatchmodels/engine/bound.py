"""A proven lower bound on the cost: the solver's own, or the optimum of a convex relaxation."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dispatchmodels.engine.audit import minimises_cost
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint
from dispatchmodels.engine.relaxation import NoRelaxationError, on_convex_network
from dispatchmodels.engine.soft import Soft
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.model.kit import context
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.objective import named_objective
from dispatchmodels.model.tables.networks import balance_of
from dispatchmodels.results import Result
from dispatchmodels.solvers.compile.cones import convex_objective, sign_of, unrecognised_rows
from dispatchmodels.solvers.compile.functions import Functions, Matrix
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.scaling import completed_sizes

_SQUARE, _CUBE = (("^", ("x", 0), power) for power in (2, 3))
_SAME_COST = 1e-6  # an exact relaxation may exceed the cost by this share, through round-off


def with_bound(
    result: Result, point: SolvedPoint, run: Run, soft: Mapping[str, float], network: str | None = None
) -> Result:
    """Return the result with a lower bound on its objective, or with a note on why there is none.

    `network` names the relaxation to use for AC, in place of the usual one.
    """
    if result.bound is not None:
        return result
    m = point.master.m
    try:
        if not minimises_cost(point) and named_objective(m) is None:
            raise NoRelaxationError("the model's objective is not its cost")
        if point.solution.status == "optimal":
            return replace(result, bound=result.objective)
        relaxation = ConvexRelaxation(point.master, soft, network=network)
        solution = relaxation.master.solve(run.auxiliary("find a bound"), relaxation.with_cost).solution
        if solution.status != "optimal":
            raise NoRelaxationError("the relaxation was not solved to the end")
        typical = context(m).scale.objective if minimises_cost(point) else completed_sizes(point.original)[0][0]
        rounding = _SAME_COST * max(abs(result.objective), typical)
        bound = result.objective if 0 < solution.objective - result.objective <= rounding else solution.objective
        return replace(result, bound=bound, notes=[*result.notes, *relaxation.notes(solution.solver)])
    except (NoRelaxationError, InfeasibleError, SolverError) as error:
        why = f"{error}." if isinstance(error, NoRelaxationError) else f"solving the relaxation failed. {error}"
        return replace(result, notes=[*result.notes, f"There is no bound: {why}"])


def relaxation_is_infeasible(master: ConstraintGeneration, run: Run, soft: Collection[str]) -> bool:
    """Return whether a convex relaxation of the model is proven infeasible, which proves that the model is too."""
    try:
        relaxation = ConvexRelaxation(master, dict.fromkeys(soft, 0.0), costs=False)
        relaxation.master.solve(replace(run, purpose="prove infeasibility"), relaxation.without_cost)
    except InfeasibleError as error:
        return error.proven
    except (NoRelaxationError, SolverError):
        pass
    return False


class ConvexRelaxation:
    """A convex problem that allows every schedule of a model, at no more cost.

    `master` is the compiled model to solve, and `with_cost` and `without_cost` are the transforms to solve it with.
    """

    def __init__(
        self, master: ConstraintGeneration, soft: Mapping[str, float], costs: bool = True, network: str | None = None
    ) -> None:
        self._network, self._left_out = context(master.m).network.record, list[str]()
        self._has_integers = master.problem().has_integers
        self._is_cost, self.master = named_objective(master.m) is None, master
        self._relaxed_by = network or self._network.relaxed_by
        if self._relaxed_by:
            self.master, self._left_out = on_convex_network(master, self._relaxed_by, soft, costs)
            soft = {name: price for name, price in soft.items() if name not in ("v_min", "v_max", "angle")}
        self._soft = Soft(self.master, soft)

    def with_cost(self, problem: Problem) -> Problem:
        problem = _with_cubes_underestimated(problem)
        if convex_objective(problem) is None:
            raise NoRelaxationError("a cost is not linear or a convex quadratic, so the relaxation cannot take it")
        return self._convex(problem)

    def without_cost(self, problem: Problem) -> Problem:
        return self._convex(problem.without_objective())

    def notes(self, solver: str) -> list[str]:
        """Return the notes that tell the user which relaxation gave the bound, and what it left out."""
        words = f"the {self._relaxed_by} relaxation" if self._relaxed_by else "a convex relaxation"
        if self._network.loss_formula:
            words = "the relaxation in which supply may exceed load and losses"
        text = f"The bound is the {'cost' if self._is_cost else 'optimum'} of {words}, solved by {solver}."
        if self._left_out:
            text += f" It leaves out {', '.join(dict.fromkeys(self._left_out))}, for want of a convex form there."
        text += " Its integer decisions may take fractions." * self._has_integers
        return [text, *(context(self.master.m).notes if self._relaxed_by else ())]

    def _convex(self, original: Problem) -> Problem:
        """Return the problem with continuous integers, and without the constraints that are not known to be convex."""
        m, compiled, problem = self.master.m, self.master.compiled, self._soft(original).relaxed()
        balances = self._rows(balance_of(m)) + self._rows(m.builtin.component("balance_q"))
        lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
        if self._network.loss_formula:
            upper[balances] = np.inf
        not_convex = unrecognised_rows(replace(problem, row_upper=upper))
        if not_convex[balances].any():
            causes = ["the matrix B is not positive semidefinite"] * (self._network.loss_formula)
            causes += ["an injection is not linear"] * bool(context(m).p.unchecked or self._network.relaxed_by)
            raise NoRelaxationError(" or ".join(causes) or "the network's balance is not convex")
        for row in np.flatnonzero(not_convex).tolist():
            self._left_out.append(description(compiled.row_data[row].parent_component()).name)
        lower[not_convex], upper[not_convex] = -np.inf, np.inf
        return replace(problem, row_lower=lower, row_upper=upper)

    def _rows(self, component: Any) -> list[int]:
        entry = self.master.compiled.constraints.get(id(component))
        return entry.positions if entry else []


def _with_cubes_underestimated(problem: Problem) -> Problem:
    """Return the problem with each cubic cost u³ replaced by the convex quadratic 2·a·u² − a²·u.

    The quadratic equals the cubic at the solution a, and lies below it wherever u is not negative.
    """
    functions = problem.functions
    for cubes in (terms for terms in problem.functions.terms if terms.shape == _CUBE):
        weights, slots = cubes.weights, Functions(cubes.slots, cubes.shift)
        only_costs = weights.indptr[1] == weights.nnz
        if only_costs and (weights.data > 0).all() and (sign_of(slots, problem.lower, problem.upper) > 0).all():
            at = slots(problem.first_point())
            linear = slots.combined(Matrix(weights * -(at**2)))
            squares = replace(cubes, shape=_SQUARE, weights=Matrix(weights * (2 * at)))
            terms = tuple(squares if group is cubes else group for group in functions.terms)
            functions = Functions(functions.matrix + linear.matrix, functions.offset + linear.offset, terms)
    return replace(problem, functions=functions)
