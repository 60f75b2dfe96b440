"""What the networks with branches share: who meets whom, angles and their limits, and the tables of flows."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.flows import branch_tables
from dispatchmodels.grid.topology import reference_buses
from dispatchmodels.model.components import data, static
from dispatchmodels.model.lazy import lazy_constraint, share_beyond
from dispatchmodels.model.model import Model
from dispatchmodels.model.point import Point

_DEGREES = math.degrees(1)
_ANGLE_MARGIN, _RATING_MARGIN = 0.1, 0.2


def require_branches(case: Case, network: str) -> None:
    if not case.names("branches") and not case.names("links"):
        raise CaseError(
            f"The {network} network needs buses and branches, and {case.name!r} has no branches. Use copperplate."
        )


def ends_at_buses(case: Case) -> dict[str, list[tuple[str, int]]]:
    """For each bus, the (branch, end) that meet it: end 0 is the from end, and 1 the to end."""
    ends: dict[str, list[tuple[str, int]]] = {bus: [] for bus in case.names("buses")}
    for end, column in enumerate(("from_bus", "to_bus")):
        for branch, bus in zip(case.names("branches"), case.column("branches", column).tolist(), strict=True):
            ends[bus].append((branch, end))
    return ends


def angle_bounds(case: Case) -> tuple[np.ndarray, np.ndarray]:
    """0 at each island's reference bus, and free elsewhere."""
    upper = np.full(len(case.names("buses")), np.inf)
    upper[reference_buses(case)] = 0
    return 0 - upper, upper


def angle_limits(m: Model, difference: Callable[[str, int], Any], at: Callable[[Point], np.ndarray]) -> None:
    """`difference(branch, t)` is the angle across a branch in radians, and `at(point)` is its value."""
    low, high = (m.case.column("branches", name) for name in ("angle_min", "angle_max"))
    lowest, highest = static(m.case, "branches", "angle_min", "angle_max")

    def excess(point: Point) -> np.ndarray:
        degrees = at(point) * _DEGREES
        return np.fmax((degrees - high) / np.maximum(np.abs(high), 1), (low - degrees) / np.maximum(np.abs(low), 1))

    @lazy_constraint(m, "branches", np.isfinite(low) | np.isfinite(high), excess, _ANGLE_MARGIN, unit="degrees")
    def angle(m, branch, t):
        """Angle across the branch."""
        return _finite(lowest[branch]), _DEGREES * difference(branch, t), _finite(highest[branch])


def apparent_ratings(
    m: Model, smoothed: Callable[[str, int, int, float], Any], at: Callable[[Point], Sequence[np.ndarray]]
) -> None:
    """`smoothed(branch, end, t, limit)` is |S|²/(2·limit) + limit/2, and `at(point)` is S at either end."""
    (rating,) = data(m.case, "branches", "rating")

    def rated(end: int) -> Any:
        def overload(point: Point) -> np.ndarray:
            return share_beyond(m, np.abs(at(point)[end]), rating.array)

        where = np.isfinite(rating.array)
        return lazy_constraint(
            m, "branches", where, overload, _RATING_MARGIN, unit="apparent", name="rating", squared=True
        )

    def within_rating(branch: str, end: int, t: int) -> Any:
        limit = max(rating[branch, t], 1e-6 * m.builtin.state.sizes.power)  # the form divides by it
        return smoothed(branch, end, t, limit) <= limit

    @rated(0)
    def rating_from(m, branch, t):
        """Apparent power at either end."""
        return within_rating(branch, 0, t)

    @rated(1)
    def rating_to(m, branch, t):
        """Apparent power at either end."""
        return within_rating(branch, 1, t)


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None


def flow_tables(case: Case, s_from: np.ndarray, s_to: np.ndarray) -> dict[str, Any]:
    tables = branch_tables(case, s_from, s_to)
    return tables | {"losses": tables["branches.loss"].sum(axis=1), "values.flow": s_from.real}
