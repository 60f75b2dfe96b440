"""The natural inflow of each store."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.case import Case


def total_inflow(case: Case) -> np.ndarray:
    """Return the power [period, store] that enters each store, over all the rows of `inflows` that name it."""
    total = np.zeros(case.array("storage", "energy_max").shape)
    np.add.at(total.T, case.positions("inflows", "storage"), case.array("inflows", "p").T)
    return total
