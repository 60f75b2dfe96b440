"""Branch and bus admittances, per unit on the case's base power."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError


def require_impedances(case: Case) -> None:
    """Raise a CaseError for each branch whose admittance would be infinite."""
    shorted = (case.column("branches", "r") == 0) & (case.column("branches", "x") == 0)
    if shorted.any():
        raise CaseError(
            f"Branch {name!r} has r = x = 0. Give it an impedance, or merge its two buses."
            for name in case.column("branches", "name")[shorted]
        )


def branch_admittances(case: Case) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Return the admittances (y_ff, y_ft, y_tf, y_tt) of each branch.

    The current into its from end is y_ff·V_from + y_ft·V_to, and that into its to end is y_tf·V_from + y_tt·V_to.
    """
    r, x, b, tap, shift = (case.column("branches", name) for name in ("r", "x", "b", "tap", "phase_shift"))
    require_impedances(case)
    series = 1 / (r + 1j * x)
    ratio = tap * np.exp(1j * np.radians(shift))
    y_tt = series + (case.column("branches", "g") + 1j * b) / 2
    return y_tt / tap**2, -series / ratio.conj(), -series / ratio, y_tt


def bus_admittance(case: Case) -> sparse.csr_array:
    """Return the bus admittance matrix Y of I = Y·V, with the bus shunts. Every diagonal entry is stored, even a 0."""
    start, end = case.positions("branches", "from_bus"), case.positions("branches", "to_bus")
    shunts = (case.column("buses", "g_shunt") + 1j * case.column("buses", "b_shunt")) / case.base_power
    buses = np.arange(len(shunts))
    rows = np.concatenate([start, start, end, end, buses])
    columns = np.concatenate([start, end, start, end, buses])
    entries = np.concatenate([*branch_admittances(case), shunts])
    return sparse.coo_array((entries, (rows, columns)), shape=(len(buses), len(buses))).tocsr()
