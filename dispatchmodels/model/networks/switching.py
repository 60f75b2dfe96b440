"""Branches of the DC network that a binary variable opens or closes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from pyomo.environ import Constraint

from dispatchmodels.model.kit import Model, constraint, is_given, limit, parameters, variable, variables
from dispatchmodels.model.networks.big_m import big_m_values
from dispatchmodels.model.networks.branches import DEGREES
from dispatchmodels.model.networks.settings import settings

_SIDES = (-1, 1)


def switched_flows(m: Model) -> Any:
    """Return the variable for the flow on each branch that can be opened. It is added when it is first needed."""
    branch = variables(m, "branches")
    if "switched_flow" not in vars(branch):
        variable(m, "switched_flow", "branches", where=settings(m).decided["closed"], unit="power", reported=False)
    return branch.switched_flow


def switched_branches(m: Model, susceptance: Callable[[str], Any], shift: Callable[[str, int], Any]) -> None:
    """Make a closed branch follow its angles and keep its angle limits, and an open one carry nothing.

    A closed branch carries `susceptance(k)` times the angle across it less `shift(k, t)`, in radians.
    """
    branch, closed = parameters(m, "branches"), settings(m).decided["closed"]
    flow, big_m = switched_flows(m), big_m_values(m, susceptance, shift)

    def across(k: str, t: int) -> Any:
        return m.va[branch.from_bus[k], t] - m.va[branch.to_bus[k], t]

    def on_either_side(**described: Any) -> Any:
        """Return the decorator of a constraint with a row for each switched branch, period and sign."""
        keys = [(k, t, side) for k, t in closed for side in _SIDES]
        return constraint(m, m.BRANCHES, m.T, _SIDES, where=lambda: keys, unit="power", reported=False, **described)

    @on_either_side()
    def flow_while_closed(m, k, t, side):
        """A closed branch carries what its angles give."""
        mismatch = flow[k, t] - susceptance(k) * (across(k, t) - shift(k, t))
        return side * mismatch <= big_m[k, t].mismatch * (1 - closed[k, t])

    @on_either_side()
    def no_flow_while_open(m, k, t, side):
        """An open branch carries nothing. This row leaves the diagnosis room to raise the rating."""
        return side * flow[k, t] <= big_m[k, t].overload * closed[k, t]

    @on_either_side(follows_from=("rating", "angle"))
    def no_flow_while_open_tight(m, k, t, side):
        """An open branch carries nothing. This row has the least big-M value, which shortens the search."""
        return side * flow[k, t] <= big_m[k, t].flow * closed[k, t]

    as_angle_limit = limit(m, m.BRANCHES, m.T, where=closed.keys, unit="degrees", name="angle")

    @as_angle_limit
    def switched_angle_min(m, k, t):
        """Angle across the branch."""
        return _angle_limit(across(k, t), -1, branch.angle_min[k], big_m[k, t].angle, closed[k, t])

    @as_angle_limit
    def switched_angle_max(m, k, t):
        """Angle across the branch."""
        return _angle_limit(across(k, t), 1, branch.angle_max[k], big_m[k, t].angle, closed[k, t])


def _angle_limit(across: Any, side: int, bound: Any, open_angle: float, closed: Any) -> Any:
    """Return a switched branch's upper (`side` 1) or lower (−1) angle limit, in degrees.

    While the branch is open, the limit widens enough to allow any angle up to `open_angle` radians.
    """
    if not is_given(bound):
        return Constraint.Skip
    angle = DEGREES * across - side * (DEGREES * open_angle + abs(bound)) * (1 - closed)
    return angle <= bound if side > 0 else angle >= bound
