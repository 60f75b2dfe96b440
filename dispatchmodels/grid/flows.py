"""The tables of a result that follow from the power at each branch's ends."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case import Case


def branch_tables(case: Case, s_from: np.ndarray, s_to: np.ndarray) -> dict[str, np.ndarray]:
    """From the power into either end, as arrays [period, branch]. Complex power gives the reactive tables too."""
    rating = case.array("branches", "rating")
    rating = np.where(np.isfinite(rating) & (rating > 0), rating, np.nan)
    tables = {"branches.p_from": s_from.real, "branches.p_to": s_to.real}
    if np.iscomplexobj(s_from):
        tables |= {"branches.q_from": s_from.imag, "branches.q_to": s_to.imag}
    tables["branches.loss"] = (s_from + s_to).real
    tables["branches.loading"] = np.maximum(np.abs(s_from), np.abs(s_to)) / rating
    return tables
