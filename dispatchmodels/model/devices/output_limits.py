"""The limits on a unit's output that depend on its status, or that leave room for its reserve.

The rows for starts and stops are those of Gentile, Morales-España and Ramos, as surveyed by Knueven, Ostrowski and
Watson ("On mixed-integer programming formulations for the unit commitment problem").
"""

from __future__ import annotations

from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import smaller, times
from dispatchmodels.model.kit import Model, constraint, context, holds, is_given, limit, parameters, sums, variables

Key = tuple[str, int]


def output_limits(m: Model, case: Case) -> None:
    """Keep the output and the reserve of each unit within what its status allows."""
    gen, unit = parameters(m, "generators"), variables(m, "generators")
    status, output = unit.status, unit.output
    reserve_up, reserve_down = sums(m, "generators").reserve_up, sums(m, "generators").reserve_down
    holding_up = [key for key in reserve_up if is_given(gen.p_max[key])]
    holding_down = [key for key in reserve_down if is_given(gen.p_min[key])]
    if not (status.switched or holding_up or holding_down):
        return
    if status.free and context(m).network.reactive:
        reactive_limits(m)

    def is_below_p_max(cap: float, key: Key) -> bool:
        return is_given(cap) and (not is_given(gen.p_max[key]) or holds(m, cap < gen.p_max[key]))

    # The periods in which a start, or a stop in the next period, would cap the output.
    after_start = [(g, t) for g, t in status.starts if is_below_p_max(status.startup_ramp[g], (g, t))]
    last_on = [(g, t - 1) for g, t in status.stops if t in m.STEPS]
    before_stop = [(g, t) for g, t in last_on if is_below_p_max(status.shutdown_ramp[g], (g, t))]
    decided_start = dict.fromkeys(key for key in after_start if key in status.transitions)
    decided_stop = dict.fromkeys((g, t) for g, t in before_stop if (g, t + 1) in status.transitions)
    with_ceiling = dict.fromkeys([*status.free, *decided_start, *decided_stop, *holding_up])
    may_run_once = [key for key in decided_start if key in decided_stop and not status.stays_on_after_start(*key)]

    def ceiling(g: str, t: int, caps: list[tuple[float, Any]]) -> Any:
        """Return p_max · on, lowered by the caps of a start and a stop, each given as (cap, binary).

        If both caps can apply in the same period, the second lowers only what the first has left.
        """
        level = gen.p_max[g, t]
        most = level * status.on(g, t)
        for cap, binary in caps:
            most += times(smaller(cap - level, 0.0), binary)
            if not status.stays_on_after_start(g, t):
                level = smaller(level, cap)
        return most

    def add_limit(keys: Any, name: str | None = None) -> Any:
        """Return the decorator of a limit on power, with a row for each of these (unit, period)."""
        return limit(m, m.GENERATORS, m.T, where=lambda: keys, unit="power", name=name)

    @add_limit(holding_down)
    def p_min(m, g, t):
        """Least output while on, after downward reserve."""
        return output[g, t] - reserve_down[g, t] >= gen.p_min[g, t] * status.on(g, t)

    @add_limit(with_ceiling)
    def p_max(m, g, t):
        """Greatest output with upward reserve: less after a start and before a stop, and nothing while off."""
        return output[g, t] + reserve_up[g, t] <= ceiling(g, t, status.decided_caps(g, t))

    @add_limit(may_run_once, name="p_max")
    def p_max_before_stop(m, g, t):
        """Greatest output with upward reserve: less after a start and before a stop, and nothing while off."""
        return output[g, t] + reserve_up[g, t] <= ceiling(g, t, status.decided_caps(g, t)[::-1])

    @add_limit([key for key in after_start if key not in decided_start])
    def startup_ramp(m, g, t):
        """Greatest output in the period of a start."""
        return output[g, t] + reserve_up[g, t] <= status.startup_ramp[g]

    @add_limit([key for key in before_stop if key not in decided_stop])
    def shutdown_ramp(m, g, t):
        """Greatest output in the period before a stop."""
        return output[g, t] + reserve_up[g, t] <= status.shutdown_ramp[g]

    first_stops = [(g, t) for g, t in status.stops if t not in m.STEPS and is_given(status.shutdown_ramp[g])]

    @add_limit(
        [(g, t) for g, t in first_stops if holds(m, gen.p_initial[g] > status.shutdown_ramp[g])], "shutdown_ramp"
    )
    def initial_shutdown_ramp(m, g, t):
        """Greatest output in the period before a stop."""
        return gen.p_initial[g] * (1 - m.on[g, t]) <= status.shutdown_ramp[g]


def reactive_limits(m: Model) -> None:
    """Keep the reactive output of each committable unit within its limits while it is on, and at 0 while it is off."""
    gen, status = parameters(m, "generators"), variables(m, "generators").status

    def has_limit(column: str, key: Key) -> bool:
        return is_given(gen[column][key]) and column not in context(m).without

    @limit(m, m.GENERATORS, m.T, where=lambda: [key for key in status.free if has_limit("q_min", key)], unit="reactive")
    def q_min(m, g, t):
        """Least reactive output."""
        return m.qg[g, t] >= gen.q_min[g, t] * m.on[g, t]

    @limit(m, m.GENERATORS, m.T, where=lambda: [key for key in status.free if has_limit("q_max", key)], unit="reactive")
    def q_max(m, g, t):
        """Greatest reactive output."""
        return m.qg[g, t] <= gen.q_max[g, t] * m.on[g, t]

    sides = {-1: "q_min", 1: "q_max"}
    unlimited = [(*key, sign) for key in status.free for sign, column in sides.items() if not has_limit(column, key)]

    @constraint(m, unlimited, unit="reactive", reported=False)
    def no_q_while_off(m, g, t, sign):
        """A unit with no reactive limit still gives nothing while it is off."""
        return sign * m.qg[g, t] <= context(m).big_m * m.on[g, t]
