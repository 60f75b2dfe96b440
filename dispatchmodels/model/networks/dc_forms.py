"""Two ways to write the same DC equations.

The angle form has an angle and a balance for each bus. The shift-factor form has one balance per island, and writes
an angle or a flow as a weighted sum of the injections only where one is needed: far smaller, when few limits bind.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.grid.dc import DCGrid
from dispatchmodels.model.components import constraint, empty_constraint, is_zero, total
from dispatchmodels.model.model import Model
from dispatchmodels.model.networks.branches import ends_at_buses
from dispatchmodels.model.networks.network import balance_terms
from dispatchmodels.model.point import Point
from dispatchmodels.nodes import Dot

Weights = tuple[tuple[int, float], ...]  # a weighted sum of angles, as (bus position, weight)
_NEGLIGIBLE = 1e-11  # of the largest factor of a row: what is left of an exact zero


class AngleForm:
    def __init__(self, case: Case, grid: DCGrid) -> None:
        self.grid, self.buses = grid, case.names("buses")
        rows = zip(grid.start.tolist(), grid.end.tolist(), grid.susceptance.tolist(), grid.shift.tolist(), strict=True)
        self.branches = dict(zip(case.names("branches"), rows, strict=True))

    def angle_sum(self, m: Model, weights: Weights, t: int) -> Any:
        return total(weight * m.va[self.buses[bus], t] for bus, weight in weights)

    def across(self, m: Model, branch: str, t: int) -> Any:
        start, end, _, _ = self.branches[branch]
        return self.angle_sum(m, ((start, 1.0), (end, -1.0)), t)

    def flow(self, m: Model, branch: str, t: int) -> Any:
        start, end, susceptance, shift = self.branches[branch]
        return self.angle_sum(m, ((start, susceptance), (end, -susceptance)), t) - susceptance * shift

    def balance(self, m: Model) -> None:
        ends = ends_at_buses(m.case)

        @constraint(m, "buses", np.array(True), unit="power")
        def balance(m, bus, t):
            """What devices inject leaves by the branches."""
            inflows = (m.flow[branch, t] if end else -m.flow[branch, t] for branch, end in ends[bus])
            return is_zero(total([*balance_terms(m, bus, t), *inflows]))

    def angles(self, m: Model, point: Point) -> np.ndarray:
        return point.values(m.va)

    def prices(self, m: Model, point: Point) -> np.ndarray:
        return point.prices(m.builtin.balance)


class ShiftFactorForm(AngleForm):
    def __init__(self, m: Model, case: Case, grid: DCGrid) -> None:
        super().__init__(case, grid)
        injections = m.builtin.p
        self.fixed = injections.fixed
        self.fixed_angles = grid.angles(self.fixed)
        # Only buses with something to decide appear in the sums; the rest is a constant.
        self.active = np.array(sorted({injections.position[bus] for bus, _ in injections.terms}), int)
        names = [self.buses[bus] for bus in self.active]
        terms = (injections.terms.get((bus, t), ()) for t in m.T for bus in names)
        self.vector = [own[0] if len(own) == 1 else total(own) for own in terms]
        self._factors: dict[Weights, np.ndarray] = {}
        self._last: tuple[Any, Any] = None, None

    def factors(self, weights: Weights) -> np.ndarray:
        """What a unit of power into each bus adds to a weighted sum of angles."""
        right = np.zeros((1, len(self.buses)))
        for bus, weight in weights:
            right[0, bus] += weight
        factors = self.grid.solve(right)[0]
        factors[np.abs(factors) < _NEGLIGIBLE * np.abs(factors).max()] = 0
        return factors

    def angle_sum(self, m: Model, weights: Weights, t: int) -> Any:
        if weights not in self._factors:
            self._factors[weights] = self.factors(weights)[self.active]
        constant = sum(weight * self.fixed_angles.item(t, bus) for bus, weight in weights)
        return total([Dot(self._factors[weights], self.vector, t * len(self.active), (t, weights)), constant])

    def balance(self, m: Model) -> None:
        island, references = self.grid.island, self.grid.references
        inside = {self.buses[bus]: island == number for number, bus in enumerate(references)}
        is_reference = np.isin(np.arange(len(island)), references)

        @constraint(m, "buses", is_reference, unit="power")
        def balance(m, bus, t):
            """Supply equals demand in the island of this reference bus."""
            decided = Dot(inside[bus][self.active].astype(float), self.vector, t * len(self.active))
            return is_zero(total([decided, float(self.fixed[t, inside[bus]].sum())]))

        empty_constraint(m, "buses", self.angle_definition, unit="rad", reported=False)

    def angle_definition(self, m: Model, bus: str, t: int) -> Any:
        """An angle that a part uses follows from the injections."""
        return is_zero(self.angle_sum(m, ((m.builtin.p.position[bus], 1.0),), t) - m.va[bus, t])

    def define_angles(self, m: Model) -> None:
        for key in m.va:
            if key not in m.builtin.angle_definition:
                m.builtin.angle_definition[key] = self.angle_definition(m, *key)

    def angles(self, m: Model, point: Point) -> np.ndarray:
        if self._last[0] is not point:
            injection = self.fixed + point.relief()
            injection[:, self.active] += point.vector(self.vector).reshape(len(injection), -1)
            self._last = point, self.grid.angles(injection)
        return self._last[1]

    def prices(self, m: Model, point: Point) -> np.ndarray:
        """The island's price, plus what a bus's load does to every sum of angles that is limited."""
        pulls = np.zeros(self.fixed.shape)
        for tag, dual in point.dot_duals():
            for bus, weight in tag[1] if tag else ():
                pulls[tag[0], bus] += dual * weight
        at_reference = point.prices(m.builtin.balance)[:, self.grid.references[self.grid.island]]
        return at_reference + self.grid.solve(pulls) / counted_hours(m.case)[:, None]
