"""What the model layer may ask about a solution. The dispatch study provides it."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np


class Point(Protocol):
    """Arrays are [period, element], in the order of the component's table; without elements they are [period, 1]."""

    @property
    def has_duals(self) -> bool: ...

    @property
    def is_vertex(self) -> bool:
        """Whether the simplex method found it."""

    def elements(self, component: Any) -> list[Any]:
        """The columns of its `values` or `prices`. Pyomo may list a sparse component's keys in another order."""

    def values(self, variable: Any, default: float = 0.0) -> np.ndarray:
        """`default` stands for members that were never made."""

    def prices(self, constraint: Any) -> np.ndarray:
        """The rise in cost per unit added to the right side, per hour and per unit of weight."""

    def vector(self, vector: list[Any]) -> np.ndarray:
        """The values of the expressions that Dot nodes share."""

    def relief(self) -> Any:
        """Power into the buses that no device of the model gives: 0, except in a diagnosis."""

    def dot_duals(self) -> list[tuple[Any, float]]:
        """Each Dot's tag, with the total cost saved per unit added to its value."""
