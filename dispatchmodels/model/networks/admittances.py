"""The admittances of a branch as seen from each of its ends, from the model's parameters."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

from pyomo.environ import cos, sin

from dispatchmodels.model.kit import Model, parameters
from dispatchmodels.model.networks.branches import DEGREES, publish_flows
from dispatchmodels.model.networks.settings import settings


class BranchEnd(NamedTuple):
    """The end of a branch at bus i, whose other end is at bus j. The current into it is y_ii·V_i + y_ij·V_j.

    Each y is g + jb, times the base power, so that flows come out in the case's unit.
    """

    i: str
    j: str
    g_ii: Any
    b_ii: Any
    g_ij: Any
    b_ij: Any


def branch_ends(m: Model, k: str, t: int) -> tuple[BranchEnd, BranchEnd]:
    """Return the from end and the to end of a branch: a π-line, with an ideal transformer at its from end."""
    branch, base = parameters(m, "branches"), m.case.base_power
    r, x, tap, shift = branch.r[k], branch.x[k], settings(m).tap(k, t), settings(m).phase_shift(k, t) / DEGREES
    g, b = base * r / (r**2 + x**2), -base * x / (r**2 + x**2)  # of the series impedance
    g_own, b_own = g + base * branch.g[k] / 2, b + base * branch.b[k] / 2
    real, imaginary = cos(shift) / tap, sin(shift) / tap
    i, j = branch.from_bus[k], branch.to_bus[k]
    return (
        BranchEnd(i, j, g_own / tap**2, b_own / tap**2, b * imaginary - g * real, -b * real - g * imaginary),
        BranchEnd(j, i, g_own, b_own, -b * imaginary - g * real, g * imaginary - b * real),
    )


def publish_end_flows(
    m: Model, p_into: Callable[[BranchEnd, int], Any], q_into: Callable[[BranchEnd, int], Any]
) -> None:
    """Publish the flows of each branch. `p_into(end, t)` and `q_into(end, t)` give the power into a BranchEnd."""
    known_ends, network = cache(partial(branch_ends, m)), settings(m)

    def ends(k: str, t: int) -> tuple[BranchEnd, BranchEnd]:
        return known_ends(k, t if k in network.varying else 0)

    def p_from(m, k, t):
        """Power into the branch at its from end."""
        return p_into(ends(k, t)[0], t)

    def p_to(m, k, t):
        """Power into the branch at its to end."""
        return p_into(ends(k, t)[1], t)

    def q_from(m, k, t):
        """Reactive power into the branch at its from end."""
        return q_into(ends(k, t)[0], t)

    def q_to(m, k, t):
        """Reactive power into the branch at its to end."""
        return q_into(ends(k, t)[1], t)

    publish_flows(m, p_from, p_to, q_from, q_to)
