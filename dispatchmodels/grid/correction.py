"""Search for the least change of set points that brings the state after an outage within its limits.

Each step solves a small linear program in the sensitivities of a power flow. Finding nothing proves nothing.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import linprog

from dispatchmodels.grid.outage_flows import ACOutageFlows, OutageFlows, State

BROKEN = 1e-7  # of a value's typical size
_STEPS = 12
_WATCHED = 1e-3  # of its typical size: a value this near to a limit gets a row in the linear program
_INSIDE = 2e-4  # of its typical size: an AC step aims this far inside a limit, since the linear model is not exact


def excess(flows: OutageFlows, state: State) -> np.ndarray:
    """Return how far each value is above its upper limit, and then below its lower one, in typical sizes."""
    return np.r_[(state.values - state.high) / flows.size, (state.low - state.values) / flows.size]


def corrected(flows: OutageFlows, start: State) -> State | None:
    """Return a state within every limit, or None if none was found."""
    state: State | None = start
    watched = np.zeros(len(flows.size), bool)
    for _ in range(_STEPS):
        if state is None:
            return None
        beyond = excess(flows, state).reshape(2, -1).max(axis=0)
        if beyond.max() <= BROKEN:
            return state
        watched |= (beyond > -_WATCHED) & flows.dependent(state.outage)
        state = _step(flows, state, np.flatnonzero(watched))
    return None


def _step(flows: OutageFlows, state: State, rows: np.ndarray) -> State | None:
    """Return the state after the least move that meets the limits of these rows in the linear model."""
    units, outage, is_ac = flows.units, state.outage, isinstance(flows, ACOutageFlows)
    movable = flows.surviving(outage) & (units.p_low < units.p_high) & ~np.isin(units.bus, flows.slack(outage))
    held = np.flatnonzero(flows.held(outage))
    voltages = len(flows.size) - flows.buses + held  # their places among the state's values
    try:
        slopes = flows.sensitivities(state, rows)[:, np.r_[units.bus[movable], flows.buses + held]]
    except RuntimeError:  # the Jacobian is singular
        return None
    scale = np.r_[np.full(movable.sum(), flows.power), np.full(len(held), 0.1)]  # moves that count the same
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
