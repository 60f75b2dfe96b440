"""Split the nonlinear part of a problem into blocks, such as each period's network, and make their Benders cuts."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dispatchmodels.solvers.compile.derivatives import Evaluator, without_linear_part
from dispatchmodels.solvers.compile.functions import Functions, Matrix, row_of_entries
from dispatchmodels.solvers.problem import Problem

_NOISE = 1e-7  # of the typical cost: an interior-point method leaves this much of a slope where there is none
_FAINT = 1e-4  # a cut with no steeper slope than this is mostly noise


class Cuts(NamedTuple):
    """Benders cuts, each of one `block`.

    Cut k says that `slopes[k] @ x + constant[k]` is at most its block's nonlinear cost if it `has_cost` (an optimality
    cut), and at most 0 otherwise (a feasibility cut).
    """

    block: np.ndarray
    has_cost: np.ndarray
    slopes: Matrix
    constant: np.ndarray


def term_columns(functions: Functions) -> Matrix:
    """Return a matrix [term, column] that is positive where a nonlinear term holds a column."""
    parts = [Matrix((0, functions.matrix.shape[1]))]
    for terms in functions.terms:
        places = row_of_entries(terms.slots) // terms.width, terms.slots.indices
        parts.append(Matrix((np.ones(terms.slots.nnz), places), shape=(terms.count, terms.slots.shape[1])))
    return Matrix(sparse.vstack(parts))


class Blocks:
    """The nonlinear rows and cost terms of a problem, in blocks that share no nonlinear variable, such as a voltage.

    Attributes
    ----------
    of_row
        The block of each row, or −1 for a linear one. A block keeps its number when lazy limits are added.
    priced
        The blocks that have a nonlinear cost.
    alone
        Whether each priced block is a term of the cost with no rows, as the square of a unit's output is.
    nonlinear_columns
        A mask of the continuous columns that appear in a nonlinear term of a constraint.
    """

    def __init__(self, problem: Problem, cost_size: float, column_size: np.ndarray) -> None:
        self.problem, self._scale = problem, column_size / cost_size
        nonlinear = problem.functions.nonlinear_rows()
        nonlinear[0] = False
        self.rows = np.flatnonzero(nonlinear)
        constraints = problem.functions.rows(self.rows)
        cost = without_linear_part(problem.functions.rows(np.zeros(1, int)))
        self.nonlinear_columns = (
            (term_columns(constraints).sum(axis=0) > 0) & ~problem.integer & (problem.lower < problem.upper)
        )
        self._constraints = Evaluator(constraints)

        pattern = self._constraints.jacobian_pattern
        self._pattern = pattern.matrix(np.ones(len(pattern.rows)))
        of_term, of_row = self._label(term_columns(cost), self._pattern)
        self.of_row = np.full(len(nonlinear), -1)
        self.of_row[self.rows] = of_row
        self.priced, group = np.unique(of_term, return_inverse=True)
        self.alone = ~np.isin(self.priced, of_row)
        self._costs = Evaluator(_grouped(cost, group, len(self.priced)))

        # These columns are in no linear row and have no linear cost, so a cut may hold them at its own point.
        is_linear = ~nonlinear & (np.isfinite(problem.row_lower) | np.isfinite(problem.row_upper))
        is_linear[0] = True
        self._is_inner = self.nonlinear_columns & (abs(problem.functions.matrix).T @ is_linear == 0)

    def costs(self, x: np.ndarray) -> np.ndarray:
        """Return the nonlinear cost of each of the `priced` blocks."""
        return self._costs.values(x).copy()

    def tangents(self, x: np.ndarray) -> Functions:
        """Return the nonlinear rows, linearised at x."""
        return _tangents(self._constraints, x)

    def cuts(self, x: np.ndarray, duals: np.ndarray, with_cost: bool) -> Cuts:
        """Return the tangent of each block's Lagrangian at a solution. It is a lower bound if the block is convex."""
        duals = duals[self.rows]
        limit = np.where(duals > 0, self.problem.row_lower[self.rows], self.problem.row_upper[self.rows])
        duals, limit = (np.where(np.isfinite(limit), values, 0.0) for values in (duals, limit))
        block, position = np.unique(np.r_[self.priced, self.of_row[self.rows]], return_inverse=True)
        weights = np.r_[np.full(len(self.priced), float(with_cost)), -duals]
        total = Matrix((weights, (position, np.arange(len(weights)))), shape=(len(block), len(weights)))
        costs, rows = _tangents(self._costs, x), self.tangents(x)
        slopes = total @ Matrix(sparse.vstack([costs.matrix, rows.matrix]))
        constant = total @ np.r_[costs.offset, rows.offset - limit]
        return self._cleaned(Cuts(block, np.isin(block, self.priced) & with_cost, slopes, constant), x)

    def cuts_of_terms(self, x: np.ndarray) -> Cuts:
        """Return the tangents at x of the cost terms that are `alone`. They need no duals, so x may be any point."""
        tangents, alone = _tangents(self._costs, x), np.flatnonzero(self.alone)
        cuts = Cuts(self.priced[alone], np.ones(len(alone), bool), tangents.matrix[alone], tangents.offset[alone])
        return self._cleaned(cuts, x)

    def violations_to_excuse(self, broken: np.ndarray) -> list[np.ndarray]:
        """Return sets of broken rows to excuse, each of which leaves only one violation in each block.

        A violation is a group of broken rows that share nonlinear columns, as the balances of neighbouring buses do.
        There are no sets if no block has two violations.
        """
        rows = np.flatnonzero(broken)
        if not len(rows):
            return []
        members = self._pattern[np.searchsorted(self.rows, rows)][:, np.flatnonzero(self.nonlinear_columns)]
        violation = connected_components(members @ members.T, directed=False)[1]
        block, number = self.of_row[rows], np.zeros(len(rows), int)
        for each in np.unique(block):
            number[block == each] = np.unique(violation[block == each], return_inverse=True)[1]
        return [rows[number != k] for k in range(number.max() + 1)] if number.any() else []

    def _cleaned(self, cuts: Cuts, x: np.ndarray) -> Cuts:
        """Return the cuts with their inner columns and negligible slopes held at x, and without those that are flat."""
        slopes, row = cuts.slopes.copy(), row_of_entries(cuts.slopes)
        steepness, steepest = np.abs(slopes.data) * self._scale[slopes.indices], np.zeros(len(cuts.block))
        np.fmax.at(steepest, row, steepness)
        held = self._is_inner[slopes.indices] | (steepness < _NOISE * np.maximum(steepest, 1.0)[row])
        constant = cuts.constant + np.bincount(row, held * slopes.data * x[slopes.indices], len(steepest))
        slopes.data[held] = 0
        slopes.eliminate_zeros()
        has_slopes = (steepest > _FAINT) & (np.diff(slopes.indptr) > 0)
        kept = np.flatnonzero(np.isfinite(constant) & (has_slopes | cuts.has_cost))
        return Cuts(cuts.block[kept], cuts.has_cost[kept], slopes[kept], constant[kept])

    def _label(self, terms: Matrix, rows: Matrix) -> tuple[np.ndarray, np.ndarray]:
        """Return the block of each cost term and of each row. A block's number is that of its first term or column."""
        count, width = terms.shape
        members = sparse.coo_array(sparse.vstack([terms, rows]))
        node, column = (part[self.nonlinear_columns[members.col]] for part in (members.row, members.col))
        nodes = count + width + rows.shape[0]
        edges = np.where(node < count, node, node + width), count + column
        graph = sparse.coo_array((np.ones(len(node)), edges), shape=(nodes, nodes))
        label = connected_components(graph, directed=False)[1]
        first = np.unique(label, return_index=True)[1][label]
        return first[:count], first[count + width :]


def _tangents(evaluator: Evaluator, x: np.ndarray) -> Functions:
    """Return the evaluator's functions, linearised at x."""
    # Where a slope is infinite, as that of sqrt at 0, there is no tangent: the row is taken as flat there.
    slopes = evaluator.jacobian_pattern.matrix(np.nan_to_num(evaluator.jacobian(x), posinf=0.0, neginf=0.0))
    return Functions(slopes, evaluator.values(x) - slopes @ x)


def _grouped(cost: Functions, group: np.ndarray, count: int) -> Functions:
    """Return the terms of a cost, added up in a row for each group."""
    found, first = [], 0
    for terms in cost.terms:
        places = group[first : first + terms.count], np.arange(terms.count)
        found.append(replace(terms, weights=Matrix((terms.weights.toarray()[0], places), shape=(count, terms.count))))
        first += terms.count
    return Functions(Matrix((count, cost.matrix.shape[1])), np.zeros(count), tuple(found))
