"""The extensive form of a two-stage program: the problems of its scenarios side by side, with some columns in common.

    minimise    (1 − w) · Σ p[s] · cost[s]  +  w · (threshold + Σ p[s] · excess[s] / (1 − level))
    subject to  each scenario's own rows,  cost[s] − threshold − excess[s] ≤ 0,  excess[s] ≥ 0

At the optimum the second bracket is the conditional value at risk, CVaR (Rockafellar and Uryasev). With the weight
w = 0 it is left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dispatchmodels.solvers.compile.functions import Functions, Matrix, Terms
from dispatchmodels.solvers.compile.shapes import Shape
from dispatchmodels.solvers.problem import Problem, Solution


@dataclass(frozen=True, eq=False)
class Risk:
    """The scenarios' probabilities, the weight of the CVaR in the objective, and its level."""

    probabilities: np.ndarray
    weight: float = 0.0
    level: float = 0.95

    @property
    def rows(self) -> int:
        """The number of rows before those of the scenarios: the objective, and any CVaR row for each scenario."""
        return 1 + len(self.probabilities) * bool(self.weight)

    @property
    def columns(self) -> int:
        """The number of columns before those of the scenarios: the CVaR's threshold and excesses, if it counts."""
        return (1 + len(self.probabilities)) * bool(self.weight)

    def weights(self, duals: np.ndarray | None) -> np.ndarray:
        """Return by how much the objective rises per unit of each scenario's cost, at a solution with these duals."""
        in_mean = (1 - self.weight) * self.probabilities
        return in_mean if duals is None or not self.weight else in_mean - duals[1 : self.rows]


@dataclass(frozen=True, eq=False)
class Place:
    """The positions of one scenario's constraints and columns in the extensive form."""

    rows: np.ndarray
    columns: np.ndarray

    def part_of(self, whole: Solution, problem: Problem, weight: float | None) -> Solution:
        """Return the scenario's part of the extensive form's solution.

        The duals are divided by `weight`, the weight of the scenario's cost in the objective. If that is None, there
        are no duals.
        """
        x = whole.x[self.columns]
        duals = None if whole.duals is None or weight is None else np.r_[0.0, whole.duals[self.rows] / weight] + 0.0
        basis = whole.basis and (whole.basis[0][self.columns], whole.basis[1][np.r_[0, self.rows]])
        return replace(whole, x=x, objective=float(problem.functions(x)[0]), duals=duals, bound=None, basis=basis)


def extensive_form(problems: Sequence[Problem], places: Sequence[Place], risk: Risk) -> Problem:
    """Return the problem of all scenarios. A column that several share keeps to the bounds of each."""
    rows, columns = (np.concatenate([getattr(place, axis) for place in places]) for axis in ("rows", "columns"))
    height, width = risk.rows + len(rows), max(risk.columns, int(columns.max(initial=-1)) + 1)

    def by_row(name: str, default: float) -> np.ndarray:
        values = np.full(height, default)
        values[rows] = np.concatenate([getattr(problem, name)[1:] for problem in problems])
        return values

    def by_column(name: str, combine: np.ufunc, default: float) -> np.ndarray:
        values = np.full(width, default)
        combine.at(values, columns, np.concatenate([getattr(problem, name) for problem in problems]))
        return values

    functions = _side_by_side([problem.functions for problem in problems], places, width)
    pairs = np.concatenate([place.columns[problem.exclusive] for problem, place in zip(problems, places, strict=True)])
    joined = Problem(
        functions.combined(_row_weights(places, risk, height)),
        by_row("row_lower", -np.inf),
        by_row("row_upper", np.inf),
        by_column("lower", np.maximum, -np.inf),
        by_column("upper", np.minimum, np.inf),
        by_column("integer", np.logical_or, False),
        by_column("start", np.fmax, np.nan),
        by_row("row_size", np.nan),
        by_column("column_size", np.fmax, np.nan),
        np.unique(pairs, axis=0),
    )
    cost_size = float(np.median([problem.row_size[0] for problem in problems]))
    # Each scenario's prices count with its probability, so the objective's size shrinks as they do.
    joined = joined.with_cost_size(cost_size / len(problems))
    return _with_cvar(joined, risk, cost_size) if risk.weight else joined


