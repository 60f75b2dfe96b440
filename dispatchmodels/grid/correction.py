"""Search for the least change of set points that brings the state after an outage within its limits.

Each step solves a small linear program in the sensitivities of a power flow. Finding nothing proves nothing.
"""

from __future__ import annotations

import numpy as np

from dispatchmodels.grid.outage_flows import ACOutageFlows, OutageFlows, State

BROKEN = 1e-7  # a limit is broken if it is passed by more than this share of the value's typical size
_STEPS = 12
_MONITORED = 1e-3  # a value within this share of its typical size from a limit gets a row in the linear program
_INSIDE = 2e-4  # an AC step aims this share of the typical size inside a limit, since the linear model is not exact


def excess(flows: OutageFlows, state: State) -> np.ndarray:
    """Return by how much each value of a state is above its upper limit, and then below its lower one.

    The amounts are shares of each value's typical size, and are negative within the limits.
    """
    return np.r_[(state.values - state.high) / flows.size, (state.low - state.values) / flows.size]


def corrected(flows: OutageFlows, start: State) -> State | None:
    """Move the set points of a state after an outage until it meets every limit. Return None if that fails."""
    state: State | None = start
    monitored = np.zeros(len(flows.size), bool)
    for _ in range(_STEPS):
        if state is None:
            return None
        beyond = excess(flows, state).reshape(2, -1).max(axis=0)
        if beyond.max() <= BROKEN:
            return state
        monitored |= (beyond > -_MONITORED) & flows.dependent(state.outage)
        state = _step(flows, state, np.flatnonzero(monitored))
    return None


def _step(flows: OutageFlows, state: State, rows: np.ndarray) -> State | None:
    """Return the state after the least move of set points that meets the linearised limits of the values in `rows`."""
    from scipy.optimize import linprog  # slow to import

    units, outage, is_ac = flows.units, state.outage, isinstance(flows, ACOutageFlows)
    movable = flows.surviving(outage) & (units.p_low < units.p_high) & ~np.isin(units.bus, flows.slack(outage))
    held = np.flatnonzero(flows.held(outage))
    voltages = len(flows.size) - flows.buses + held  # the rows of the held voltages in the state's values
    try:
        slopes = flows.sensitivities(state, rows)[:, np.r_[units.bus[movable], flows.buses + held]]
    except RuntimeError:  # the Jacobian is singular
        return None
    scale = np.r_[np.full(movable.sum(), flows.power), np.full(len(held), 0.1)]  # these moves cost the same
    down = np.r_[(state.p - units.p_low)[movable], (state.values - state.low)[voltages]] / scale
    up = np.r_[(units.p_high - state.p)[movable], (state.high - state.values)[voltages]] / scale
    if not len(scale):
        return None

    size, low, high, values = flows.size[rows], state.low[rows], state.high[rows], state.values[rows]
    inside = np.minimum(_INSIDE * is_ac, (high - low) / size / 4)
    room = np.r_[(high - values) / size - inside, (values - low) / size - inside]
    slopes = slopes * scale / size[:, None]
    matrix = np.r_[slopes, -slopes][np.isfinite(room)]
    bounds = np.c_[np.zeros(2 * len(scale)), np.r_[up, down].clip(min=0)]
    answer = linprog(np.ones(len(bounds)), np.c_[matrix, -matrix], room[np.isfinite(room)], bounds=bounds)
    if not answer.success:
        return None

    move = scale * np.subtract(*answer.x.reshape(2, -1))
    p, voltage = state.p.copy(), None if state.voltage is None else state.voltage.copy()
    p[movable] += move[: movable.sum()]
    if voltage is not None:
        voltage[held] *= 1 + move[movable.sum() :] / np.abs(voltage[held])
    return flows.after(outage, p, voltage)
