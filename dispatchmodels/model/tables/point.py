"""`Point`, through which the model layer reads a solution, and `Tables`, which it fills for the result."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd


class Point(Protocol):
    """A solution, which the engine provides. Arrays are [period, element], or [period, 1] without elements."""

    @property
    def has_duals(self) -> bool:
        """Whether the solution has duals, which `duals`, `prices`, `member_duals` and `dot_duals` need."""

    @property
    def is_vertex(self) -> bool:
        """Whether the simplex method found the solution."""

    def elements(self, component: Any) -> list[Any]:
        """Return the labels of the columns of a component's `values` or `prices`."""

    def values(self, variable: Any, default: float = 0.0) -> np.ndarray:
        """Return a variable's values, with `default` for the members that were never made."""

    def duals(self, constraint: Any) -> np.ndarray:
        """Return the rise in cost per unit added to a constraint's right side."""

    def prices(self, constraint: Any) -> np.ndarray:
        """Return the rise in cost per unit added to a constraint's right side, per hour and per unit of weight."""

    def has(self, variable: Any) -> bool:
        """Return whether a variable was in the model when this solution was found."""

    def member_values(self, variable: Any) -> np.ndarray:
        """Return the values of a variable's members, in the order in which they were made."""

    def member_duals(self, constraint: Any) -> np.ndarray:
        """Return the duals of a constraint's rows, in the order in which they were made."""

    def vector(self, vector: list[Any]) -> np.ndarray:
        """Return the values of a list of expressions, which is compiled when it is first seen."""

    def relief(self) -> Any:
        """Return the power [period, bus] that a diagnosis adds to restore the balance. In any other solve it is 0."""

    def dot_duals(self) -> list[tuple[Any, float]]:
        """Return each Dot node's tag, with the total cost saved per unit added to its value."""


@dataclass
class Tables:
    """What the parts and the network contribute to a result.

    Attributes
    ----------
    arrays
        By "table.column", an array [period, element]. A key without a dot has one value for each period.
    frames
        By "table.column", a table that has columns of its own.
    extras
        Further attributes of the result.
    values, duals
        Arrays that replace those of a component of the model, for `result.values` and `result.duals`.
    delivery
        The power [period, bus] that an island's reference bus supplies per unit of load, if that is not 1.
    """

    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)
    extras: dict[str, Any] = field(default_factory=dict)
    values: list[tuple[Any, np.ndarray]] = field(default_factory=list)
    duals: list[tuple[Any, np.ndarray]] = field(default_factory=list)
    delivery: np.ndarray | None = None
