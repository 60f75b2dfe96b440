"""Let rows be broken at a price."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from dispatchmodels.solvers.problem import Problem


def elastic(problem: Problem, prices: np.ndarray) -> Problem:
    """The problem with a slack column, after its own, for each finite side of each row whose price is not NaN."""
    priced = ~np.isnan(prices)
    priced[0] = False
    short, over = (np.flatnonzero(priced & np.isfinite(side)) for side in (problem.row_lower, problem.row_upper))
    rows, count = np.r_[short, over], len(short) + len(over)
    columns = len(problem.lower) + np.arange(count)
    values = np.r_[np.ones(len(short)), -np.ones(len(over)), prices[rows]]
    shape = len(prices), len(problem.lower) + count
    entries = sparse.coo_array((values, (np.r_[rows, np.zeros(count, int)], np.r_[columns, columns])), shape=shape)
    at_start = problem.functions(problem.first_point())
    start = np.r_[(problem.row_lower - at_start)[short], (at_start - problem.row_upper)[over]].clip(min=0)
    return problem.extended(
        entries,
        lower=np.zeros(count),
        upper=np.full(count, np.inf),
        integer=np.zeros(count, bool),
        start=start,
        column_size=problem.row_size[rows],
    )
