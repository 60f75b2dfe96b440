"""PyPSA's buses, lines, transformers and shunts."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.converters import RowBlock
from dispatchmodels.formats.pypsa.component import Component

BASE_POWER = 100.0  # PyPSA's own per-unit values are on 1 MVA
_PASSIVE = ("Bus", "LineType", "TransformerType", "Line", "Transformer", "ShuntImpedance")
_IN_PER_UNIT = ("r", "x", "g", "b", "s_nom", "num_parallel", "model", "tap_ratio", "tap_side", "tap_position")


def convert(
    network: Any, lines: Component, transformers: Component, shunts: Component, units: Component
) -> tuple[RowBlock, list[RowBlock]]:
    """Return the rows of `buses`, and the rows of `branches` for the lines and for the transformers."""
    derived = _with_per_unit_values(network)
    buses, shunt = derived["Bus"], derived["ShuntImpedance"]
    shunts.ignore("g", "b", "bus")
    drawn = -shunts["sign"] * shunts.active * (shunt["g_pu"] + 1j * shunt["b_pu"]).to_numpy(complex)
    admittance = np.zeros(len(buses), dtype=complex)
    np.add.at(admittance, _positions(buses, shunts, "bus"), drawn)
    branches, ends = [], []
    for component in (lines, transformers):
        branches.append(_branches(component, derived[component.source.name], buses))
        at = np.array([_positions(buses, component, end) for end in ("bus0", "bus1")])
        ends.append(at[:, component.active])
    block = {
        "name": buses.index.astype(str),
        "kind": _kinds(buses, np.hstack(ends), units),
        "base_kv": buses["v_nom"].to_numpy(float),
        "v_min": buses["v_mag_pu_min"].to_numpy(float),
        "v_max": buses["v_mag_pu_max"].to_numpy(float),
        "g_shunt": admittance.real,
        "b_shunt": admittance.imag,
    }
    return block, branches


def _with_per_unit_values(network: Any) -> dict[str, pd.DataFrame]:
    """Return copies of the network's tables, to which PyPSA has applied its standard types and the T model."""
    scratch = type(network)()
    for kind in _PASSIVE:
        scratch.components[kind].static = network.components[kind].static.copy()
    try:
        scratch.calculate_dependent_values()
    except (ValueError, KeyError) as error:
        raise CaseError(f"PyPSA cannot work out the network's impedances: {error}") from error
    return {kind: scratch.components[kind].static for kind in _PASSIVE}


def _positions(buses: pd.DataFrame, component: Component, column: str) -> np.ndarray:
    """Return the position of each element's bus, and refuse elements whose bus does not exist."""
    at = buses.index.get_indexer(pd.Index(component[column]))
    component.refuse(at < 0, f"its {column} is not a bus of the network")
    return np.maximum(at, 0)


def _branches(component: Component, data: pd.DataFrame, buses: pd.DataFrame) -> RowBlock:
    """Convert lines or transformers to branches. `data` is their table with PyPSA's per-unit values."""
    component.ignore(*_IN_PER_UNIT, "v_ang_min")  # PyPSA applies v_ang_max in both directions
    modular = component.extendable & (component["s_nom_mod"] > 0)
    component.refuse(modular, "s_nom_mod is not modelled, as whole circuits would change its impedance too")
    r, x, g, b = (data[f"{name}_pu"].to_numpy(float) for name in "rxgb")
    direct = (data["bus0"].map(buses["carrier"]) != "AC").to_numpy()
    component.warn(
        direct, "not on an AC bus, so its resistance stands for a reactance; solve it on the dc network only"
    )
    r, x = np.where(direct, 0.0, r), np.where(direct, r, x)
    tap, shift, moved = np.ones(len(data)), np.zeros(len(data)), np.ones(len(data))
    if "tap_ratio" in data:
        tap = data["tap_ratio"].replace(0, 1).to_numpy(float)
        at_bus1 = data["tap_side"].to_numpy() == 1
        tap, moved = np.where(at_bus1, 1 / tap, tap), np.where(at_bus1, tap**2, 1.0)  # the tap, referred to bus0
        shift = np.where(data["type"] == "", component["phase_shift"], data["phase_shift"])
    return {
        "name": component.names,
        "from_bus": component["bus0"],
        "to_bus": component["bus1"],
        "r": r * moved * BASE_POWER,
        "x": x * moved * BASE_POWER,
        "b": b / moved / BASE_POWER,
        "g": g / moved / BASE_POWER,
        "tap": tap,
        "phase_shift": shift,
        "rating": np.where(component.extendable, component.size, data["s_nom"].to_numpy(float))
        * component.over_time("s_max_pu"),
        "angle_min": -component["v_ang_max"],
        "angle_max": component["v_ang_max"],
        "in_service": component.active,
    }


def _kinds(buses: pd.DataFrame, ends: np.ndarray, units: Component) -> np.ndarray:
    """Return each bus's kind. As in PyPSA, an island's slack is at its first "Slack" unit, or else its first unit."""
    at, control = _positions(buses, units, "bus")[units.active], units["control"][units.active]
    kinds = np.full(len(buses), "pq", dtype=object)
    kinds[at[control != "PQ"]] = "pv"
    if len(at):
        graph = coo_array((np.ones(ends.shape[1]), tuple(ends)), shape=(len(buses), len(buses)))
        candidates = at[np.argsort(control != "Slack", kind="stable")]
        first = np.unique(connected_components(graph, directed=False)[1][candidates], return_index=True)[1]
        kinds[candidates[first]] = "slack"
    return kinds