def _row_weights(places: Sequence[Place], risk: Risk, height: int) -> Matrix:
    """Return the matrix that moves the scenarios' rows to their places, and their costs into the objective and CVaR."""
    count = len(places)
    first_rows = np.cumsum([0, *(1 + len(place.rows) for place in places)])
    costs = first_rows[:-1]
    target = np.concatenate([np.r_[0, place.rows] for place in places])
    source, weights = np.arange(len(target)), np.ones(len(target))
    weights[costs] = risk.weights(None)
    if risk.weight:
        target, source, weights = np.r_[target, 1 + np.arange(count)], np.r_[source, costs], np.r_[weights, [1] * count]
    matrix = Matrix((weights, (target, source)), shape=(height, first_rows[-1]))
    matrix.eliminate_zeros()
    return matrix


def _with_cvar(problem: Problem, risk: Risk, cost_size: float) -> Problem:
    """Add the threshold (column 0) and each scenario's excess, to the objective and to the row of that scenario."""
    each, count = 1 + np.arange(len(risk.probabilities)), len(risk.probabilities)
    prices = risk.weight * np.r_[1.0, risk.probabilities / (1 - risk.level)]
    places = np.r_[np.zeros(1 + count, int), each, each], np.r_[0, each, 0 * each, each]
    entries = sparse.coo_array((np.r_[prices, -np.ones(2 * count)], places), shape=problem.functions.matrix.shape)
    costs = np.nan_to_num(problem.functions(problem.first_point())[each])
    problem = problem.extended(entries)
    problem.row_upper[each], problem.lower[each] = 0.0, 0.0
    problem.row_size[each] = problem.column_size[: risk.columns] = cost_size
    problem.start[: risk.columns] = np.r_[costs.max(), np.zeros(count)]
    return problem


def _side_by_side(functions: Sequence[Functions], places: Sequence[Place], width: int) -> Functions:
    """Return all the rows of these functions, one below the other, as functions of the extensive form's columns."""
    first_rows = np.cumsum([0, *(len(each.offset) for each in functions)])
    groups: dict[tuple[Shape, int], list[tuple[Terms, int]]] = {}  # terms of one shape are evaluated together
    for scenario, each in enumerate(functions):
        for terms in each.terms:
            groups.setdefault((terms.shape, terms.width), []).append((terms, scenario))

    def stacked(matrices: Sequence[tuple[Matrix, int]]) -> Matrix:
        moved = [
            Matrix((matrix.data, places[scenario].columns[matrix.indices], matrix.indptr), (matrix.shape[0], width))
            for matrix, scenario in matrices
        ]
        return Matrix(sparse.vstack(moved, format="csr")).sorted_indices()

    def joined(group: list[tuple[Terms, int]]) -> Terms:
        weights = sparse.coo_array(sparse.block_diag([terms.weights for terms, _ in group]))
        row = np.concatenate([np.arange(first_rows[scenario], first_rows[scenario + 1]) for _, scenario in group])
        return Terms(
            group[0][0].shape,
            Matrix((weights.data, (row[weights.row], weights.col)), shape=(first_rows[-1], weights.shape[1])),
            stacked([(terms.slots, scenario) for terms, scenario in group]),
            np.concatenate([terms.shift for terms, _ in group]),
            np.hstack([terms.constants for terms, _ in group]),
        )

    matrix = stacked([(each.matrix, scenario) for scenario, each in enumerate(functions)])
    return Functions(matrix, np.concatenate([each.offset for each in functions]), tuple(map(joined, groups.values())))
