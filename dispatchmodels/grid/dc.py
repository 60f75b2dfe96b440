"""The linear network of DC dispatch: flows from angles, and angles from injections by one sparse factorisation."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.topology import incidence, islands, reference_buses

_ROWS_AT_ONCE = 16  # with many more, SuperLU falls out of the cache and starts BLAS threads that gain nothing


def require_reactances(case: Case, convention: str) -> None:
    """Raise a CaseError for each branch whose DC flow would be infinite."""
    r, x = case.column("branches", "r"), case.column("branches", "x")
    shorted = x == 0 if convention == "reactance" else (x == 0) & (r == 0)
    if shorted.any():
        raise CaseError(
            f"Branch {name!r} has x = 0, so it has no DC flow. Give it a reactance, or merge its two buses."
            for name in case.column("branches", "name")[shorted]
        )


class DCGrid:
    """The DC power-flow equations of a network, in the case's power unit.

    A branch's flow is `susceptance` · (angle at the from end − angle at the to end − `shift`). Arrays over time are
    [period, bus] or [period, branch]. Angles are in radians, and are 0 at each island's reference bus.
    """

    def __init__(self, case: Case, convention: str) -> None:
        r, x, tap, shift = (case.column("branches", name) for name in ("r", "x", "tap", "phase_shift"))
        require_reactances(case, convention)
        by_reactance = convention == "reactance"
        self.susceptance = case.base_power * (1 / (x * tap) if by_reactance else x / (r**2 + x**2))
        self.shift = np.radians(shift) * by_reactance
        self.start, self.end = case.positions("branches", "from_bus"), case.positions("branches", "to_bus")
        self.incidence = incidence(case)
        self.island, self.references = islands(case), reference_buses(case)
        self._others = np.setdiff1d(np.arange(len(self.island)), self.references)
        # A phase shift acts on the angles like a pair of injections at the branch's ends.
        self.shift_injection = self.incidence.T @ (self.susceptance * self.shift)

    @cached_property
    def _factors(self) -> Any:
        """The LU factors of the bus susceptance matrix B, without the reference buses."""
        reduced = self.incidence[:, self._others]
        matrix = sparse.csc_array(reduced.T @ sparse.diags_array(self.susceptance) @ reduced)
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})

    @cached_property
    def is_regular(self) -> bool:
        """Whether the injections decide the angles. They may not if reactances cancel, or if a susceptance is 0."""
        try:
            probe = np.cos(np.arange(len(self.island)))[None]
            error = self.flows(self.angles(probe)) @ self.incidence - probe
        except RuntimeError:
            return False
        return bool((np.abs(error[:, self._others]) < 1e-6).all())

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Solve B·x = right for each row of `right`, where B is the bus susceptance matrix.

        B is symmetric, so this also gives the sensitivity of a weighted sum of angles to the injections.
        """
        solution = np.zeros(right.shape)
        for first in range(0, len(right) if len(self._others) else 0, _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            solution[rows, self._others] = self._factors.solve(right[rows, self._others].T).T
        return solution

    def angles(self, injection: np.ndarray) -> np.ndarray:
        """Return the bus angles that these net injections cause."""
        return self.solve(injection + self.shift_injection)

    def differences(self, angles: np.ndarray) -> np.ndarray:
        """Return the angle across each branch: that at its from end less that at its to end."""
        return angles[:, self.start] - angles[:, self.end]

    def flows(self, angles: np.ndarray) -> np.ndarray:
        """Return the flow on each branch at these bus angles."""
        return self.susceptance * (self.differences(angles) - self.shift)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_factors"}  # SuperLU cannot be copied
