"""Bus angles with no power flowing: a flat start that follows the transformers' phase shifts."""

from __future__ import annotations

import numpy as np
from scipy.sparse.linalg import spsolve

from dispatchmodels.case import Case
from dispatchmodels.grid.topology import incidence


def no_load_angles(case: Case, island: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Return the bus angles, in radians, that minimise Σ|y|·(θ_from − θ_to − shift)² over the branches.

    A bus keeps its `given` angle, unless that is NaN. An island with no given angle is left at 0. Behind a 150°
    transformer, Newton's method finds no solution from equal angles, or a false one at a low voltage.
    """
    fixed = np.isfinite(given)
    level = np.zeros(island.max() + 1)
    level[island[fixed]] = given[fixed]
    angles = np.where(fixed, given, level[island])
    free = np.flatnonzero(~fixed & np.isin(island, island[fixed]))
    start, end = case.positions("branches", "from_bus"), case.positions("branches", "to_bus")
    misfit = np.radians(case.column("branches", "phase_shift")) - (angles[start] - angles[end])
    if free.size and misfit.any():
        ends = incidence(case)[:, free]
        weight = 1 / np.hypot(case.column("branches", "r"), case.column("branches", "x"))
        angles[free] += spsolve(((ends.T * weight) @ ends).tocsc(), ends.T @ (weight * misfit), "MMD_AT_PLUS_A")
    return angles
