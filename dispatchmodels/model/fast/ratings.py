"""Lazy limits on the apparent power of branches, and on the angles across them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from dispatchmodels.model.fast import ac
from dispatchmodels.model.fast.lazy import Handlers, make_lazy, write_out
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.networks import acr, branches
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.tables.flows import ac_flows, angles, in_service, is_relaxed, share_beyond, soc_flows
from dispatchmodels.model.tables.point import Point

_ANGLE_MARGIN, _RATING_MARGIN = 0.1, 0.2


def _lazy_rating(end: int, m: Model, family: Family) -> None:
    """Make the ratings at one end of the branches lazy. `end` is 0 for the from end, and 1 for the to end."""
    if not np.isfinite(context(m).case.active.array("branches", "rating")).any():
        return
    flows = soc_flows if is_relaxed(m) else ac_flows

    def overload(point: Point) -> np.ndarray:
        return share_beyond(m, np.abs(flows(m, point)[end]), m.case.array("branches", "rating"))

    make_lazy(m, ac.with_compact_rating(m, family, end), "branches", overload, _RATING_MARGIN)


def _lazy_angle(m: Model, family: Family) -> None:
    """Make the limits on the angles across branches lazy, unless branches can be switched."""
    plain = context(m).case.active
    if not any(np.isfinite(plain.column("branches", name)).any() for name in ("angle_min", "angle_max")):
        return
    if settings(m).decided["closed"]:  # each round of lazy limits would repeat the integer search
        write_out(m, family)
        return

    def excess(point: Point) -> np.ndarray:
        case, va = m.case, np.degrees(angles(m, point))
        across = va[:, case.positions("branches", "from_bus")] - va[:, case.positions("branches", "to_bus")]
        low, high = case.column("branches", "angle_min"), case.column("branches", "angle_max")
        beyond = np.fmax((across - high) / np.maximum(np.abs(high), 1), (low - across) / np.maximum(np.abs(low), 1))
        return np.where(in_service(m), beyond, np.nan)

    make_lazy(m, replace(family, block=context(m).shift_factors or m), "branches", excess, _ANGLE_MARGIN)


HANDLERS: Handlers = {
    (branches.__name__, "rating_from"): partial(_lazy_rating, 0),
    (branches.__name__, "rating_to"): partial(_lazy_rating, 1),
    (branches.__name__, "angle"): _lazy_angle,
    (acr.__name__, "angle"): _lazy_angle,
}
