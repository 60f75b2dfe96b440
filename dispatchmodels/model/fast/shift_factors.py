"""The DC network with one balance for each island.

An angle or a flow is written as a weighted sum of the injections, and only where a row needs it. That is far smaller
than a balance for each bus, when few limits bind.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import SumExpression
from pyomo.core.expr.relational_expr import EqualityExpression

from dispatchmodels.case.periods import counted_hours
from dispatchmodels.model.fast.lazy import write_on_demand
from dispatchmodels.model.kit import Model, constraint, context
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.tables.flows import dc_grid
from dispatchmodels.model.tables.point import Point
from dispatchmodels.nodes import Dot

Weights = tuple[tuple[int, float], ...]  # a weighted sum of angles, as (bus position, weight)
_NEGLIGIBLE = 1e-11  # of the largest factor of a row: a smaller factor is a rounding error, and becomes 0


class ShiftFactors:
    """Writes one balance for each island, and gives flows and angles as weighted sums of the injections.

    It has a `flow` and a `va` as the model does, so a rule can be called with it in place of the model.
    """

    def __init__(self, m: Model, balance: Family) -> None:
        self._m, self.grid, injections = m, dc_grid(m), context(m).p
        self._buses, self._bus_position = m.case.names("buses"), injections.position
        self._branch_position = {k: branch for branch, k in enumerate(m.BRANCHES)}
        self._constant = np.array(list(injections.constants.values())).T - m.case.column("buses", "g_shunt")
        self._constant_angles = self.grid.angles(self._constant)
        # Only the buses whose injection can change appear in the sums. The rest is a constant.
        varying = sorted({injections.position[bus] for bus, _ in (*injections.terms, *injections.mutable)})
        summands = (injections.summands(self._buses[bus], t)[:-1] for t in m.T for bus in varying)
        self._vector = [terms[0] if len(terms) == 1 else SumExpression(terms or [0.0]) for terms in summands]
        self._varying = np.array(varying, int)
        self._factors: dict[Weights, np.ndarray] = {}
        self._last: tuple[Any, Any] = None, None
        self.flow, self.va = _Indexed(self._flow), _Indexed(self._angle)

        references = [self._buses[bus] for bus in self.grid.references]
        replace(balance, rule=self._island_balance).add((bus, t) for bus in references for t in m.T)
        self._declare_angle_rows()

    def factors(self, weights: Weights) -> np.ndarray:
        """Return what a unit of power into each bus adds to a weighted sum of angles."""
        right = np.zeros((1, len(self._buses)))
        for bus, weight in weights:
            right[0, bus] += weight
        factors = self.grid.solve(right)[0]
        factors[np.abs(factors) < _NEGLIGIBLE * np.abs(factors).max()] = 0
        return factors

    def angles(self, point: Point) -> np.ndarray:
        """Return the angles [period, bus] of a solution."""
        if self._last[0] is not point:
            injection = self._constant + point.relief()
            injection[:, self._varying] += point.vector(self._vector).reshape(len(injection), -1)
            at_reference = point.values(self._m.va)[:, self.grid.references[self.grid.island]]
            self._last = point, self.grid.angles(injection) + at_reference
        return self._last[1]

    def prices(self, point: Point) -> np.ndarray:
        """Return the prices [period, bus]: each island's price, plus the congestion from the duals of the limits."""
        weighted_duals = np.zeros(self._constant.shape)
        for tag, dual in point.dot_duals():
            for bus, weight in tag[1] if tag else ():
                weighted_duals[tag[0], bus] += dual * weight
        at_reference = point.prices(self._m.builtin.balance)[:, self.grid.references[self.grid.island]]
        return at_reference + self.grid.solve(weighted_duals) / counted_hours(self._m.case)[:, None]

    def _angle_sum(self, weights: Weights, t: int, offset: float = 0.0) -> Any:
        """Return a weighted sum of the angles in period t, plus `offset`, as an expression in the injections."""
        if weights not in self._factors:
            self._factors[weights] = self.factors(weights)[self._varying]
        constant = sum(weight * self._constant_angles.item(t, bus) for bus, weight in weights) + offset
        return SumExpression(
            [Dot(self._factors[weights], self._vector, t * len(self._varying), (t, weights)), constant]
        )

    def _angle(self, bus: str, t: int) -> Any:
        """Return a bus's angle from its island's reference bus."""
        return self._angle_sum(((self._bus_position[bus], 1.0),), t)

    def _flow(self, k: str, t: int) -> Any:
        """Return the power into a branch at its from end, as an expression in the injections."""
        grid, branch = self.grid, self._branch_position[k]
        b = grid.susceptance.item(branch)
        return self._angle_sum(
            ((grid.start.item(branch), b), (grid.end.item(branch), -b)), t, -b * grid.shift.item(branch)
        )

    def _island_balance(self, m: Model, reference: str, t: int) -> Any:
        """Return the row that makes the injections of one island add up to 0."""
        inside = self.grid.island == self.grid.island[self._bus_position[reference]]
        varying = Dot(inside[self._varying].astype(float), self._vector, t * len(self._varying))
        return EqualityExpression((SumExpression([varying, float(self._constant[t, inside].sum())]), 0.0))

    def _declare_angle_rows(self) -> None:
        """Arrange that each member of `m.va` that a part uses gets a row that ties it to the injections."""
        m, reference_of = self._m, self.grid.references[self.grid.island]

        def angle_definition(m: Model, bus: str, t: int) -> Any:
            """An angle that a part uses follows from the injections."""
            reference = self._buses[reference_of[self._bus_position[bus]]]
            return bus == reference or self._angle(bus, t) + m.va[reference, t] - m.va[bus, t] == 0

        rows = constraint(m, m.BUSES, m.T, where=tuple, unit="rad", reported=False)(angle_definition)
        write_on_demand(m, Family(m, rows, angle_definition, tuple, is_limit=False), lambda: m.va)


class _Indexed:
    """A function of an element and a period that is read as `[name, t]`."""

    def __init__(self, function: Callable[[str, int], Any]) -> None:
        self._function = function

    def __getitem__(self, key: tuple[str, int]) -> Any:
        return self._function(*key)
