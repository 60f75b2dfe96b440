"""A mixed-integer linear model of a nonlinear problem, which proposes the integers that are worth trying next.

It has the problem's own linear rows, and a Benders cut from each block of each point that was solved. Where the
integers switch injections, as in a commitment, it also has the network, linearised at one point. The network is not
convex, so the model's optimum is an estimate of the least cost, and no bound on it.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dispatchmodels.engine.nonconvex.blocks import Blocks, Cuts
from dispatchmodels.engine.nonconvex.trials import Trial, typical_sizes
from dispatchmodels.solvers.compile.functions import Functions, Matrix
from dispatchmodels.solvers.problem import NO_PAIRS, Problem

_FIRST_TANGENTS = 6  # of each term of the cost, spread over its range
_REACH = 1e3  # times a column's size: a linear model may be unbounded where the problem is not
_SAME_CUT = 1e-7  # of the typical cost
_FEW_FAILURES = 3  # a block that fails for more choices than this is no longer decoupled
_PRICED = 1e-4  # of the typical price: an equation with a smaller dual is not relaxed


@dataclass(frozen=True, eq=False)
class _SolvedCosts:
    """A solved point, with the nonlinear cost of each priced block, and the blocks whose rows it breaks."""

    x: np.ndarray
    costs: np.ndarray
    broken: np.ndarray


class Decoupling(NamedTuple):
    """The columns of the voltage magnitudes, and the rows of the reactive balances.

    With the magnitudes held and those balances left out, the linearised network has losses, yet is as quick as DC.
    Voltages and reactive power then reach the linear model through its cuts alone.
    """

    magnitudes: list[int]
    reactive_balances: list[int]


class LinearModel:
    """Collects cuts from solved points, and writes the linear problem."""

    def __init__(self, problem: Problem) -> None:
        self.decoupling: Decoupling | None = None
        row_size, column_size = typical_sizes(problem)
        self.cost_size = row_size[0]
        self._blocks = Blocks(problem, self.cost_size, column_size)
        self._set_problem(problem, row_size, column_size)
        self.forget()

    @property
    def switches_injections(self) -> bool:
        """Whether a linear row ties an integer to a column that enters the nonlinear rows linearly."""
        problem, nonlinear = self._problem, self._blocks.of_row >= 0
        injections = problem.columns_in(nonlinear) & ~self._blocks.nonlinear_columns & ~problem.integer
        tied = problem.rows_with(problem.integer) & problem.rows_with(injections) & ~nonlinear
        return bool(tied[1:].any())

    def forget(self) -> None:
        """Drop all cuts from solved points, and start again with evenly spread tangents of the cost."""
        self._cuts: list[Cuts] = []
        self._known: list[_SolvedCosts] = []
        self._failures: dict[int, set[bytes]] = defaultdict(set)  # by block, the choices that broke it
        problem, blocks = self._problem, self._blocks
        has_range = problem.upper - problem.lower < _REACH * problem.column_size
        low, high = (np.where(has_range, side, problem.first_point()) for side in (problem.lower, problem.upper))
        for share in np.linspace(0, 1, _FIRST_TANGENTS) if blocks.alone.any() else ():
            self.add_tangents(low + share * (high - low))

    def add(self, trial: Trial, with_cost: bool = True) -> None:
        """Add the cuts of a solved point. If it was not solved `with_cost`, they are feasibility cuts only."""
        if trial.problem.functions.matrix.shape != self._problem.functions.matrix.shape:
            self._grow(trial.problem)
        blocks, duals = self._blocks, trial.point.solution.duals
        broken = np.unique(blocks.of_row[trial.broken])
        for block in broken.tolist():
            self._failures[block].add(trial.integers.tobytes())
        self._known.append(_SolvedCosts(trial.x, blocks.costs(trial.x), broken))
        if duals is not None:
            self._cuts.append(blocks.cuts(trial.x, duals, with_cost))

    def violations_to_excuse(self, trial: Trial) -> list[np.ndarray]:
        """Return sets of the rows that a trial breaks, each of which leaves out one violation of each block."""
        return self._blocks.violations_to_excuse(trial.broken)

    def add_cuts_of_rows(self, trial: Trial) -> None:
        """Add a point's cuts for the blocks that have rows, but not the tangents of the cost terms that have none."""
        self.add(trial)
        if trial.point.has_duals:
            cuts = self._cuts.pop()
            kept = np.flatnonzero(np.isin(cuts.block, self._blocks.of_row))
            self._cuts.append(Cuts(*(part[kept] for part in cuts)))

    def add_tangents(self, x: np.ndarray) -> None:
        """Add the tangents at x of the cost terms that have no rows, such as the squares of the outputs."""
        if self._blocks.alone.any():
            x = self._widened(x)
            self._cuts.append(self._blocks.cuts_of_terms(x))
            self._known.append(_SolvedCosts(x, self._blocks.costs(x), np.unique(self._blocks.of_row)))

    def linear_rows(self) -> Problem:
        """Return the problem with only its linear rows and the linear part of its cost."""
        problem, is_linear = self._problem, self._blocks.of_row < 0
        return replace(
            problem,
            functions=Functions(problem.functions.matrix, problem.functions.offset),
            row_lower=np.where(is_linear, problem.row_lower, -np.inf),
            row_upper=np.where(is_linear, problem.row_upper, np.inf),
            start=np.full(len(problem.lower), np.nan),
            exclusive=NO_PAIRS,
        )

    def problem(self, centre: Trial | None) -> Problem:
        """Return the linear problem, with the nonlinear rows linearised at the `centre` if there is one."""
        problem = self.linear_rows()
        x = self._problem.first_point()
        problem = replace(
            problem,
            lower=np.where(np.isinf(problem.lower), np.floor(x - _REACH * problem.column_size), problem.lower),
            upper=np.where(np.isinf(problem.upper), np.ceil(x + _REACH * problem.column_size), problem.upper),
        )
        return self._with_cuts(problem if centre is None else self._with_tangents(problem, centre))

    def _with_tangents(self, problem: Problem, centre: Trial) -> Problem:
        """Return the problem with the nonlinear rows linearised at `centre`.

        An equation holds only on the side on which its dual binds, so that the cuts can still ask for more losses.
        """
        x, rows = self._widened(centre.x), self._blocks.rows
        tangents, size = self._blocks.tangents(x), problem.row_size[rows]
        lower, upper = (side[rows] - tangents.offset for side in (self._problem.row_lower, self._problem.row_upper))
        duals, is_equation = centre.point.solution.duals, lower == upper
        if duals is not None:  # lazy limits are no equations, so the equations are the same as the centre's
            old = centre.problem
            prices = duals[old.functions.nonlinear_rows() & (old.row_lower == old.row_upper)]
            if len(prices) == is_equation.sum():
                prices = prices * size[is_equation] / self.cost_size
                lower[is_equation] = np.where(prices < -_PRICED, -np.inf, lower[is_equation])
                upper[is_equation] = np.where(prices > _PRICED, np.inf, upper[is_equation])
        if self.decoupling is None:
            return with_rows(problem, tangents.matrix, lower, upper, size)
        # A block that keeps failing in spite of its cuts needs its voltages and reactive balances.
        failing = [block for block, choices in self._failures.items() if len(choices) > _FEW_FAILURES]
        is_coupled = np.isin(self._blocks.of_row, failing)
        is_held = np.isin(np.arange(len(x)), self.decoupling.magnitudes) & ~self._problem.columns_in(is_coupled)
        active = np.flatnonzero(is_coupled[rows] | ~np.isin(rows, self.decoupling.reactive_balances))
        held = tangents.matrix @ (x * is_held)
        matrix = Matrix(tangents.matrix * ~is_held)[active]
        matrix.eliminate_zeros()
        return with_rows(problem, matrix, (lower - held)[active], (upper - held)[active], size[active])

    def _with_cuts(self, problem: Problem) -> Problem:
        """Add a column for the cost of each priced block, and the cuts."""
        priced, width = self._blocks.priced, len(problem.lower)
        problem = with_columns(problem, np.ones(len(priced)), -np.inf, self.cost_size)
        if not self._cuts:
            return problem
        block, has_cost, constant = (
            np.concatenate([getattr(cuts, name) for cuts in self._cuts]) for name in ("block", "has_cost", "constant")
        )
        for cuts in self._cuts:
            cuts.slopes.resize(len(cuts.block), width)
        slopes = Matrix(sparse.vstack([cuts.slopes for cuts in self._cuts]))
        places = np.flatnonzero(has_cost), np.searchsorted(priced, block[has_cost])
        matrix = Matrix(sparse.hstack([-slopes, Matrix((np.ones(has_cost.sum()), places), (len(block), len(priced)))]))
        # A cut that a known schedule breaks is wrong, since its block is not convex. It is moved until it holds.
        for known in self._known:
            value = matrix @ np.r_[self._widened(known.x), known.costs]
            constant = np.where(np.isin(block, known.broken), constant, np.fmin(constant, value))
        largest = abs(matrix * problem.column_size).max(axis=1).toarray().ravel()
        size = np.maximum(np.minimum(largest, self.cost_size), 1e-2 * largest)
        # A unit at the same output, or a period with the same integers, gives the same cut again.
        fingerprint = matrix @ (problem.column_size * np.random.default_rng(0).random(matrix.shape[1]))
        keys = np.c_[block, np.round(np.c_[fingerprint, constant] / (_SAME_CUT * self.cost_size))]
        kept = np.sort(np.unique(keys, axis=0, return_index=True)[1])
        return with_rows(problem, matrix[kept], constant[kept], np.full(len(kept), np.inf), size[kept])

    def _widened(self, x: np.ndarray) -> np.ndarray:
        """Return x at the problem's present width: cut short, or padded for the columns that lazy limits have added."""
        width = len(self._problem.lower)
        return x[:width] if len(x) >= width else np.r_[x, self._problem.lower[len(x) :].clip(min=0)]

    def _set_problem(self, problem: Problem, row_size: np.ndarray, column_size: np.ndarray) -> None:
        self._problem = replace(problem, row_size=np.r_[self.cost_size, row_size[1:]], column_size=column_size)

    def _grow(self, problem: Problem) -> None:
        """Take in the lazy limits that were added. The cuts still hold, unless columns or blocks have moved."""
        old, priced = self._problem, self._blocks.priced
        row_size, column_size = typical_sizes(problem)
        self._blocks = Blocks(problem, self.cost_size, column_size)
        self._set_problem(problem, row_size, column_size)
        if not (
            np.array_equal(old.lower, problem.lower[: len(old.lower)]) and np.array_equal(priced, self._blocks.priced)
        ):
            self.forget()


def with_rows(problem: Problem, matrix: Matrix, lower: np.ndarray, upper: np.ndarray, size: np.ndarray) -> Problem:
    """Return the problem with further linear rows."""
    entries, (height, width) = sparse.coo_array(matrix), problem.functions.matrix.shape
    entries = sparse.coo_array((entries.data, (height + entries.row, entries.col)), shape=(height + len(lower), width))
    return problem.extended(entries, row_lower=lower, row_upper=upper, row_size=size)


def with_columns(problem: Problem, prices: np.ndarray, lower: float, size: float) -> Problem:
    """Return the problem with further continuous columns, which have these prices and no upper bound."""
    count, (height, width) = len(prices), problem.functions.matrix.shape
    entries = sparse.coo_array((prices, (np.zeros(count, int), width + np.arange(count))), (height, width + count))
    values = {"lower": lower, "upper": np.inf, "integer": False, "start": np.nan, "column_size": size}
    return problem.extended(entries, **{name: np.full(count, value) for name, value in values.items()})
