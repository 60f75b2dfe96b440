"""The quadratic convex (QC) relaxation of Hijazi, Coffrin and Van Hentenryck.

It is the SOC relaxation, with convex envelopes that tie each voltage product W = vm_i·vm_j·exp(j·(va_i − va_j)) to the
magnitudes and the angles. The angles add up around loops, which the SOC relaxation does not know.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import cos, inf, pi, sin
from typing import Any

from pyomo.environ import Constraint, value

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model, constraint, context, holds, is_given, parameters, variable, variables
from dispatchmodels.model.networks.branches import DEGREES, declare_angles
from dispatchmodels.model.networks.envelopes import Range, mccormick
from dispatchmodels.model.networks.settings import Key, settings
from dispatchmodels.model.networks.soc import SOC
from dispatchmodels.model.networks.soc_variables import Band

_SIDES = (-1, 1)


@dataclass(frozen=True)
class QC(SOC):
    """The quadratic convex relaxation of the AC power flow. Its name is "qc".

    Its cost is a lower bound on the cost on `AC`, at least as tight as that of `SOC`. In general the real network
    cannot carry its schedule.
    """

    name = "qc"

    def declare(self, m: Model, band: Band) -> None:
        super().declare(m, band)
        declare_angles(m)

    def equations(self, m: Model, case: Case) -> None:
        super().equations(m, case)
        _envelopes(m)
        _current_limits(m)

    def ignored(self, case: Case) -> list[str]:
        return ["that flows follow exactly from the voltages: they only lie within convex envelopes (a relaxation)"]


def _envelopes(m: Model) -> None:
    """Add the envelopes that tie each pair of buses' voltage product W to its magnitudes and angles.

    The angle `theta` counts from the `middle` of the pair's angle limits, and lies within ±`width`.
    """
    branch, band, pairs = parameters(m, "branches"), variables(m, "buses").band, variables(m, "branches").pairs
    middle, width = _angle_ranges(m)
    ends = {k: (branch.from_bus[k], branch.to_bus[k]) for k in pairs.leading}
    keys = [(k, t) for k, t in width if all(is_given(band[i, t][1]) for i in ends[k])]
    joined = {(pairs.lead[k], t) for k in m.BRANCHES for t in m.T if (k, t) not in settings(m).out_of_service}
    variables(m, "branches").all_enclosed = len(keys) == len(joined)
    if not variables(m, "branches").all_enclosed:
        context(m).notes.append(
            "The qc relaxation has no envelopes for branches that have a control, or that lack voltage limits or angle "
            "limits at most 180° apart. Its angles say nothing about their flows."
        )
    vv, cosine, sine = (
        variable(m, name, "branches", where=keys, start=start, unit="share", meaning=meaning, reported=False)
        for name, start, meaning in (
            ("vm_product", 1.0, "Stands for the product of the voltages at both ends"),
            ("cosine", 1.0, "Stands for the cosine of the angle across the branch"),
            ("sine", 0.0, "Stands for the sine of the angle across the branch"),
        )
    )

    def theta(k: str, t: int) -> Any:
        return m.va[ends[k][0], t] - m.va[ends[k][1], t] - middle[k, t]

    def w_along(k: str, t: int, direction: float) -> Any:
        """Return the component of W in a direction of the complex plane."""
        real, imaginary = pairs.linear(pairs.data.product.real, k, t), pairs.linear(pairs.data.product.imag, k, t)
        return cos(direction) * real + sin(direction) * imaginary

    def vv_range(k: str, t: int) -> Range:
        (i_low, i_high), (j_low, j_high) = (band[i, t] for i in ends[k])
        return i_low * j_low, i_high * j_high

    def envelope(*rows: Any) -> Any:
        """Return the decorator of an envelope's rows: one for each pair of buses, period and member of `rows`."""
        return constraint(m, keys, *rows, unit="share", reported=False, follows_from=("angle", "v_min", "v_max"))

    @constraint(m, keys, unit="rad", reported=False, follows_from=("angle",))
    def theta_range(m, k, t):
        """The angle across the branch lies within its limits."""
        return -width[k, t], theta(k, t), width[k, t]

    @envelope()
    def cosine_below_parabola(m, k, t):
        """The cosine lies below the parabola through its top and its ends."""
        curvature = (1 - cos(width[k, t])) / width[k, t] ** 2 if width[k, t] else 0.5
        return cosine[k, t] + curvature * theta(k, t) ** 2 <= 1

    @envelope(_SIDES)
    def sine_between_tangents(m, k, t, side):
        """The sine lies between its tangents at half of either limit."""
        half = width[k, t] / 2
        return side * (sine[k, t] - cos(half) * theta(k, t)) <= sin(half) - half * cos(half)

    @envelope(range(4))
    def vm_product_planes(m, k, t, corner):
        """The product of the voltages lies within its McCormick envelope."""
        i, j = ends[k]
        return mccormick(vv[k, t], m.vm[i, t], band[i, t], m.vm[j, t], band[j, t], corner)

    @envelope(range(4))
    def real_planes(m, k, t, corner):
        """The real part of W lies within the McCormick envelope of that product times the cosine."""
        return mccormick(
            w_along(k, t, middle[k, t]), vv[k, t], vv_range(k, t), cosine[k, t], (cos(width[k, t]), 1), corner
        )

    @envelope(range(4))
    def imaginary_planes(m, k, t, corner):
        """The imaginary part of W lies within the McCormick envelope of that product times the sine."""
        sine_range = -sin(width[k, t]), sin(width[k, t])
        return mccormick(w_along(k, t, middle[k, t] + pi / 2), vv[k, t], vv_range(k, t), sine[k, t], sine_range, corner)


