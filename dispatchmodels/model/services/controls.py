"""Tap changers, phase shifters and switches: a branch's setting as a decision in each period."""

from __future__ import annotations

from typing import Any

from pyomo.environ import Constraint, value

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model, constraint, context, expression, limit, parameters, variable
from dispatchmodels.model.networks.settings import SETTING_OF_KIND, settings
from dispatchmodels.model.services.positions import (
    UP_AND_DOWN,
    ControlRange,
    ControlRanges,
    Movement,
    declare_continuous,
    declare_steps,
)
from dispatchmodels.words import some_names

_NOT_DECIDED = {
    "tap": "cannot decide taps, so the branches keep their own",
    "shift": "cannot decide phase shifts, so the branches keep their own",
    "switch": "cannot decide switches, so the branches stay closed",
}


def declare_controls(m: Model, case: Case) -> None:
    """Add a variable for the position of each control that the network can decide, and hand it to the network."""
    control, ctx = parameters(m, "controls"), context(m)
    kinds = {} if "controls" in ctx.without else control.grouped_by("kind")
    decided = {kind: names for kind, names in kinds.items() if kind in ctx.network.controls}
    for kind in (kind for kind in kinds if kind not in decided):
        ctx.notes.append(f"The {ctx.network.name} network {_NOT_DECIDED[kind]}: {some_names(kinds[kind])}.")
    if ctx.max_open is not None and "switch" not in decided:
        ctx.notes.append("max_open has no effect, since this study decides no switch.")
    if not kinds:
        return

    taps, shifts = (_ranges(m, decided.get(kind, []), kind) for kind in ("tap", "shift"))
    positions = declare_steps(m, "controls", taps | shifts)
    positions |= declare_continuous(m, "controls", taps, "tap", "p.u.")
    positions |= declare_continuous(m, "controls", shifts, "shift", "degrees")
    positions |= _declare_switches(m, decided.get("switch", []))
    for (c, t), decision in positions.items():
        settings(m).decide(SETTING_OF_KIND[control.kind[c]], control.branch[c], t, decision)

    @expression(m, "controls")
    def position(m, c, t):
        """The tap, the phase shift in degrees, or 1 for a closed switch and 0 for an open one."""
        return getattr(settings(m), SETTING_OF_KIND[control.kind[c]])(control.branch[c], t)

    movable = control.names.where(lambda c: control.kind[c] in decided)
    movement = Movement(m, "controls", position, {c: control.step[c] for c in movable})

    @constraint(m, movable, m.T, UP_AND_DOWN, reported=False)
    def control_moves(m, c, t, direction):
        """The size of a move is at least the change of position."""
        return movement.covers_change(c, t, direction)


def _ranges(m: Model, names: list[str], kind: str) -> ControlRanges:
    """Return the range of each of these tap changers or phase shifters in each period."""
    control, own = parameters(m, "controls"), parameters(m, "branches")[SETTING_OF_KIND[kind]]
    return {
        (c, t): ControlRange(control.min[c, t], control.max[c, t], control.step[c], value(own[control.branch[c]]))
        for c in names
        for t in m.T
    }


def _declare_switches(m: Model, names: list[str]) -> dict[tuple[str, int], Any]:
    """Add and return a binary for each switch and each period in which its branch is in service."""
    if not names:
        return {}
    branch, network, most = parameters(m, "controls").branch, settings(m), context(m).max_open
    keys = [(c, t) for c in names for t in m.T if (branch[c], t) not in network.out_of_service]
    closed = variable(
        m,
        "switch_closed",
        "controls",
        0.0,
        1.0,
        binary=True,
        where=keys,
        start=1.0,
        meaning="1 if the switch is closed",
    )
    if most is not None:
        network.counted_switches, network.max_open = {branch[c] for c in names}, most

        @limit(m, m.T)
        def max_open(m, t):
            """Switches that are open at once."""
            opened = [1 - closed[c, t] for c in names if (c, t) in closed]
            return sum(opened) <= most if opened else Constraint.Skip

    return {key: closed[key] for key in keys}
