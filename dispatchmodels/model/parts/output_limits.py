"""The limits on output that are more than bounds: they move with a unit's status, or leave room for its reserve.

The rows for starts and stops are those of Gentile, Morales-España and Ramos, as surveyed by Knueven, Ostrowski and
Watson ("On mixed-integer programming formulations for the unit commitment problem").
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.components import constraint, data, total, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.holdings import spinning
from dispatchmodels.model.parts.status import INSTANT, Status, is_known, status_of


def output_limits(m: Model, case: Case) -> None:
    status, up, down = status_of(m), spinning(m, "up"), spinning(m, "down")
    if not (status.switched.any() or up.where.any() or down.where.any()):
        return
    p, (low, high) = m.builtin.p_output, data(case, "generators", "p_min", "p_max")
    limit = partial(constraint, m, "generators", unit="power", relaxable=True)
    greatest = np.where(np.isnan(high.array), np.inf, high.array)
    capped_start = status.may_start & (status.startup_ramp < greatest)
    capped_stop = status.after(status.may_stop) & (status.shutdown_ramp < greatest)
    open_start, open_stop = capped_start & status.open, capped_stop & status.after(status.open)
    brief = open_start & open_stop & (status.min_up <= status.hours[:, None] + INSTANT)

    def reach(g: str, t: int) -> Any:
        return total([p[g, t], *up.of(g, t)])

    def ceiling(g: str, t: int, caps: list[tuple[float, Any]]) -> Any:
        """Where the two events can coincide, the second lowers only what the first has left."""
        terms, level = [high[g, t] * status.on(g, t)], high[g, t]
        for cap, binary in caps:
            if cap < level:
                terms.append((cap - level) * binary)
                level = level if status.lasts(g, t) else cap
        return total(terms)

    @limit(down.where & np.isfinite(low.array))
    def p_min(m, g, t):
        """Least output while on, after downward reserve."""
        return p[g, t] - total(down.of(g, t)) >= low[g, t] * status.on(g, t)

    @limit(status.free | open_start | open_stop | (up.where & np.isfinite(high.array)))
    def p_max(m, g, t):
        """Greatest output with upward reserve: less after a start and before a stop, and nothing while off."""
        return reach(g, t) <= ceiling(g, t, _open_caps(status, g, t))

    @limit(brief, name="p_max")
    def p_max_before_stop(m, g, t):
        """Greatest output with upward reserve: less after a start and before a stop, and nothing while off."""
        return reach(g, t) <= ceiling(g, t, _open_caps(status, g, t)[::-1])

    @limit(capped_start & ~open_start)
    def startup_ramp(m, g, t):
        """Greatest output in the period of a start."""
        return reach(g, t) <= status.startup_ramp.item(status.position[g])

    @limit(capped_stop & ~open_stop)
    def shutdown_ramp(m, g, t):
        """Greatest output in the period before a stop."""
        return reach(g, t) <= status.shutdown_ramp.item(status.position[g])

    p_initial = case.column("generators", "p_initial")

    @limit(status.may_stop & ~status.follows[:, None] & (p_initial > status.shutdown_ramp), name="shutdown_ramp")
    def initial_shutdown_ramp(m, g, t):
        """Greatest output in the period before a stop."""
        unit = status.position[g]
        return p_initial.item(unit) * (1 - m.on[g, t]) <= status.shutdown_ramp.item(unit)


def output_caps(status: Status, g: str, t: int) -> list[tuple[float, Any]]:
    """Caps on the output, each with the binary that imposes it. At most one of those is 1."""
    if not status.switched[status.position[g]]:
        return []
    caps = _open_caps(status, g, t)
    return caps if status.lasts(g, t) else caps[:1]


def _open_caps(status: Status, g: str, t: int) -> list[tuple[float, Any]]:
    unit = status.position[g]
    caps = (
        (status.startup_ramp.item(unit), status.start(g, t)),
        (status.shutdown_ramp.item(unit), status.stop_next(g, t)),
    )
    return [(cap, binary) for cap, binary in caps if cap < np.inf and not is_known(binary)]


class Output:
    """`output[g, t]` is `m.pg[g, t]`, written as p_min · on + the output above it where the status is free.

    With the binaries in the balance itself, a solver finds much stronger cuts.
    """

    def __init__(self, m: Model, case: Case) -> None:
        self._pg, self._on = m.pg, m.on
        self._low, high = data(case, "generators", "p_min", "p_max")
        self.split = status_of(m).free & (self._low.array != 0)
        self._above: Any = ()
        if not self.split.any():
            return
        described: dict[str, Any] = {"unit": "power", "meaning": "Output above p_min", "limits": ("p_min", "p_max")}
        room = high.array - self._low.array
        self._above = variable(m, "above_p_min", "generators", 0, room, where=self.split, **described)

        @constraint(m, "generators", self.split, unit="power", reported=False)
        def output(m, g, t):
            """Output is the minimum while on, and what lies above it."""
            return m.pg[g, t] == self[g, t]

    def __getitem__(self, key: tuple[str, int]) -> Any:
        return self._low[key] * self._on[key] + self._above[key] if key in self._above else self._pg[key]

    def values(self) -> Iterable[Any]:
        """In the order of `m.pg`."""
        return map(self.__getitem__, self._pg.keys()) if self.split.any() else self._pg.values()
