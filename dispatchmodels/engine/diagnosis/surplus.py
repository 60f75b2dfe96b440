"""The power that must be produced at each bus, which is the most that a diagnosis may call a surplus there.

Without this cap, a surplus would act as a free load that steers flows and voltages.
"""

from __future__ import annotations

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.periods import starts_block
from dispatchmodels.grid.set_points import by_bus
from dispatchmodels.model.kit import Model, context


def forced_injections(m: Model) -> np.ndarray:
    """Return the power that the devices at each bus cannot avoid injecting, as [period, bus]."""
    case = m.case
    link_min, link_max = (np.nan_to_num(case.array("links", name), posinf=0, neginf=0) for name in ("p_min", "p_max"))
    injections = (
        (case.positions("generators"), _least_outputs(m)),
        (case.positions("loads"), -case.array("loads", "p")),
        (case.positions("links", "to_bus"), link_min),
        (case.positions("links", "from_bus"), -link_max),
        (case.positions("storage"), _forced_discharge(case)),
    )
    forced = np.sum([by_bus(case, bus, power.clip(min=0)) for bus, power in injections], axis=0)
    position = {bus: k for k, bus in enumerate(case.names("buses"))}
    for bus, t, *_ in context(m).p.unchecked:  # a user's device may be forced to inject any power
        forced[t, position[bus]] = np.inf
    return forced


def _least_outputs(m: Model) -> np.ndarray:
    """Return each unit's least output while it is on, given its minimum, its initial output and its ramps."""
    case = m.case
    least = np.nan_to_num(case.array("generators", "p_min"), neginf=0).clip(min=0)
    position = {name: unit for unit, name in enumerate(case.names("generators"))}
    for (name, t), output in m.pg.items():  # a user may have fixed an output, or raised its bound
        least[t, position[name]] = max(least[t, position[name]], (output.value if output.fixed else output.lb) or 0)

    first, hours = starts_block(case.column("periods", "block")), case.column("periods", "hours")[:, None]
    rise, fall = (case.array("generators", name) * hours for name in ("ramp_up", "ramp_down"))
    for t in range(len(least)):
        before = case.column("generators", "p_initial") if first[t] else least[t - 1]
        least[t] = np.fmax(least[t], before - fall[t])
    for t in np.flatnonzero(~first)[::-1]:
        least[t - 1] = np.fmax(least[t - 1], least[t] - rise[t])
    return least * (case.array("generators", "on") != 0)


def _forced_discharge(case: Case) -> np.ndarray:
    """Return the power at which each battery would discharge, in one period, all the energy that it may not keep."""
    size, start, soc_max = (case.array("storage", name) for name in ("energy_max", "soc_initial", "soc_max"))
    may_keep = np.fmin(case.array("storage", "energy_final"), soc_max * size)
    start = np.maximum(start, np.roll(soc_max, 1, axis=0) * (np.ptp(soc_max, axis=0) > 0))  # soc_max may fall over time
    return (start * size - may_keep) / case.column("periods", "hours")[:, None]
