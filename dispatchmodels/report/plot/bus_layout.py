"""Where to draw each bus."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from dispatchmodels.case import Case

_COORDINATES = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"))
_PIVOTS = 50
_MAX_REFINED = 400  # buses; the time and memory of stress majorisation grow with their square
_SWEEPS = 80


def bus_positions(case: Case) -> np.ndarray:
    """Return an x and a y for each bus: the case's own coordinates, or else a computed layout.

    In that layout, the distance between two buses follows the number of branches between them.
    """
    buses = case.buses.rename(columns=str.casefold)
    for pair in _COORDINATES:
        if set(pair) <= set(buses.columns):
            stated = buses[list(pair)].apply(pd.to_numeric, errors="coerce").to_numpy(float)
            if np.isfinite(stated).all() and np.ptp(stated, axis=0).any():
                return stated
    size = len(buses)
    ends = [np.r_[case.positions("branches", end), case.positions("links", end)] for end in ("from_bus", "to_bus")]
    graph = sparse.csr_matrix((np.ones(len(ends[0])), (ends[0], ends[1])), shape=(size, size))
    if size <= _MAX_REFINED:
        hops = _hops(graph, np.arange(size))
        return _stress_majorisation(_multidimensional_scaling(hops), hops)
    return _multidimensional_scaling(_hops(graph, np.random.default_rng(0).choice(size, _PIVOTS, replace=False)))


def _hops(graph: sparse.csr_matrix, sources: np.ndarray) -> np.ndarray:
    """Return the number of branches on the shortest path from each bus (rows) to each of the `sources` (columns)."""
    hops = shortest_path(graph, directed=False, unweighted=True, indices=sources).T
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)  # islands are one hop further than any bus


def _multidimensional_scaling(hops: np.ndarray) -> np.ndarray:
    """Return a layout from each bus's distances to some pivot buses, by the method of Brandes and Pich."""
    squared = hops**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(sizes[:2])
    points *= hops.max() / np.ptp(points, axis=0).max()
    return points + np.random.default_rng(0).normal(
        0, 0.15, points.shape
    )  # the noise separates buses that would coincide


def _stress_majorisation(points: np.ndarray, hops: np.ndarray) -> np.ndarray:
    """Return a layout whose distances match the `hops` better, by the method of Gansner, Koren and North."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_SWEEPS):
        flat = points[:, 0] + 1j * points[:, 1]
        pull = weights * hops / np.maximum(np.abs(flat[:, None] - flat), 1e-9)
        points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points
