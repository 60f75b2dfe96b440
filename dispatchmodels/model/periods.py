"""The blocks of a model's periods, and the sets that hold periods."""

from __future__ import annotations

from itertools import pairwise
from typing import Any


def blocks(m: Any) -> list[range]:
    """Return the periods of each block. Nothing links one block to the next."""
    return [range(first, end) for first, end in pairwise([*(t for t in m.T if t not in m.STEPS), len(m.T)])]


def is_set_of_periods(m: Any, subset: Any) -> bool:
    """Return whether a Pyomo set holds periods: it is `m.T` or `m.STEPS`, or is derived from one of them."""
    if subset is m.T or subset is m.STEPS:
        return True
    origins = [*subset.subsets(expand_all_set_operators=True), subset.domain]
    return any(origin is m.T or origin is m.STEPS for origin in origins) and all(t in m.T for t in subset)
