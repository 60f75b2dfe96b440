"""A Pyomo model, walked once. It can take more constraints, and reads parameters and bounds anew for each Problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types as numbers
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

from dispatchmodels.errors import CaseError
from dispatchmodels.solvers.compile.assembly import Assembly
from dispatchmodels.solvers.compile.walker import UnsupportedError, Walker
from dispatchmodels.solvers.problem import Problem

# Components that would change the problem, and that the compiler does not read.
_REFUSED = ("SOSConstraint", "LogicalConstraint", "Disjunct", "Disjunction", "Complementarity", "DerivativeVar")


class ModelError(CaseError):
    """A component that cannot be compiled."""

    def __init__(self, component: Any, cause: str) -> None:
        super().__init__(f"{component.name}: {cause}")
        self.component, self.cause = component, cause


@dataclass
class Members:
    """The compiled members of a Var (as columns) or of a Constraint (as rows)."""

    component: Any
    keys: list[Any] = field(default_factory=list)
    positions: list[int] = field(default_factory=list)


class Compiled:
    """Row 0 is the objective. `size_of` gives a component's typical magnitude, or None to have it inferred."""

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
        self.row_data: list[Any] = []
        self.is_equality: list[bool] = []
        self._assembly = Assembly(walker)
        self._walked_rows: list[int] = []
        self._row_bounds: list[float] = []  # lower, upper
        self._varying_bounds: list[tuple[int, Any]] = []
        self._row_size: list[float] = []
        self._column_size: list[float] = []

        for kind in model.collect_ctypes(active=True):
            if kind.__name__ in _REFUSED:
                cause = f"a {kind.__name__} is not supported; write it with binary variables"
                raise ModelError(next(model.component_objects(kind, active=True)), cause)
        for variable in model.component_objects(pyo.Var):
            if not variable.is_reference():
                self._add_variables(variable)
        self._add_objective()
        self.add(model.component_data_objects(pyo.Constraint, active=True))
        pairs = [[walker.register(a), walker.register(b)] for a, b in exclusive]
        self._exclusive = np.array(pairs, int).reshape(-1, 2)

    def add(self, constraints: Iterable[Any]) -> None:
        component, members, size = None, Members(None), np.nan
        for constraint in constraints:
            if constraint.parent_component() is not component:
                component = constraint.parent_component()
                members = self.constraints.setdefault(id(component), Members(component))
                size = self._size_of(component) or np.nan
            members.keys.append(constraint.index())
            members.positions.append(len(self.row_data))
            self._add_row(constraint, size, *_sides(constraint))
        for column in range(len(self._column_size), len(self.walker.variables)):  # made on demand since the start
            variable = self.walker.variables[column]
            component = variable.parent_component()
            members = self.variables.setdefault(id(component), Members(component))
            members.keys.append(variable.index())
            members.positions.append(column)
            self._column_size.append(self._size_of(component) or np.nan)

    def problem(self) -> Problem:
        """The model as it stands now: its parameters, bounds, fixed variables and values."""
        variables = self.walker.variables
        lower, upper = np.array([variable.bounds for variable in variables], float).reshape(-1, 2).T
        lower, upper = np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
        start = np.array([variable.value for variable in variables], float)
        fixed = np.array([variable.fixed for variable in variables], bool)
        if (blank := np.flatnonzero(fixed & np.isnan(start))).size:
            raise ModelError(variables[blank[0]], "it is fixed, but has no value")
        # A variable fixed outside its bounds leaves them crossed, which is reported as infeasible.
        lower, upper = np.where(fixed, np.fmax(lower, start), lower), np.where(fixed, np.fmin(upper, start), upper)
        return self._with_rows(lower, upper, self._integer(), start)

    def grown(self, problem: Problem) -> Problem:
        """An earlier problem with the rows that were added since. Its variables are not read again."""
        if len(problem.lower) < len(self.walker.variables):
            return self.problem()
        return self._with_rows(problem.lower, problem.upper, problem.integer, problem.start)

    def _with_rows(self, lower: np.ndarray, upper: np.ndarray, integer: np.ndarray, start: np.ndarray) -> Problem:
        bounds = np.array(self._row_bounds, float)
        for position, expression in self._varying_bounds:
            bounds[position] = self._value(expression, position // 2)
        functions = self._assembly.functions(self._walked_rows)
        sizes = np.array(self._row_size), np.array(self._column_size)
        problem = Problem(functions, bounds[0::2], bounds[1::2], lower, upper, integer, start, *sizes, self._exclusive)
        if (broken := problem.rows_without_numbers()).size:
            raise ModelError(self.row_data[broken[0]], "one of its numbers is missing (NaN) or infinite")
        return problem

    def mark(self) -> Callable[[], None]:
        """A function that takes back every constraint that is added from now on. Adding only ever appends."""
        walker, rows = self.walker, self.walker.rows
        owners = (self, walker, *walker.groups.values(), *self.variables.values(), *self.constraints.values())
        lengths = [(own, len(own)) for owner in owners for own in vars(owner).values() if isinstance(own, list | dict)]

        def rewind() -> None:
            for own, length in lengths:
                while len(own) > length:
                    own.popitem() if isinstance(own, dict) else own.pop()
            walker.rows, self._assembly = rows, Assembly(walker)

        return rewind

    def is_current(self) -> bool:
        """False once a variable that was compiled as a constant has been freed."""
        return all(variable.fixed for variable in self.walker.assumed_fixed.values())

    def load(self, x: np.ndarray) -> None:
        for variable, value in zip(self.walker.variables, x.tolist(), strict=False):
            variable.set_value(value, skip_validation=True)

    def vector_values(self, vector: list[Any], x: np.ndarray) -> np.ndarray:
        """The values of the expressions that Dots share."""
        rows = self.walker.vector_rows(vector)
        return self._assembly.walked()(x[: len(self.walker.variables)])[rows.start : rows.stop]

    def dot_duals(self, duals: np.ndarray) -> list[tuple[Any, float]]:
        """Each Dot's tag, with the cost saved per unit added to the Dot's value."""
        walked = np.zeros(self.walker.rows)
        walked[self._walked_rows] = duals[: len(self._walked_rows)]
        return [(dot.tag, number * walked[row]) for row, number, dot in self.walker.dots if walked[row]]

    def dot_rows(self) -> list[tuple[int, float, Any]]:
        """Each Dot's row, its coefficient there, and its tag."""
        rows = np.searchsorted(self._walked_rows, [row for row, _, _ in self.walker.dots]).tolist()
        return [(row, number, dot.tag) for row, (_, number, dot) in zip(rows, self.walker.dots, strict=True)]

    def _add_variables(self, component: Any) -> None:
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
        size = self._size_of(self.objective.parent_component()) or np.nan
        self._add_row(self.objective, size, None, [(self.objective.expr, float(self.objective.sense), 0)], None, False)

    def _add_row(self, data: Any, size: float, lower: Any, parts: list[Any], upper: Any, equality: bool) -> None:
        try:
            self._walked_rows.append(self.walker.new_row(*parts))
        except UnsupportedError as error:
            raise ModelError(data, str(error)) from None
        except RecursionError:
            raise ModelError(data, "its nonlinear functions are nested too deeply") from None
        for bound, unlimited in ((lower, -np.inf), (upper, np.inf)):
            if bound is not None and bound.__class__ not in numbers:
                self._varying_bounds.append((len(self._row_bounds), bound))
            self._row_bounds.append(bound if bound.__class__ in numbers else unlimited)
        self.row_data.append(data)
        self.is_equality.append(equality)
        self._row_size.append(size)

    def _value(self, expression: Any, row: int) -> float:
        value = pyo.value(expression, exception=False)
        if value is None:
            raise ModelError(self.row_data[row], f"{expression} has no value")
        return float(value)

    def _integer(self) -> np.ndarray:
        domains = [variable.domain for variable in self.walker.variables]
        steps = {}
        for key, domain in dict(zip(map(id, domains), domains, strict=True)).items():
            interval = domain.get_interval()
            steps[key] = interval[2] if interval else None
            if steps[key] not in (0, 1):
                variable = self.walker.variables[list(map(id, domains)).index(key)]
                raise ModelError(variable, "its domain is neither an interval nor a range of whole numbers")
        return np.fromiter(map(steps.__getitem__, map(id, domains)), bool, len(domains))


def _sides(constraint: Any) -> tuple[Any, list[Any], Any, bool]:
    """(lower bound, the body as walker parts, upper bound, whether it is an equality)."""
    relation = constraint.expr
    if relation.__class__ not in (EqualityExpression, InequalityExpression):
        try:
            lower, body, upper = constraint.to_bounded_expression()
        except ValueError:
            raise ModelError(constraint, "a two-sided constraint needs constant bounds; write two") from None
        return lower, [(0.0 if body is None else body, 1.0, 0)], upper, False
    left, right = relation.args
    equality = relation.__class__ is EqualityExpression
    if right.__class__ in numbers or not right.is_potentially_variable():
        return right if equality else None, [(left, 1.0, 0)], right, equality
    if left.__class__ in numbers or not left.is_potentially_variable():
        return left, [(right, 1.0, 0)], left if equality else None, equality
    return 0.0 if equality else None, [(left, 1.0, 0), (right, -1.0, 0)], 0.0, equality
