"""The DC network in shift factors, where that makes a smaller problem, and its lazy ratings."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dispatchmodels.model.fast.lazy import Handlers, is_constant, make_lazy, write_out
from dispatchmodels.model.fast.shift_factors import ShiftFactors
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.networks import dc
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.tables.flows import dc_flows, dc_grid, share_beyond
from dispatchmodels.model.tables.point import Point

_RATING_MARGIN = 0.05
_ANGLES_IN_USE = 0.2  # the share of all angles beyond which defining each by shift factors costs more than it saves


def _balance(m: Model, family: Family) -> None:
    """Write one balance for each island, with shift factors, if the network is fixed and few angles are in use.

    Otherwise write the balance of every bus.
    """
    has_few_angles = len(m.va) <= _ANGLES_IN_USE * len(m.BUSES) * len(m.T)
    is_fixed = is_constant(m, "branches", "r", "x", "tap", "phase_shift") and is_constant(m, "buses", "g_shunt")
    if has_few_angles and is_fixed and settings(m).are_static and dc_grid(m).is_regular:
        context(m).shift_factors = ShiftFactors(m, family)
    else:
        write_out(m, family)


def _lazy_rating(m: Model, family: Family) -> None:
    """Make the ratings lazy, unless branches can be switched."""

    def overload(point: Point) -> np.ndarray:
        return share_beyond(m, np.abs(dc_flows(m, point)), m.case.array("branches", "rating"))

    if settings(m).decided["closed"]:  # each round of lazy limits would repeat the integer search
        write_out(m, family)
    elif next(iter(family.keys()), None) is not None:
        make_lazy(m, replace(family, block=context(m).shift_factors or m), "branches", overload, _RATING_MARGIN)


HANDLERS: Handlers = {(dc.__name__, "balance"): _balance, (dc.__name__, "rating"): _lazy_rating}
