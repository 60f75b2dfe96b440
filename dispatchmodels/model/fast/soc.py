"""The SOC network's lazy angle limits and cuts, and the rows for the voltages that parts use."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial

import numpy as np

from dispatchmodels.model.fast.lazy import Handlers, make_lazy, write_on_demand
from dispatchmodels.model.kit import Model, variables
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.networks import soc, soc_cuts
from dispatchmodels.model.tables.evaluate import evaluate
from dispatchmodels.model.tables.flows import in_service, soc_values
from dispatchmodels.model.tables.point import Point

_ANGLE_MARGIN, _CUT_MARGIN = 0.1, 1e-3


def _angle_limits(m: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the angle limits [period, branch] in radians, with NaN where they limit nothing."""
    low, high = (np.radians(m.case.column("branches", name)) for name in ("angle_min", "angle_max"))
    holds = (high - low <= np.pi) & in_service(m) & ~_among(m, variables(m, "branches").pairs.shifted)
    return np.where(holds, low, np.nan), np.where(holds, high, np.nan)


def _among(m: Model, branches: Collection[str]) -> np.ndarray:
    """Return, for each branch of the case, whether it is one of `branches`."""
    return np.array([k in branches for k in m.case.names("branches")], bool)


def _lazy_angle(is_upper: bool, m: Model, family: Family) -> None:
    """Make the SOC network's upper or lower angle limits lazy."""

    def excess(point: Point) -> np.ndarray:
        edge = _angle_limits(m)[is_upper]
        product = (soc_values(m, point) * variables(m, "branches").pairs.data.product).sum(axis=-1)
        beyond = np.degrees((product * np.exp(-1j * edge)).imag) * (1 if is_upper else -1)
        return beyond / np.maximum(np.degrees(np.abs(edge)), 1)

    if next(iter(family.keys()), None) is not None:
        make_lazy(m, family, "branches", excess, _ANGLE_MARGIN)


def _lazy_cut(at_greatest: bool, m: Model, family: Family) -> None:
    """Make the cuts through the greatest or the least voltages lazy. `excess` is the cut of soc_cuts.py, in arrays."""

    def excess(point: Point) -> np.ndarray:
        data, values, (low, high) = variables(m, "branches").pairs.data, soc_values(m, point), _angle_limits(m)
        limits = [evaluate(limit) for both in variables(m, "buses").band.values() for limit in both]
        band = np.array(limits).reshape(len(m.BUSES), len(m.T), 2).T
        ends = (band[:, :, m.case.positions("branches", end)] for end in ("from_bus", "to_bus"))
        (from_low, from_high), (to_low, to_high) = ends
        from_sum, to_sum, spread = from_low + from_high, to_low + to_high, from_high * to_high - from_low * to_low
        v_from, v_to, sign = (from_high, to_high, 1) if at_greatest else (from_low, to_low, -1)
        w_from, w_to, product = ((values * coefficients).sum(axis=-1) for coefficients in (*data.w, data.product))
        along, width = (product * np.exp(-0.5j * (low + high))).real, np.cos((high - low) / 2)
        squares = v_to * to_sum * w_from + v_from * from_sum * w_to
        beyond = width * squares - from_sum * to_sum * along - sign * width * v_from * v_to * spread
        is_tapped = _among(m, variables(m, "branches").pairs.tapped)
        return np.where(np.isfinite(from_high + to_high) & ~is_tapped, beyond, np.nan)

    if next(iter(family.keys()), None) is not None:
        make_lazy(m, family, "branches", excess, _CUT_MARGIN)


def _only_where_used(m: Model, family: Family) -> None:
    """Write the rows that tie vm to w only for the voltages that a part uses."""
    write_on_demand(m, family, lambda: m.vm)


HANDLERS: Handlers = {
    (soc_cuts.__name__, "angle_min"): partial(_lazy_angle, False),
    (soc_cuts.__name__, "angle_max"): partial(_lazy_angle, True),
    (soc_cuts.__name__, "cut_low"): partial(_lazy_cut, False),
    (soc_cuts.__name__, "cut_high"): partial(_lazy_cut, True),
    (soc.__name__, "vm_below_root"): _only_where_used,
    (soc.__name__, "vm_above_chord"): _only_where_used,
}
