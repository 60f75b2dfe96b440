"""Read a model's variables once for all its solves, when only mutable parameters will change between them."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyomo.common.numeric_types import native_numeric_types as numbers

from dispatchmodels.solvers.compile.constants import Constants


class SealedColumns:
    """The bounds of the columns, and the masks of those that are `fixed` and `integer`."""

    def __init__(self, variables: list[Any], integer: np.ndarray) -> None:
        self.integer, self.fixed = integer, np.array([variable.fixed for variable in variables], bool)
        bounds = [variable.lower for variable in variables] + [variable.upper for variable in variables]
        self._numbers = np.array([bound if bound.__class__ in numbers else None for bound in bounds], float)
        self._places = [k for k, bound in enumerate(bounds) if bound is not None and bound.__class__ not in numbers]
        self._mutable = Constants(bounds[place] for place in self._places)

    def bounds(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Return the lower and the upper bounds, with NaN where there is none; or None if one has no value."""
        bounds = self._numbers.copy()
        bounds[self._places] = values = self._mutable.values()
        return None if np.isnan(values).any() else (bounds[: len(self.fixed)], bounds[len(self.fixed) :])
