"""Bus angles from complex voltages."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import splu

from dispatchmodels.case import Case
from dispatchmodels.grid.topology import incidence, reference_buses


def unwrapped_angles(case: Case, voltage: np.ndarray) -> np.ndarray:
    """Return the angles [period, bus] of complex voltages, in radians and not limited to ±π.

    Whole turns are added so that the angle across each branch is as near as possible to its phase shift.
    """
    wrapped, ends = np.angle(voltage), incidence(case)
    free = np.setdiff1d(np.arange(voltage.shape[1]), reference_buses(case))
    turns = np.round((np.radians(case.column("branches", "phase_shift")) - wrapped @ ends.T) / (2 * np.pi))
    if turns.any() and free.size:
        ends = ends[:, free]
        wrapped[:, free] += 2 * np.pi * np.round(splu((ends.T @ ends).tocsc()).solve(ends.T @ turns.T)).T
    return wrapped
