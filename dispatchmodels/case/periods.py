"""What follows from a case's periods."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from dispatchmodels.case.case import Case


def counted_hours(case: Case) -> np.ndarray:
    """Hours × weight: how many times each period's cost per hour counts."""
    return case.column("periods", "hours") * case.column("periods", "weight")


def starts_block(block: np.ndarray) -> np.ndarray:
    """From the column `block`: whether each period is the first of its block."""
    return np.r_[True, block[1:] != block[:-1]]
