"""Voltages to start AC dispatch from. They undo taps and phase shifts, which a flat start turns into huge flows."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from dispatchmodels.case import Case
from dispatchmodels.grid.no_load import no_load_angles
from dispatchmodels.grid.topology import incidence, islands, reference_buses

_PULL_TO_MIDDLE = 10.0  # the admittance in p.u. that ties each voltage magnitude to the middle of its limits


def voltage_start(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """Return voltage magnitudes and angles in radians that make the voltage drops across the branches small.

    They minimise the sum of the squared drops, weighted by the branches' admittances.
    """
    r, x, tap, shift = (case.column("branches", name) for name in ("r", "x", "tap", "phase_shift"))
    low = case.array("buses", "v_min")[0]
    high = np.where(np.isfinite(case.array("buses", "v_max")[0]), case.array("buses", "v_max")[0], np.inf)
    middle = (np.clip(0.8, low, high) + np.clip(1.2, low, high)) / 2
    ends, weight = incidence(case), 1 / np.hypot(r, x)
    laplacian = sparse.csc_array(ends.T @ sparse.diags_array(weight) @ ends)

    pulled = laplacian + _PULL_TO_MIDDLE * sparse.eye_array(len(low), format="csc")
    vm = np.exp(spsolve(pulled, ends.T @ (weight * np.log(tap)) + _PULL_TO_MIDDLE * np.log(middle), "MMD_AT_PLUS_A"))
    va = np.zeros(len(low))
    if shift.any():
        at_references = np.full(len(low), np.nan)
        at_references[reference_buses(case)] = 0
        va = no_load_angles(case, islands(case), at_references)
    return np.clip(vm, low, high), va
