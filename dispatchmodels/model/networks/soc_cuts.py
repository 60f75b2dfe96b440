"""Angle limits in the SOC network, and the lifted nonlinear cuts of Coffrin, Hijazi and Van Hentenryck."""

from __future__ import annotations

from math import cos, radians, sin
from typing import Any

from pyomo.environ import Constraint, value

from dispatchmodels.model.kit import Model, constraint, context, is_given, limit, parameters, variables
from dispatchmodels.model.networks.branches import DEGREES


def angle_limits_and_cuts(m: Model) -> None:
    """Limit the angle of each branch's voltage product, and add two cuts that follow from the voltage limits.

    Angle limits that are more than 180° apart give a region that is not convex, so they are left out.
    """
    branch, band, pairs = parameters(m, "branches"), variables(m, "buses").band, variables(m, "branches").pairs
    low, high = ({k: radians(value(side[k])) for k in m.BRANCHES} for side in (branch.angle_min, branch.angle_max))
    limited = branch.names.where(lambda k: high[k] - low[k] <= radians(180))
    real, imaginary = pairs.data.product.real, pairs.data.product.imag

    def beyond(k: str, t: int, angle: float) -> Any:
        """Return |V_from|·|V_to|·sin(θ − `angle`) in degrees, where θ is the angle across the branch."""
        return DEGREES * (cos(angle) * pairs.linear(imaginary, k, t) - sin(angle) * pairs.linear(real, k, t))

    @limit(m, limited, m.T, unit="degrees", name="angle")
    def angle_min(m, k, t):
        """Angle across the branch."""
        return -beyond(k, t, low[k]) <= 0 if pairs.keeps_angle_limits(m, k, t) else Constraint.Skip

    @limit(m, limited, m.T, unit="degrees", name="angle")
    def angle_max(m, k, t):
        """Angle across the branch."""
        return beyond(k, t, high[k]) <= 0 if pairs.keeps_angle_limits(m, k, t) else Constraint.Skip

    if "angle" in context(m).without:
        return

    def cut(k: str, t: int, at_greatest: bool) -> Any:
        """Return the lifted nonlinear cut through the greatest voltages of a branch's buses, or through the least."""
        (from_low, from_high), (to_low, to_high) = band[branch.from_bus[k], t], band[branch.to_bus[k], t]
        if not (is_given(from_high) and is_given(to_high) and pairs.keeps_voltage_limits(m, k, t)):
            return Constraint.Skip
        from_sum, to_sum, spread = from_low + from_high, to_low + to_high, from_high * to_high - from_low * to_low
        v_from, v_to, sign = (from_high, to_high, 1) if at_greatest else (from_low, to_low, -1)
        middle, width = (low[k] + high[k]) / 2, cos((high[k] - low[k]) / 2)
        along = cos(middle) * pairs.linear(real, k, t) + sin(middle) * pairs.linear(imaginary, k, t)
        w_from, w_to = (pairs.linear(w, k, t) for w in pairs.data.w)
        squares = v_to * to_sum * w_from + v_from * from_sum * w_to
        return width * squares - from_sum * to_sum * along <= sign * width * v_from * v_to * spread

    as_cut = constraint(m, limited, m.T, unit="p.u.^2", reported=False, follows_from=("angle", "v_min", "v_max"))

    @as_cut
    def cut_high(m, k, t):
        """The voltage product lies beyond the plane through the greatest voltages."""
        return cut(k, t, at_greatest=True)

    @as_cut
    def cut_low(m, k, t):
        """The voltage product lies beyond the plane through the least voltages."""
        return cut(k, t, at_greatest=False)
