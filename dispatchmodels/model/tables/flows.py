"""The voltages and the flows of a solution, on each network."""

from __future__ import annotations

import numpy as np

from dispatchmodels.grid.angles import unwrapped_angles
from dispatchmodels.grid.dc import DCGrid
from dispatchmodels.grid.flows import branch_flows
from dispatchmodels.grid.state import NetworkState, topologies
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.networks.soc_variables import PairVariables
from dispatchmodels.model.tables.point import Point

_LEAST_LIMIT = 0.01  # of the typical power


def dc_grid(m: Model) -> DCGrid:
    """Return the matrices of the DC network, for the case that is being solved."""
    ctx = context(m)
    if ctx.dc_grid is None:
        ctx.dc_grid = ctx.network.linear_grid(ctx.case.active)
    return ctx.dc_grid


def is_rectangular(m: Model) -> bool:
    """Return whether the model's voltage variables are real and imaginary parts, as on the acr network."""
    return m.builtin.component("v_real") is not None


def is_relaxed(m: Model) -> bool:
    """Return whether the model has the variables of the SOC relaxation, as the soc and qc networks do."""
    return isinstance(vars(variables(m, "branches")).get("pairs"), PairVariables)


def is_polar(m: Model) -> bool:
    """Return whether a network with reactive power has its flows in voltage magnitudes and angles."""
    return not (is_relaxed(m) or is_rectangular(m))


def network_state(m: Model, point: Point) -> NetworkState:
    """Return the taps, phase shifts, closed branches and shunts of a solution."""
    state, network = NetworkState.of(m.case), settings(m)
    places, decisions = network.listed_decisions()
    if not decisions:
        return state
    arrays = {name: np.array(values, float) for name, values in vars(state).items()}
    for (name, t, position), value in zip(places, point.vector(decisions).tolist(), strict=True):
        arrays[name][t, position] = value + (arrays[name][t, position] if name == "b_shunt" else 0.0)
    return NetworkState(arrays["tap"], arrays["phase_shift"], arrays["closed"] > 0.5, arrays["b_shunt"])


def angles(m: Model, point: Point) -> np.ndarray:
    """Return the voltage angles [period, bus], in radians."""
    if is_rectangular(m):
        voltage = ac_voltages(m, point)
        va = np.zeros(voltage.shape)
        for periods, case in topologies(m.case):
            va[periods] = unwrapped_angles(case, voltage[periods])
        return va
    form = context(m).shift_factors
    return point.values(m.va) if form is None else form.angles(point)


def dc_flows(m: Model, point: Point) -> np.ndarray:
    """Return the power [period, branch] into each branch at its from end."""
    grid, va = dc_grid(m), angles(m, point)
    if settings(m).are_static:
        return grid.flows(va)
    state = network_state(m, point)
    shift = np.radians(state.phase_shift) if "shift" in context(m).network.controls else 0.0
    return np.where(state.closed, grid.susceptance * (grid.differences(va) - shift), 0.0)


def ac_voltages(m: Model, point: Point) -> np.ndarray:
    """Return the complex voltages [period, bus]."""
    if is_rectangular(m):
        return point.values(variables(m, "buses").v_real) + 1j * point.values(variables(m, "buses").v_imag)
    return point.values(m.vm) * np.exp(1j * point.values(m.va))


def ac_flows(m: Model, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """Return the complex power into each branch at its from end, and at its to end."""
    case, voltage = m.case, ac_voltages(m, point)
    return branch_flows(case, voltage, None if settings(m).are_static else network_state(m, point))


def soc_values(m: Model, point: Point) -> np.ndarray:
    """Return the four variables of each branch's pair of buses, as [period, branch, 4]."""
    pairs = variables(m, "branches").pairs
    series = [point.values(variable)[:, pairs.data.lead] for variable in pairs.series]
    w = point.values(variables(m, "buses").w)[:, pairs.data.first_bus]
    if tapped := [pairs.position[k] for k in pairs.tapped]:
        w[:, tapped] = point.values(pairs.w_tapped)[:, tapped]
    return np.stack([w, *series], axis=-1)


def soc_flows(m: Model, point: Point) -> tuple[np.ndarray, np.ndarray]:
    """Return the complex power into each branch of the SOC network at its from end, and at its to end."""
    data, values = variables(m, "branches").pairs.data, soc_values(m, point)
    s_from, s_to = ((values * (p + 1j * q)).sum(axis=-1) for p, q in zip(data.p, data.q, strict=True))
    return s_from * in_service(m), s_to * in_service(m)


def in_service(m: Model) -> np.ndarray:
    """Return whether each branch is in service, as [period, branch]."""
    return context(m).case.active.array("branches", "in_service") != 0


def share_beyond(m: Model, power: np.ndarray, limit: np.ndarray) -> np.ndarray:
    """Return how far each power is beyond its limit, as a share of that limit. It is negative within the limit.

    The excess over a tiny limit is a share of a small fixed power instead. A power of exactly 0 counts as far from a
    limit of 0.
    """
    share = (power - limit) / np.maximum(np.abs(limit), _LEAST_LIMIT * context(m).scale.power)
    return np.where((power == 0) & (limit == 0), -np.inf, share)
