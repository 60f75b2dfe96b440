"""The room that starts and stops add to the ramp limits, which hold only while a unit stays on."""

from __future__ import annotations

from math import inf
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import is_number, is_zero, smaller
from dispatchmodels.model.kit import Model, is_given, parameters, sums, variables


def switching_ramps(m: Model, case: Case) -> None:
    """Add to the named sums that the ramp limits read the room that a unit needs to start or to stop.

    The room is infinite, so that there is no limit, where the unit is known to start, to stop or to be off.
    """
    gen, status = parameters(m, "generators"), variables(m, "generators").status
    up, down = sums(m, "generators").switching_in_ramp_up, sums(m, "generators").switching_in_ramp_down
    for g in status.switched:
        for t in m.T:
            was_on = status.on_before(g, t)
            has_no_past = t not in m.STEPS and not is_given(gen.p_initial[g])
            if has_no_past or is_zero(was_on) or is_zero(status.on(g, t)):
                up.add(g, t, inf)
                down.add(g, t, inf)
            elif (g, t) in status.transitions:
                rise, fall = _room_when_switching(m, g, t)
                up.add(g, t, rise)
                down.add(g, t, fall)


def _room_when_switching(m: Model, g: str, t: int) -> tuple[Any, Any]:
    """Return what is added to the limits on a unit's rise and fall, where its start or stop is a decision.

    A start or a stop gets no more room than the unit's other limits leave it, which keeps the relaxation tight.
    """
    gen, status = parameters(m, "generators"), variables(m, "generators").status
    on, start, stop = status.on(g, t), status.start(g, t), status.stop(g, t)
    p_min, p_max = gen.p_min[g, t], gen.p_max[g, t]
    if t in m.STEPS:
        p_min_before, p_max_before = gen.p_min[g, t - 1], gen.p_max[g, t - 1]
        last_output = smaller(p_max_before, status.shutdown_ramp[g])
    else:
        p_min_before = p_max_before = last_output = gen.p_initial[g]
    first_output = smaller(p_max, status.startup_ramp[g])

    def room(rate: Any, widest_change: Any, at_start: Any, at_stop: Any) -> Any:
        """Return the room in one direction, given the greatest change in any period, at a start and at a stop."""
        ramp = rate * m.hours[t]
        if not is_given(rate) or (is_number(ramp) and is_number(widest_change) and ramp >= widest_change):
            return inf
        changes = [amount * binary for amount, binary in ((at_start, start), (at_stop, stop)) if not is_number(binary)]
        return ramp * (on - start - 1) + sum(changes)

    return (
        room(gen.ramp_up[g, t], p_max - p_min_before, first_output, -p_min_before),
        room(gen.ramp_down[g, t], p_max_before - p_min, -p_min, last_output),
    )
