"""Where to draw each bus."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import shortest_path

from dispatchmodels.case import Case

_COORDINATES = (("x", "y"), ("longitude", "latitude"), ("lon", "lat"))
_PIVOTS = 50
_MOST_REFINED = 400  # refining takes time and memory in the square of the buses
_SWEEPS = 80


def bus_positions(case: Case) -> np.ndarray:
    """[bus, 2]: the case's own coordinates, or a layout in which distance follows the number of branches between."""
    buses = case.buses.rename(columns=str.casefold)
    for pair in _COORDINATES:
        if set(pair) <= set(buses.columns):
            stated = buses[list(pair)].apply(pd.to_numeric, errors="coerce").to_numpy(float)
            if np.isfinite(stated).all() and np.ptp(stated, axis=0).any():
                return stated
    size = len(buses)
    ends = [np.r_[case.positions("branches", end), case.positions("links", end)] for end in ("from_bus", "to_bus")]
    graph = sparse.csr_matrix((np.ones(len(ends[0])), (ends[0], ends[1])), shape=(size, size))
    if size <= _MOST_REFINED:
        hops = _hops(graph, np.arange(size))
        return _refined(_scaled(hops), hops)
    return _scaled(_hops(graph, np.random.default_rng(0).choice(size, _PIVOTS, replace=False)))


def _hops(graph: sparse.csr_matrix, sources: np.ndarray) -> np.ndarray:
    hops = shortest_path(graph, directed=False, unweighted=True, indices=sources).T
    return np.where(np.isinf(hops), hops[np.isfinite(hops)].max() + 1, hops)  # islands lie just out of reach


def _scaled(hops: np.ndarray) -> np.ndarray:
    """Multidimensional scaling from the distances to some pivots (Brandes and Pich)."""
    squared = hops**2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    vectors, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = vectors[:, :2] * np.sqrt(sizes[:2])
    points *= hops.max() / np.ptp(points, axis=0).max()
    return points + np.random.default_rng(0).normal(0, 0.15, points.shape)  # parts buses with the same neighbours


def _refined(points: np.ndarray, hops: np.ndarray) -> np.ndarray:
    """Stress majorisation (Gansner, Koren and North)."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, hermitian=True)
    for _ in range(_SWEEPS):
        flat = points[:, 0] + 1j * points[:, 1]
        pull = weights * hops / np.maximum(np.abs(flat[:, None] - flat), 1e-9)
        points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points
