"""The periods in which a must-run unit is excused, because its minimum times keep it off around an outage."""

from __future__ import annotations

from collections.abc import Sequence

INSTANT = 1e-6  # times that differ by fewer hours than this count as the same


def excused_periods(
    hours: Sequence[float], unavailable: Sequence[bool], must_run: Sequence[bool], min_up: float, min_down: float,
    hours_off_before: float | None,
) -> list[int]:  # fmt: skip
    """Return the positions, within one block, at which a unit that must run cannot yet return from an outage.

    It stays off until `min_down` has passed, and for as long as the next outage would cut its `min_up` short.
    `hours_off_before` is its time off before the block, or None unless it is known to have been off.
    """
    hours_to_outage, ahead = [], float("inf")
    for length, is_out in zip(reversed(hours), reversed(unavailable), strict=True):
        ahead = 0.0 if is_out else ahead + length
        hours_to_outage.append(ahead)
    excused, hours_off = [], hours_off_before
    for t, to_outage in enumerate(reversed(hours_to_outage)):
        if unavailable[t]:
            hours_off = (hours_off or 0.0) + hours[t]
        elif hours_off is not None and (hours_off < min_down - INSTANT or to_outage < min_up - INSTANT):
            excused += [t] if must_run[t] else []
            hours_off += hours[t]
        else:
            hours_off = None
    return excused
