"""Delivery factors: the power that an island's reference bus must supply per unit of further load at each bus."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dispatchmodels.case import Case
from dispatchmodels.grid.admittance import bus_admittance
from dispatchmodels.grid.topology import islands, reference_buses

_BUSES_AT_ONCE = 5000  # periods of a small network share one factorisation


def delivery_factors(case: Case, voltage: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Return the delivery factors [period, bus] at these complex voltages, or NaN where they are undefined.

    `held` is a mask of the buses whose voltage magnitude is a set point.
    """
    y, references = bus_admittance(case), reference_buses(case)
    island, held = islands(case), held.copy()
    for number, reference in enumerate(references):
        held[:, reference] |= ~held[:, island == number].any(axis=1)
    step = max(_BUSES_AT_ONCE // len(island), 1)
    spans = [slice(first, first + step) for first in range(0, len(voltage), step)]
    return np.vstack([_factors(y, references, voltage[span], held[span]) for span in spans])


def _factors(y: sparse.csr_array, references: np.ndarray, v: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Return the delivery factors of some periods, from one factorisation of the transposed power-flow Jacobian.

    The factors are the weights of the buses' P in a weighted sum of P and Q that no free angle or magnitude changes.
    """
    periods, buses = v.shape
    row, column = np.repeat(np.arange(buses), np.diff(y.indptr)), y.indices
    terms, diagonal = v[:, row] * np.conj(y.data * v[:, column]), (v * np.conj(v @ y.T))[:, row] * (row == column)
    by_angle, by_log_magnitude = 1j * (diagonal - terms), diagonal + terms
    entries = np.hstack([by_angle.real, by_angle.imag, by_log_magnitude.real, by_log_magnitude.imag])
    first = 2 * buses * np.arange(periods)[:, None]
    unknown = (first + np.r_[column, column, column + buses, column + buses]).ravel()
    weight = (first + np.r_[row, row + buses, row, row + buses]).ravel()

    is_reference = np.zeros((periods, buses), bool)
    is_reference[:, references] = True
    given = np.hstack([is_reference, held]).ravel()
    free, size = ~given[unknown], len(given)
    matrix = sparse.csc_array((entries.ravel()[free], (unknown[free], weight[free])), (size, size))
    matrix += sparse.diags_array(given.astype(float), format="csc")
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
    except RuntimeError:
        return np.full(v.shape, np.nan)
    return factors.solve(np.hstack([is_reference, np.zeros(v.shape)]).ravel()).reshape(periods, -1)[:, :buses]
