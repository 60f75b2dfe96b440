"""What a power flow is given: each source's output and voltage, and each bus's demand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.grid.state import islands_by_period


@dataclass
class SetPoints:
    """The set points of a power flow, as arrays [period, source] in the case's power unit.

    The sources are the generators, then the links' from ends, then their to ends, and then the grid connections. A
    source that `regulates` holds its bus at the voltage `v`, with whatever reactive power that takes.
    """

    bus: np.ndarray  # [source]
    on: np.ndarray
    regulates: np.ndarray
    p: np.ndarray
    q: np.ndarray
    v: np.ndarray
    q_min: np.ndarray
    q_max: np.ndarray
    demand: np.ndarray  # [period, bus], complex


def set_points(case: Case, use_p_set: bool = True) -> SetPoints:
    """Return the case's set points. Storage and connections are idle, and units without `p_set` share the rest."""
    unit, link, grid = (partial(case.array, table) for table in ("generators", "links", "connections"))

    def sources(of_units: np.ndarray, from_ends: np.ndarray, to_ends: np.ndarray, grids: np.ndarray) -> np.ndarray:
        return np.concatenate([of_units, from_ends, to_ends, grids], axis=-1)

    unit_bus, grid_bus = case.positions("generators"), case.positions("connections")
    idle = np.zeros(grid("v_set").shape)
    bus = sources(unit_bus, case.positions("links", "from_bus"), case.positions("links", "to_bus"), grid_bus)
    demand = by_bus(case, case.positions("loads"), case.array("loads", "p") + 1j * case.array("loads", "q"))
    on = unit("on") != 0
    sent = np.nan_to_num(link("p_set"))
    received = sent - link("loss0") - link("loss1") * np.abs(sent)
    p = sources(np.where(on, unit("p_set") if use_p_set else np.nan, 0.0), -sent, received, idle)
    _fill_blank_outputs(case, p, bus, demand.real)

    fixed_power_factor = np.isfinite(unit("q_per_p"))  # a dispatchable load keeps its power factor
    q = np.where(fixed_power_factor, unit("q_per_p") * p[:, : len(unit_bus)], np.nan_to_num(unit("q_set"))) * on
    v = sources(unit("v_set"), link("v_from_set"), link("v_to_set"), grid("v_set"))
    regulates = np.isfinite(v)
    # As in MATPOWER, a dispatchable load with a v_set holds the voltage all the same if nothing else at its bus does.
    alone = by_bus(case, unit_bus, on & ~fixed_power_factor)[:, unit_bus] == 0
    can_regulate = ~fixed_power_factor | (alone & np.isfinite(unit("v_set")))
    regulates[:, : len(unit_bus)] = on & can_regulate & (case.column("buses", "kind")[unit_bus] != "pq")
    regulates[:, len(bus) - len(grid_bus) :] = case.column("buses", "kind")[grid_bus] != "pq"
    for source in range(len(bus) - len(grid_bus), len(bus)):  # without a v_set, it holds that of a unit at its bus
        for other in np.flatnonzero(unit_bus == bus[source]):
            v[:, source] = np.where(np.isnan(v[:, source]), v[:, other], v[:, source])
    linked = np.ones(sent.shape, bool)
    return SetPoints(
        bus=bus,
        on=sources(on, linked, linked, idle == 0),
        regulates=regulates,
        p=p,
        q=sources(q, 0 * sent, 0 * sent, idle),
        v=np.where(np.isfinite(v), v, np.nan_to_num(case.column("buses", "vm_start"), nan=1.0)[bus]),
        q_min=_fill_blanks(sources(unit("q_min"), link("q_from_min"), link("q_to_min"), grid("q_min")), -np.inf),
        q_max=_fill_blanks(sources(unit("q_max"), link("q_from_max"), link("q_to_max"), grid("q_max")), np.inf),
        demand=demand,
    )


def by_bus(case: Case, bus: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Sum `values` [..., element] into [..., bus]."""
    total = np.zeros((*values.shape[:-1], len(case.names("buses"))), values.dtype)
    np.add.at(total.T, bus, values.T)
    return total


def _fill_blanks(values: np.ndarray, blank: float) -> np.ndarray:
    return np.where(np.isnan(values), blank, values)


def _fill_blank_outputs(case: Case, p: np.ndarray, bus: np.ndarray, demand: np.ndarray) -> None:
    """Fill the blanks of `p` so that they cover each island's load, with those units at one share of their ranges."""
    if not np.isnan(p).any():
        return
    islands, _ = islands_by_period(case)
    low, high = case.array("generators", "p_min"), np.fmin(case.array("generators", "p_max"), np.inf)
    low = np.where(np.isfinite(low), low, np.minimum(high, 0.0))
    output_range = np.where(np.isfinite(high), high - low, np.abs(demand).sum(axis=1, keepdims=True))
    for t in range(len(p)):
        blank, island = np.flatnonzero(np.isnan(p[t])), islands[t]
        unit_island = island[bus[blank]]
        p[t, blank] = low[t, blank]
        residual_load = np.bincount(island, demand[t] - by_bus(case, bus, p[t]))[unit_island]
        total_range = np.bincount(unit_island, output_range[t, blank])[unit_island]
        p[t, blank] += output_range[t, blank] * np.clip(
            residual_load / np.where(total_range > 0, total_range, np.inf), 0, 1
        )
