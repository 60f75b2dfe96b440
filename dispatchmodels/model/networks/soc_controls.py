"""Taps and switched shunts in the SOC network. Each is a product with w = |V|², which a convex envelope replaces.

A phase shift needs no row. Its branch has variables of its own, which say nothing about angles.
"""

from __future__ import annotations

from typing import Any

from pyomo.environ import Constraint

from dispatchmodels.model.algebra import extremes
from dispatchmodels.model.kit import Model, constraint, context, is_given, parameters, variable, variables
from dispatchmodels.model.networks.envelopes import Range, mccormick
from dispatchmodels.model.networks.settings import settings

RANGE_LIMITS = ("tap_min", "tap_max", "b_min", "b_max")
_REASON = "the relaxation's envelopes rest on it"
_TANGENTS = (0.0, 0.5, 1.0)  # where the tangents of 1/tap² touch it, as shares of the tap's range


def tap_envelopes(m: Model) -> None:
    """Add the convex envelope of the squared voltage behind each controlled tap, which is w / tap²."""
    branch, w, pairs = parameters(m, "branches"), variables(m, "buses").w, variables(m, "branches").pairs
    if not pairs.tapped:
        return
    keys = [(k, t) for k in pairs.tapped for t in m.T]
    tap, w_tapped = settings(m).tap, pairs.w_tapped
    taps = {key: extremes(tap(*key)) for key in keys}
    context(m).assumed |= dict.fromkeys(RANGE_LIMITS[:2], _REASON)
    ratio = variable(
        m, "tap_ratio", "branches", where=keys, start=1.0, unit="share", meaning="Stands for 1/tap²", reported=False
    )

    def ratios(k: str, t: int) -> Range:
        return taps[k, t][1] ** -2, taps[k, t][0] ** -2

    @constraint(m, keys, (0, 1), unit="p.u.^2", reported=False)
    def w_tapped_range(m, k, t, end):
        """The voltage behind the tap is one that a tap within its range gives."""
        excess = w_tapped[k, t] - ratios(k, t)[end] * w[branch.from_bus[k], t]
        return excess <= 0 if end else excess >= 0

    @constraint(m, keys, _TANGENTS, unit="share", reported=False)
    def ratio_above_tangent(m, k, t, share):
        """1/tap² lies above its tangents."""
        at = (1 - share) * taps[k, t][0] + share * taps[k, t][1]
        return ratio[k, t] >= at**-2 - 2 * at**-3 * (tap(k, t) - at)

    @constraint(m, keys, unit="share", reported=False)
    def ratio_below_chord(m, k, t):
        """1/tap² lies below its chord."""
        low, high = taps[k, t]
        return ratio[k, t] <= low**-2 - (low + high) / (low * high) ** 2 * (tap(k, t) - low)

    @constraint(m, keys, range(4), unit="p.u.^2", reported=False, follows_from=("v_min", "v_max"))
    def w_tapped_planes(m, k, t, corner):
        """The squared voltage behind the tap lies within the McCormick envelope of w times 1/tap²."""
        return _times_w(m, w_tapped[k, t], ratio[k, t], ratios(k, t), branch.from_bus[k], t, corner)


def shunt_envelopes(m: Model) -> None:
    """Add the convex envelope of the reactive power of each switched shunt, which is b·w."""
    w, at_buses = variables(m, "buses").w, settings(m).susceptances
    shunts = {(s, t): (i, b) for (i, t), at_bus in at_buses.items() for s, b in at_bus.items()}
    if not shunts:
        return
    q, ranges = variables(m, "shunts").q, {key: extremes(b) for key, (_, b) in shunts.items()}
    context(m).assumed |= dict.fromkeys(RANGE_LIMITS[2:], _REASON)

    @constraint(m, list(shunts), (0, 1), unit="reactive", reported=False)
    def shunt_range(m, s, t, end):
        """The reactive power is one that a susceptance within its range gives."""
        excess = q[s, t] - ranges[s, t][end] * w[shunts[s, t][0], t]
        return excess <= 0 if end else excess >= 0

    @constraint(m, list(shunts), range(4), unit="reactive", reported=False, follows_from=("v_min", "v_max"))
    def shunt_planes(m, s, t, corner):
        """The reactive power lies within the McCormick envelope of b times w."""
        i, b = shunts[s, t]
        return _times_w(m, q[s, t], b, ranges[s, t], i, t, corner)


def _times_w(m: Model, product: Any, factor: Any, factor_range: Range, i: str, t: int, corner: int) -> Any:
    """Return one McCormick inequality for product = factor·w at bus i, or Skip if the bus has no v_max."""
    low, high = variables(m, "buses").band[i, t]
    if not is_given(high):
        return Constraint.Skip
    return mccormick(product, factor, factor_range, variables(m, "buses").w[i, t], (low**2, high**2), corner)
