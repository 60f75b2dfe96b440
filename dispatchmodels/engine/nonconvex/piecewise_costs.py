"""Piecewise-linear costs that lie below a problem's own. They are exact at their knots, and gain knots as needed.

Between two valve points the valve term is concave, so its chords lie below it. A convex square lies above its tangents.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.model.kit import Model, variables
from dispatchmodels.model.objective import minimises_losses
from dispatchmodels.solvers.compile.derivatives import jacobian
from dispatchmodels.solvers.compile.functions import Functions
from dispatchmodels.solvers.compile.quadratic import quadratic
from dispatchmodels.solvers.problem import Problem

_CLOSE = 1e-7  # knots closer than this share of a valve's width, or of a variable's range, are merged
_TANGENTS = 8  # of each squared cost at the outset, spread over its range


@dataclass(frozen=True)
class Valve:
    """One unit's valve-point cost |e · sin(f · s)| in one period, where s = output − p_min · on.

    `output`, `cost` and `on` are columns of the problem. `on` is None for a unit that is always on.
    """

    output: int
    cost: int
    on: int | None
    e: float
    f: float
    p_min: float
    period: int

    @property
    def width(self) -> float:
        """The output between two neighbouring valve points."""
        return np.pi / self.f

    @property
    def family(self) -> tuple[float, ...]:
        """The key under which identical units share knots, so that a solver does not try each at the same output."""
        return self.e, self.f, self.p_min, self.period


def has_valve_points(m: Model) -> bool:
    return m.builtin.component("valve_cost") is not None


def valves_of(master: ConstraintGeneration) -> list[Valve]:
    m, column = master.m, master.compiled.walker.column
    if not has_valve_points(m):
        return []
    status, position, found = variables(m, "generators").status, {g: k for k, g in enumerate(m.GENERATORS)}, []
    e, f, p_min = (m.case.array("generators", name) for name in ("valve_e", "valve_f", "p_min"))
    for (g, t), cost in variables(m, "generators").valve_cost.items():
        unit = position[g]
        on = None if status.must_be_on(g, t) else column[id(m.on[g, t])]
        found.append(
            Valve(column[id(m.pg[g, t])], column[id(cost)], on, abs(e[t, unit]), abs(f[t, unit]), p_min[t, unit], t)
        )
    return found


class PiecewiseCosts:
    """The knots of one model's piecewise-linear costs, and the transforms that put those costs into its problem."""

    def __init__(self, master: ConstraintGeneration) -> None:
        self.valves = valves_of(master)
        known = master.compiled.constraints
        sines = [master.m.builtin.component(name) for name in ("above_sine", "above_mirrored_sine")]
        self._sine_rows = [row for sine in sines if id(sine) in known for row in known[id(sine)].positions]
        self._knots: dict[tuple[float, ...], list[float]] = {valve.family: [] for valve in self.valves}
        self._visited: list[np.ndarray] = []
        self._minimises_losses = minimises_losses(master.m)

    def other_nonlinear_rows(self, problem: Problem) -> np.ndarray:
        """Return a mask of the nonlinear constraints other than those of the valve points, such as a loss formula."""
        nonlinear = problem.functions.nonlinear_rows()
        nonlinear[[0, *self._sine_rows]] = False
        return nonlinear

    def refine(self, x: np.ndarray) -> None:
        """Add knots, so that the piecewise-linear costs are exact at x."""
        self._visited.append(x)
        for valve in self.valves:
            self._knots[valve.family].append(x[valve.output] - valve.p_min * (1 if valve.on is None else x[valve.on]))

    def without_valve_points(self, problem: Problem) -> Problem:
        """Return the problem without its valve points."""
        return replace(problem, functions=problem.functions.zeroed(self._sine_rows))

    def underestimated(self, problem: Problem, linear_at: np.ndarray | None = None) -> Problem:
        """Return the problem with piecewise-linear costs, which is a relaxation of it.

        With `linear_at`, the other nonlinear rows are replaced by their tangents at that point. The problem is then
        linear, but no longer a relaxation.
        """
        functions = problem.functions.zeroed(self._sine_rows)
        if linear_at is not None:
            at = np.r_[linear_at, np.zeros(len(problem.lower))][: len(problem.lower)]
            # An objective of losses holds the network's sines, on which branch and bound would never end.
            functions = _tangent_rows(functions, at, with_objective=self._minimises_losses)
        extension = _Extension(replace(problem, functions=functions))
        for valve in self.valves:
            self._add_chords(extension, valve)
        self._add_tangents(extension)
        return extension.problem()

    def _add_chords(self, extension: _Extension, valve: Valve) -> None:
        """Add one valve-point cost as chords between its knots. Binaries make the segments fill up in order."""
        base = extension.base
        low = base.lower[valve.output] - valve.p_min if valve.on is None else 0.0
        high = max(base.upper[valve.output] - valve.p_min, low)
        half_arches = np.arange(np.ceil(2 * low / valve.width), 2 * high / valve.width) * valve.width / 2
        inner = np.sort(np.r_[half_arches, self._knots[valve.family]])
        inner = inner[(inner > low + _CLOSE * valve.width) & (inner < high - _CLOSE * valve.width)]
        knots = np.r_[low, inner[np.diff(inner, prepend=-np.inf) > _CLOSE * valve.width], high]
        heights = valve.e * np.abs(np.sin(valve.f * knots))

        filled = extension.columns(len(knots) - 1, 0, 1)
        for first, second, full in zip(
            filled, filled[1:], extension.columns(len(filled) - 1, 0, 1, integer=True), strict=False
        ):
            extension.row([full, first], [1, -1], -np.inf, 0, 1)
            extension.row([second, full], [1, -1], -np.inf, 0, 1)
        on, start = ([], low + valve.p_min) if valve.on is None else ([valve.on], low)
        slopes = [1, *-np.diff(knots), *[-valve.p_min] * len(on)]
        extension.row([valve.output, *filled, *on], slopes, start, start, base.column_size[valve.output])
        extension.row([valve.cost, *filled], [1, *-np.diff(heights)], heights[0], np.inf, base.column_size[valve.cost])

    def _add_tangents(self, extension: _Extension) -> None:
        """Replace a cost that is a sum of squares by its tangents, for a linear solver. Other costs are kept."""
        base = extension.base
        form = quadratic(base.functions) if base.functions.terms else None
        if form is None:
            return
        curvature = form.lower_hessian.diagonal()
        squared = np.flatnonzero(curvature)
        span = base.upper[squared] - base.lower[squared]
        if form.lower_hessian.nnz > len(squared) or (curvature < 0).any() or not np.isfinite(span).all():
            return
        extension.base = replace(base, functions=Functions(form.matrix, form.offset))
        size = np.nan_to_num(base.row_size[0], nan=1.0)
        for column, square in zip(
            squared.tolist(), extension.columns(len(squared), 0, np.inf, size=size, cost=1), strict=True
        ):
            grid = np.linspace(base.lower[column], base.upper[column], _TANGENTS)
            points = np.sort(np.r_[grid, [x[column] for x in self._visited]])
            for at in points[np.diff(points, prepend=-np.inf) > _CLOSE * np.ptp(grid)].tolist():
                slope = curvature[column] * at
                extension.row([square, column], [1, -slope], -slope * at / 2, np.inf, size)