def _angle_ranges(m: Model) -> tuple[dict[Key, float], dict[Key, float]]:
    """Return the middle and the half-width, in radians, of the angles that all branches of a pair of buses allow."""
    branch, pairs = parameters(m, "branches"), variables(m, "branches").pairs
    low, high = ({(k, t): bound for k in pairs.leading for t in m.T} for bound in (-inf, inf))
    for k in () if "angle" in context(m).without else m.BRANCHES:
        least = value(branch.angle_min[k]) / DEGREES if is_given(branch.angle_min[k]) else -inf
        most = value(branch.angle_max[k]) / DEGREES if is_given(branch.angle_max[k]) else inf
        lead = pairs.lead[k]
        if branch.from_bus[k] != branch.from_bus[lead]:
            least, most = -most, -least
        for t in (t for t in m.T if pairs.keeps_voltage_limits(m, k, t)):
            low[lead, t], high[lead, t] = max(low[lead, t], least), min(high[lead, t], most)
    narrow = [key for key in low if high[key] - low[key] <= pi]
    middle = {key: (low[key] + high[key]) / 2 for key in narrow}
    return middle, {key: max(high[key] - low[key], 0.0) / 2 for key in narrow}


def _current_limits(m: Model) -> None:
    """Limit the squared current at each end of a branch to what its rating allows at the least voltage."""
    branch, band, pairs = parameters(m, "branches"), variables(m, "buses").band, variables(m, "branches").pairs
    if "rating" in context(m).without:
        return

    @constraint(m, m.BRANCHES, m.T, (0, 1), unit="share", reported=False, follows_from=("rating", "v_min"))
    def current_limit(m, k, t, end):
        """The current at either end is at most the rating over the least voltage."""
        rating, v_min = branch.rating[k, t], band[(branch.from_bus, branch.to_bus)[end][k], t][0]
        if not (is_given(rating) and holds(m, rating > 0) and pairs.keeps_voltage_limits(m, k, t)):
            return Constraint.Skip
        return pairs.linear(pairs.data.current[end], k, t) * (v_min / rating) ** 2 <= 1
