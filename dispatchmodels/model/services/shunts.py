"""Switched shunts: a bus's susceptance as a decision in each period."""

from __future__ import annotations

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model, constraint, context, expression, parameters
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.services.positions import (
    UP_AND_DOWN,
    ControlRange,
    Movement,
    declare_continuous,
    declare_steps,
)
from dispatchmodels.words import some_names


def declare_shunts(m: Model, case: Case) -> None:
    """Add each shunt's susceptance b, as reactive power at 1 p.u., and hand it to the network's balance."""
    shunt, ctx = parameters(m, "shunts"), context(m)
    if not shunt.names or "shunts" in ctx.without:
        return
    if "shunt" not in ctx.network.controls:
        left_out = some_names(shunt.names)
        ctx.notes.append(f"The {ctx.network.name} network cannot decide shunts, so they are left out: {left_out}.")
        return

    ranges = {
        (s, t): ControlRange(shunt.b_min[s, t], shunt.b_max[s, t], shunt.b_step[s], 0.0) for s in shunt for t in m.T
    }
    positions = declare_steps(m, "shunts", ranges) | declare_continuous(m, "shunts", ranges, "b", "reactive")
    for (s, t), decision in positions.items():
        settings(m).susceptances[shunt.bus[s], t][s] = decision

    @expression(m, "shunts", unit="reactive")
    def b(m, s, t):
        """The reactive power that the shunt injects at 1 p.u."""
        return positions[s, t]

    if not ctx.network.relaxation:  # a relaxation has a variable `q`, within an envelope of this product

        @expression(m, "shunts", unit="reactive")
        def q(m, s, t):
            """The reactive power that the shunt injects."""
            return positions[s, t] * m.vm[shunt.bus[s], t] ** 2

    movement = Movement(m, "shunts", b, {s: shunt.b_step[s] for s in shunt})

    @constraint(m, shunt.names, m.T, UP_AND_DOWN, reported=False)
    def shunt_moves(m, s, t, direction):
        """The size of a move is at least the change of position."""
        return movement.covers_change(s, t, direction)