def _tangent_rows(functions: Functions, x: np.ndarray, with_objective: bool) -> Functions:
    """Return the functions with the constraints linearised at x, and the objective too if `with_objective`."""
    is_cost = (np.arange(len(functions.offset)) == 0) & (not with_objective)
    cost, rows = functions.zeroed(~is_cost), functions.zeroed(is_cost)
    slopes = jacobian(rows, x)
    return Functions(cost.matrix + slopes, cost.offset + rows(x) - slopes @ x, cost.terms)


class _Extension:
    """Collects further columns and linear rows for a problem."""

    def __init__(self, base: Problem) -> None:
        self.base = base
        self._columns: list[tuple[float, float, bool, float]] = []
        self._rows: list[tuple[float, float, float]] = []
        self._entries: list[tuple[int, int, float]] = []

    def columns(
        self, count: int, lower: float, upper: float, integer: bool = False, size: float = 1, cost: float = 0
    ) -> range:
        first = len(self.base.lower) + len(self._columns)
        self._columns += [(lower, upper, integer, size)] * count
        self._entries += [(0, column, cost) for column in range(first, first + count) if cost]
        return range(first, first + count)

    def row(self, columns: list[int], values: list[float], lower: float, upper: float, size: float) -> None:
        row = len(self.base.row_lower) + len(self._rows)
        self._rows.append((lower, upper, size))
        self._entries += [(row, column, value) for column, value in zip(columns, values, strict=True)]

    def problem(self) -> Problem:
        lower, upper, integer, column_size = np.array(self._columns, float).reshape(-1, 4).T
        row_lower, row_upper, row_size = np.array(self._rows, float).reshape(-1, 3).T
        row, column, value = np.array(self._entries, float).reshape(-1, 3).T
        shape = len(self.base.row_lower) + len(row_lower), len(self.base.lower) + len(lower)
        entries = sparse.coo_array((value, (row.astype(int), column.astype(int))), shape=shape)
        by_column = {"lower": lower, "upper": upper, "integer": integer > 0, "start": lower * np.nan}
        by_row = {"row_lower": row_lower, "row_upper": row_upper, "row_size": row_size}
        return self.base.extended(entries, **by_column, **by_row, column_size=column_size)
