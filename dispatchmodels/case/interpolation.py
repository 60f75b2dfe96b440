"""Turn a series of steps into sloping lines, with the same mean in each period."""

from __future__ import annotations

import numpy as np


def smooth_steps(
    values: np.ndarray, hours: np.ndarray, period: np.ndarray, share: np.ndarray, opens_block: np.ndarray | None = None
) -> np.ndarray:
    """Return the values [point, element] of a smoothed series, at points a `share` of the way through a `period`.

    Within a period the line passes through the period's value at its middle, so the energy is kept. Its slope is van
    Leer's monotonised central one: the line never passes a neighbour's value, and a peak or a plateau stays flat. So
    PV stays 0 at night and within its rating, and an outage still begins at once.
    """
    with np.errstate(invalid="ignore"):  # a limit may be infinite
        steps = np.diff(values, axis=0, prepend=values[:1], append=values[-1:])
    steps[~np.isfinite(steps)] = 0.0
    if opens_block is not None:
        steps[:-1][opens_block] = 0.0
    before, after = steps[:-1], steps[1:]
    between_middles = np.r_[0.0, hours[:-1]] / 2 + hours + np.r_[hours[1:], 0.0] / 2
    central = np.abs(before + after) * (hours / between_middles)[:, None]
    limited = np.minimum(central, 2 * np.minimum(np.abs(before), np.abs(after)))
    rise = np.where(np.sign(before) == np.sign(after), np.sign(after) * limited, 0.0)
    return values[period] + rise[period] * (share - 0.5)[:, None]
