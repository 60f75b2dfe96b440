"""Cut a horizon into windows."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.days import HOUR, edges_of
from dispatchmodels.case.periods import starts_block
from dispatchmodels.engine.windows import Window


def plan_windows(case: Case, length: int, overlap: int) -> list[Window]:
    """Return the windows that cover a case. No window spans two blocks."""
    block, windows = case.column("periods", "block"), []
    for first, end in pairwise([*np.flatnonzero(starts_block(block)).tolist(), len(block)]):
        start = first
        while start + length < end:
            windows.append(Window(start, start + length, length - overlap, start == first, False))
            start += length - overlap
        windows.append(Window(start, end, end - start, start == first, True))
    return windows


def windows_from(case: Case, starts: np.ndarray, look_ahead: float) -> list[Window]:
    """Return windows that begin at these positions, and look ahead by at least these hours. None spans two blocks."""
    block, edges = case.column("periods", "block"), edges_of(case.column("periods", "hours"))
    windows = []
    for first, end in pairwise([*np.flatnonzero(starts_block(block)).tolist(), len(block)]):
        inside = starts[(starts > first) & (starts < end)].tolist()
        for start, following in pairwise([first, *inside, end]):
            stop = int(np.searchsorted(edges, min(int(edges[following]) + round(look_ahead * HOUR), edges[end])))
            windows.append(
                Window(start, stop, (end if stop == end else following) - start, start == first, stop == end)
            )
            if stop == end:
                break
    return windows


def merged(earlier: Window, later: Window) -> Window:
    """Return one window that covers these two windows and all between them."""
    kept = later.start + later.kept - earlier.start
    return Window(earlier.start, later.stop, kept, earlier.opens_block, later.closes_block)


def span_of(case: Case, window: Window) -> str:
    """Return the words for a window's periods in a message, such as "periods 0 to 23"."""
    labels = case.periods.index
    return f"periods {labels[window.start]} to {labels[window.stop - 1]}"
