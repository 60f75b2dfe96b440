"""Compile a Pyomo model once, and make a Problem from it for each solve."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types as numbers
from pyomo.core.base.var import VarData
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression
from pyomo.core.expr.visitor import identify_variables

from dispatchmodels import deadline
from dispatchmodels.solvers.compile.assembly import Assembly
from dispatchmodels.solvers.compile.constants import Constants
from dispatchmodels.solvers.compile.sealed import SealedColumns
from dispatchmodels.solvers.compile.supported import ModelError, is_integer_domain, supported_components
from dispatchmodels.solvers.compile.walker import UnsupportedError, Walker
from dispatchmodels.solvers.problem import Problem


@dataclass
class Members:
    """The keys of a Var or a Constraint that were compiled, and their columns or rows."""

    component: Any
    keys: list[Any] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)


class Compiled:
    """A compiled model. More constraints can be added, and each Problem reads parameters and bounds again.

    Row 0 is the objective. `size_of` gives a component's typical magnitude, or None to have it inferred. Of each
    `exclusive` pair of variables, at most one may be positive.
    """

    def __init__(
        self,
        model: Any,
        size_of: Callable[[Any], float | None] = lambda component: None,
        exclusive: Sequence[tuple[Any, Any]] = (),
    ) -> None:
        self.model, self._size_of = model, size_of
        self.walker = walker = Walker()
        self.variables: dict[int, Members] = {}  # by the component's id
        self.constraints: dict[int, Members] = {}
        self.row_data: list[Any] = []  # the objective or constraint of each row
        self.row_expressions: list[Any] = []  # and the expression that it had when it was compiled
        self.is_equality: list[bool] = []
        self._assembly = Assembly(walker)
        self._walker_rows: list[int] = []
        self._row_bounds: list[float] = []  # lower, upper
        self._mutable_bounds, self._mutable_places = Constants(), list[int]()  # places among the rows' bounds
        self._sealed: SealedColumns | None = None
        self._row_size: list[float] = []
        self._column_size: list[float] = []

        # A variable of an inactive block gets a column only if an active constraint uses it.
        self.components = supported_components(model)
        for component in self.components:
            if component.ctype is pyo.Var and not component.is_reference():
                self._add_variables(component)
        self._add_objective()
        self.add(model.component_data_objects(pyo.Constraint, active=True))
        pairs = [[walker.register(a), walker.register(b)] for a, b in exclusive]
        self._exclusive = np.array(pairs, int).reshape(-1, 2)

    def add(self, constraints: Iterable[Any]) -> None:
        """Compile more constraints, and give a column to each new variable that they use."""
        component, members, size = None, Members(None), np.nan
        for constraint in constraints:
            deadline.check()
            if constraint.parent_component() is not component:
                component = constraint.parent_component()
                members = self.constraints.setdefault(id(component), Members(component))
                size = self._size_of(component) or np.nan
            members.keys.append(constraint.index())
            members.positions.append(len(self.row_data))
            self._add_row(constraint, size, *_sides(constraint))
        for column in range(len(self._column_size), len(self.walker.variables)):  # made on demand since the start
            variable = self.walker.variables[column]
            if not isinstance(variable, VarData):
                raise self._variable_error(variable, "is no Var of pyomo.environ")
            component = variable.parent_component()
            if component is None or (id(component) not in self.variables and component.model() is None):
                raise self._variable_error(variable, "was deleted from the model, or never added to it")
            members = self.variables.setdefault(id(component), Members(component))
            members.keys.append(variable.index())
            members.positions.append(column)
            self._column_size.append(self._size_of(component) or np.nan)

    def problem(self) -> Problem:
        """Return the problem for the model's current parameters, bounds, fixed variables and starting values."""
        variables = self.walker.variables
        sealed = self._sealed if self._sealed and len(self._sealed.integer) == len(variables) else None
        lower, upper = (sealed and sealed.bounds()) or self._variable_bounds()
        lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
        start = np.array([variable.value for variable in variables], float)
        fixed = sealed.fixed if sealed else np.array([variable.fixed for variable in variables], bool)
        if (unset := np.flatnonzero(fixed & np.isnan(start))).size:
            raise ModelError(variables[unset[0]], "it is fixed, but has no value")
        # A variable fixed outside its bounds leaves them crossed, which is reported as infeasible.
        lower, upper = np.where(fixed, np.fmax(lower, start), lower), np.where(fixed, np.fmin(upper, start), upper)
        return self._with_rows(lower, upper, sealed.integer if sealed else self._integer(), start)

    def seal(self) -> None:
        """Assume from now on that no variable's bounds or domain are set anew, and that none is fixed or freed.

        Bounds still follow the mutable parameters in them.
        """
        self._sealed = SealedColumns(self.walker.variables, self._integer())

    def grown(self, problem: Problem) -> Problem:
        """Return an earlier problem with the rows that were added since, without reading its variables again."""
        if len(problem.lower) < len(self.walker.variables):
            return self.problem()
        return self._with_rows(problem.lower, problem.upper, problem.integer, problem.start)

    def _with_rows(self, lower: np.ndarray, upper: np.ndarray, integer: np.ndarray, start: np.ndarray) -> Problem:
        """Return the Problem that has these columns, and the rows at the parameters' current values."""
        bounds = self._assembly.array(self._row_bounds).copy()
        bounds[self._mutable_places] = values = self._mutable_bounds.values()
        for unset in np.flatnonzero(np.isnan(values)):
            self._require_value(self._mutable_bounds.expressions[unset], self._mutable_places[unset] // 2)
        functions = self._assembly.functions(self._walker_rows)
        sizes = self._assembly.array(self._row_size).copy(), self._assembly.array(self._column_size).copy()
        problem = Problem(functions, bounds[0::2], bounds[1::2], lower, upper, integer, start, *sizes, self._exclusive)
        if (broken := problem.rows_without_numbers()).size:
            raise ModelError(self.row_data[broken[0]], "one of its numbers is missing (NaN) or infinite")
        return problem

    def mark(self) -> Callable[[], None]:
        """Return a function that removes every constraint that is added from now on.

        Adding a constraint only appends to lists and dicts, so cutting them back to their present lengths undoes it.
        """
        walker, rows = self.walker, self.walker.rows
        holders = [self, self._mutable_bounds, walker, walker.factors]
        holders += (*walker.groups.values(), *self.variables.values(), *self.constraints.values())
        assembly = self._assembly.copy()
        lengths = [
            (container, len(container))
            for owner in holders
            for container in vars(owner).values()
            if isinstance(container, list | dict)
        ]

        def rewind() -> None:
            for container, length in lengths:
                while len(container) > length:
                    container.popitem() if isinstance(container, dict) else container.pop()
            walker.rows, self._assembly = rows, assembly.copy()

        return rewind

    def refuse_foreign_variables(self) -> None:
        """Raise ModelError if a row uses a variable of another model, which nothing in this model would restrict."""
        for known in self.variables.values():
            if known.component.model() is not self.model:
                raise self._variable_error(self.walker.variables[known.positions[0]], "belongs to another model")

    def load(self, x: np.ndarray) -> None:
        """Set the model's variables to a solution."""
        for variable, value in zip(self.walker.variables, x.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)

    def vector_values(self, vector: list[Any], x: np.ndarray) -> np.ndarray:
        """Evaluate a vector of expressions that Dot nodes share."""
        rows = self.walker.vector_rows(vector)
        return self._assembly.all_rows()(x[: len(self.walker.variables)])[rows.start : rows.stop]

    def dot_duals(self, duals: np.ndarray) -> list[tuple[Any, float]]:
        """Return each Dot node's tag, with the cost saved per unit that is added to the node's value."""
        by_walker_row = np.zeros(self.walker.rows)
        by_walker_row[self._walker_rows] = duals[: len(self._walker_rows)]
        return [(dot.tag, number * by_walker_row[row]) for row, number, dot in self.walker.dots if by_walker_row[row]]

    def dot_rows(self) -> list[tuple[int, float, Any]]:
        """Return each Dot node's row, its coefficient in that row, and its tag."""
        rows = np.searchsorted(self._walker_rows, [row for row, _, _ in self.walker.dots]).tolist()
        return [(row, number, dot.tag) for row, (_, number, dot) in zip(rows, self.walker.dots, strict=True)]

    def _add_variables(self, component: Any) -> None:
        deadline.check()
        walker, first = self.walker, len(self.walker.variables)
        keys, members = list(component.keys()), list(component.values())
        columns = range(first, first + len(members))
        walker.variables += members
        walker.column.update(zip(map(id, members), columns, strict=True))
        self.variables[id(component)] = Members(component, keys, list(columns))
        self._column_size += [self._size_of(component) or np.nan] * len(members)

    def _add_objective(self) -> None:
        objectives = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) != 1:
            names = ", ".join(objective.name for objective in objectives) or "none"
            raise ModelError(objectives[0] if objectives else self.model, f"one objective must be active, not {names}")
        self.objective = objectives[0]
        self.sense = int(self.objective.sense)  # 1 to minimise, and -1 to maximise: row 0 is always minimised
        if self.objective.expr is None:
            raise ModelError(self.objective, "it has no expression")
        size = self._size_of(self.objective.parent_component()) or np.nan
        self._add_row(self.objective, size, None, [(self.objective.expr, float(self.sense), 0)], None, False)

    def _add_row(self, data: Any, size: float, lower: Any, parts: list[Any], upper: Any, equality: bool) -> None:
        """Compile one constraint or the objective. `parts` is its body, in the form that `Walker.new_row` takes."""
        try:
            self._walker_rows.append(self.walker.new_row(*parts))
        except UnsupportedError as error:
            raise ModelError(data, str(error)) from None
        except RecursionError:
            raise ModelError(data, "its nonlinear functions are nested too deeply") from None
        for bound, unlimited in ((lower, -np.inf), (upper, np.inf)):
            if bound is not None and bound.__class__ not in numbers:
                self.walker.is_constant(bound)  # records the fixed variables and named expressions in it
                self._mutable_bounds.append(bound)
                self._mutable_places.append(len(self._row_bounds))
            self._row_bounds.append(bound if bound.__class__ in numbers else unlimited)
        self.row_data.append(data)
        self.row_expressions.append(data.expr)
        self.is_equality.append(equality)
        self._row_size.append(size)

    def _require_value(self, expression: Any, row: int) -> None:
        if pyo.value(expression, exception=False) is None:
            raise ModelError(self.row_data[row], f"{expression} has no value")

    def _variable_bounds(self) -> np.ndarray:
        """Return the lower and the upper bounds, with NaN where there is none."""
        bounds: list[float | None] = []  # flat: a pair kept for each variable would set off a full garbage collection
        for variable in self.walker.variables:
            try:
                bounds += variable.bounds
            except (ValueError, TypeError, ArithmeticError):
                self._check_domain(variable)
                raise ModelError(variable, "one of its bounds has no value") from None
        return np.array(bounds, float).reshape(-1, 2).T

    def _integer(self) -> np.ndarray:
        """Return a mask of the integer variables. Each distinct domain is examined only once."""
        variables = self.walker.variables
        domains = [id(variable.domain) for variable in variables]
        one_per_domain = dict(zip(domains, variables, strict=True))
        is_integer = {domain: self._check_domain(variable) for domain, variable in one_per_domain.items()}
        return np.fromiter(map(is_integer.__getitem__, domains), bool, len(domains))

    @staticmethod
    def _check_domain(variable: Any) -> bool:
        """Return whether the variable is an integer. Raise ModelError if its domain is not supported."""
        is_integer = is_integer_domain(variable.domain)
        if is_integer is None:
            raise ModelError(variable, "its domain is neither an interval nor a range of whole numbers")
        return is_integer

    def _variable_error(self, variable: Any, fault: str) -> ModelError:
        """Return an error that names the first row that uses the variable."""
        for data, expression in zip(self.row_data, self.row_expressions, strict=True):
            if expression.__class__ not in numbers and any(used is variable for used in identify_variables(expression)):
                return ModelError(data, f"it uses the variable {variable.name}, which {fault}")
        return ModelError(self.model, f"the variable {variable.name} {fault}")


def _sides(constraint: Any) -> tuple[Any, list[Any], Any, bool]:
    """Return a constraint's lower bound, its body as parts, its upper bound, and whether it is an equality."""
    relation = constraint.expr
    if relation.__class__ not in (EqualityExpression, InequalityExpression):
        try:
            lower, body, upper = constraint.to_bounded_expression()
        except ValueError:
            raise ModelError(
                constraint, "a two-sided constraint needs constant bounds; write it as two constraints"
            ) from None
        return lower, [(0.0 if body is None else body, 1.0, 0)], upper, False
    left, right = relation.args
    equality = relation.__class__ is EqualityExpression
    if right.__class__ in numbers or not right.is_potentially_variable():
        return right if equality else None, [(left, 1.0, 0)], right, equality
    if left.__class__ in numbers or not left.is_potentially_variable():
        return left, [(right, 1.0, 0)], left if equality else None, equality
    return 0.0 if equality else None, [(left, 1.0, 0), (right, -1.0, 0)], 0.0, equality
