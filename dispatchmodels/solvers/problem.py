"""An optimisation problem as arrays, and its verified solution."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from scipy import sparse

from dispatchmodels.solvers.compile.cones import Conic, conic
from dispatchmodels.solvers.compile.derivatives import Evaluator
from dispatchmodels.solvers.compile.functions import Functions, row_of_entries
from dispatchmodels.solvers.compile.quadratic import Quadratic, quadratic

Kind = Literal["linear", "quadratic", "conic", "nonlinear"]  # all but the last are convex
NO_PAIRS = np.zeros((0, 2), int)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise row 0 of `functions`, with the other rows and x within their bounds.

    A row is a constraint, and a column is a variable. `start` is the starting point, with NaN where there is no guess.
    `row_size` and `column_size` are the typical magnitudes by which the problem is scaled, or NaN if unknown;
    `row_size[0]` is called the cost size. Of each `exclusive` pair of non-negative columns, at most one may be
    positive.
    """

    functions: Functions
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    start: np.ndarray
    row_size: np.ndarray
    column_size: np.ndarray
    exclusive: np.ndarray = field(default_factory=lambda: NO_PAIRS)

    @cached_property
    def quadratic(self) -> Quadratic | None:
        """The matrices of the problem if it is a linear or quadratic program, and otherwise None."""
        return quadratic(self.functions)

    @cached_property
    def conic(self) -> Conic | None:
        """The cones of the problem if it is a second-order cone program, and otherwise None."""
        return conic(self)

    @cached_property
    def kind(self) -> Kind:
        """The class of the problem, leaving its integers aside."""
        if form := self.quadratic:
            return "linear" if not form.lower_hessian.nnz else "quadratic" if form.convex else "nonlinear"
        return "conic" if self.conic else "nonlinear"

    @cached_property
    def has_integers(self) -> bool:
        """Whether any integer variable is still free to change."""
        return bool((self.integer & (self.lower < self.upper)).any())

    def first_point(self) -> np.ndarray:
        """Return the starting point. A column with no guess starts midway between its bounds, or near 0."""
        size = np.nan_to_num(self.column_size, nan=1.0)
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        low, high = np.where(has_lower, self.lower, 0.0), np.where(has_upper, self.upper, 0.0)
        inside = np.clip(0.0, self.lower + 0.1 * size, self.upper - 0.1 * size)
        guess = np.where(has_lower & has_upper & (high - low < 1e3 * size), (low + high) / 2, inside)
        return np.clip(np.where(np.isnan(self.start), guess, self.start), self.lower, self.upper)

    def relaxed(self) -> Problem:
        """Return the continuous relaxation, which has no integers and no exclusive pairs."""
        if not self.integer.any() and not len(self.exclusive):
            return self
        return replace(self, integer=np.zeros_like(self.integer), exclusive=NO_PAIRS)

    def with_integers_fixed(self, x: np.ndarray) -> Problem:
        """Return the continuous problem in which each integer is fixed at its rounded value in x."""
        whole = np.round(x)
        lower, upper = np.where(self.integer, whole, self.lower), np.where(self.integer, whole, self.upper)
        return replace(self, lower=lower, upper=upper, integer=np.zeros_like(self.integer), start=x)

    def without_objective(self) -> Problem:
        return replace(self, functions=self.functions.zeroed([0]), row_size=np.r_[1.0, self.row_size[1:]])

    def with_cost_added(self, prices: np.ndarray, constant: float) -> Problem:
        """Return the problem with `prices` @ x + `constant` added to its cost."""
        columns = np.flatnonzero(prices)
        entries = sparse.coo_array((prices[columns], (0 * columns, columns)), shape=self.functions.matrix.shape)
        functions = self.functions.extended(0, 0, entries)
        offset = np.r_[functions.offset[0] + constant, functions.offset[1:]]
        return replace(self, functions=replace(functions, offset=offset))

    def with_cost_size(self, size: float) -> Problem:
        return replace(self, row_size=np.r_[size, self.row_size[1:]])

    def columns_in(self, rows: np.ndarray) -> np.ndarray:
        """Return a mask of the columns that appear in any of the rows that the mask `rows` marks."""
        found = abs(self.functions.matrix).T @ rows
        for terms in self.functions.terms:
            found += abs(terms.slots).T @ np.repeat(abs(terms.weights).T @ rows, terms.width)
        return found > 0

    def rows_with(self, columns: np.ndarray) -> np.ndarray:
        """Return a mask of the rows that hold any of the columns that the mask `columns` marks."""
        found = abs(self.functions.matrix) @ columns
        for terms in self.functions.terms:
            found += abs(terms.weights) @ (abs(terms.slots) @ columns).reshape(terms.count, -1).sum(axis=1)
        return found > 0

    def restricted(self, rows: np.ndarray, columns: np.ndarray, x: np.ndarray) -> Problem:
        """Return the problem of these rows (sorted, 0 first) and columns. The other columns are held at x."""
        functions = self.functions if len(rows) == len(self.row_lower) else self.functions.rows(rows)
        by_row = {name: getattr(self, name)[rows] for name in ("row_lower", "row_upper", "row_size")}
        by_column = {
            name: getattr(self, name)[columns] for name in ("lower", "upper", "integer", "start", "column_size")
        }
        return Problem(functions.columns(columns, x), **by_row, **by_column)

    def extended(self, entries: sparse.sparray, **added: np.ndarray) -> Problem:
        """Return the problem with more rows and columns.

        Each keyword in `added` names a field, such as `lower`, and gives its values for the new rows or columns.
        `entries` are linear coefficients, which are added to the enlarged matrix.
        """
        arrays: dict[str, Any] = {name: np.r_[getattr(self, name), more] for name, more in added.items()}
        functions = self.functions.extended(len(added.get("row_lower", ())), len(added.get("lower", ())), entries)
        return replace(self, functions=functions, **arrays)

    def row_violations(self, x: np.ndarray) -> np.ndarray:
        """Return how far each row is outside its bounds, or infinity where it has no value."""
        values = self.functions(x)
        with np.errstate(invalid="ignore"):
            excess = np.maximum(np.maximum(self.row_lower - values, values - self.row_upper), 0.0)
        return np.where(np.isfinite(values), excess, np.inf)

    def reduced_costs(self, x: np.ndarray, duals: np.ndarray) -> np.ndarray:
        """Return the rise in cost per unit that each column's active bound is raised."""
        return Evaluator(self.functions).gradient(x, np.r_[1.0, -duals[1:]])

    def rows_without_numbers(self) -> np.ndarray:
        """Return the positions of the rows that have a NaN limit, or a coefficient that is NaN or infinite."""
        functions = self.functions
        broken = ~np.isfinite(functions.offset) | np.isnan(self.row_lower) | np.isnan(self.row_upper)
        for matrix in (functions.matrix, *(terms.weights for terms in functions.terms)):
            if not np.isfinite(matrix.data).all():
                broken[row_of_entries(matrix)[~np.isfinite(matrix.data)]] = True
        for terms in functions.terms:
            arguments = terms.slots @ np.ones(len(self.lower)) + terms.shift
            bad = ~np.isfinite(arguments).reshape(terms.count, -1).all(axis=1)
            if (bad := bad | ~np.isfinite(terms.constants).all(axis=0)).any():
                broken |= abs(terms.weights) @ bad.astype(float) > 0
        return np.flatnonzero(broken)


@dataclass(frozen=True, eq=False)
class Solution:
    """A verified answer to a Problem.

    `duals` are the rise in cost per unit that a row's active bound is raised; entry 0 is unused. `basis` is the simplex
    status of the columns and of the rows, if the solver gave one.
    """

    status: Literal["optimal", "locally_optimal", "feasible"]
    solver: str
    x: np.ndarray
    objective: float
    duals: np.ndarray | None = None
    bound: float | None = None
    basis: tuple[np.ndarray, np.ndarray] | None = None
    notes: tuple[str, ...] = ()
    loose_tolerance: bool = False
    presolved_size: dict[str, int] | None = None
