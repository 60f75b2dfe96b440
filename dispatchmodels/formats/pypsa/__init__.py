"""Converting PyPSA networks, with the meaning that `n.optimize()` gives them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.converters import RowBlock, build_case
from dispatchmodels.formats.pypsa import devices, grid
from dispatchmodels.formats.pypsa.budgets import Budgets
from dispatchmodels.formats.pypsa.component import Component
from dispatchmodels.formats.pypsa.horizon import Horizon
from dispatchmodels.formats.pypsa.investments import Converted, investments
from dispatchmodels.words import some_names

if TYPE_CHECKING:
    import pypsa

_CONVERTED = ("Generator", "Load", "StorageUnit", "Store", "Link", "Line", "Transformer", "ShuntImpedance")
_DESCRIPTIVE = ("Bus", "Carrier", "LineType", "TransformerType", "SubNetwork", "Shape")


def from_pypsa(network: pypsa.Network) -> Case:
    """Convert a PyPSA network to a Case.

    Extendable capacities become `investments`, which `plan` sizes, and CO2 caps become `budgets`.

    Parameters
    ----------
    network
        A `pypsa.Network` of PyPSA 1.0 or later. It is not changed.

    Returns
    -------
    Case
        The problem that `network.optimize()` solves. Attributes that are not PyPSA's own give a CaseWarning.

    Raises
    ------
    CaseError
        If the network has anything that a Case cannot represent. All of it is named at once.
    """
    if not hasattr(network, "snapshot_weightings") or not hasattr(network, "has_scenarios"):
        raise CaseError(f"from_pypsa takes a pypsa.Network of PyPSA 1.0 or later, not {type(network).__name__}")
    if network.has_scenarios:
        raise CaseError(
            f"the network has scenarios ({some_names(network.scenarios)}), and a case is one scenario; convert each "
            "with dm.from_pypsa(n.get_scenario(name)), and pass them to dm.stochastic"
        )
    if isinstance(network.snapshots, pd.MultiIndex):
        raise CaseError("the network has investment periods, which are not modelled; convert one at a time")
    if network.components["Bus"].static.empty:
        raise CaseError("the network has no buses")
    faults = [
        f"{other.name} {some_names(other.static.index)}: not modelled; remove it, and add it to the study as a part"
        for other in network.components.values()
        if other.name not in (*_CONVERTED, *_DESCRIPTIVE, "GlobalConstraint") and len(other.static)
    ]
    units, loads, batteries, stores, links, lines, transformers, shunts = converted = [
        Component(network, kind, faults) for kind in _CONVERTED
    ]
    bus_data = Component(network, "Bus", faults)
    bus_data.ignore(
        "x", "y", "unit", "location", "v_nom", "v_mag_pu_min", "v_mag_pu_max"
    )  # grid.convert reads the last 3
    limits = Component(network, "GlobalConstraint", faults)
    limits.ignore("carrier_attribute", "sense", "constant")
    horizon = Horizon(network, has_storage=bool(batteries.active.any() or stores.active.any()))
    with np.errstate(all="ignore"):
        buses, branches = grid.convert(network, lines, transformers, shunts, units)
        branches = _with_unique_names(branches, "line", "transformer")
        storage = _with_unique_names(
            [devices.storage_units(batteries, horizon), devices.stores(stores, horizon)], "unit", "store"
        )
        generators, link_rows = devices.generators(units, bus_data, horizon), devices.links(links, horizon)
        budgets = Budgets(network, units, horizon.energy_weighting)
        budgets.add_global_constraints(limits, [(batteries, "cyclic_state_of_charge"), (stores, "e_cyclic")])
        budgets.add_energy_limits()
        sized = [
            Converted(units, "generators", generators),
            Converted(batteries, "storage", storage[0]),
            Converted(stores, "storage", storage[1]),
            Converted(links, "links", link_rows),
            Converted(lines, "branches", branches[0]),
            Converted(transformers, "branches", branches[1]),
        ]
        blocks = {
            "buses": [buses],
            "branches": branches,
            "generators": [generators | budgets.factors],
            "loads": [devices.loads(loads)],
            "storage": storage,
            "links": [link_rows],
            "inflows": devices.inflows(batteries, storage[0]["name"]),
            "budgets": budgets.rows,
            "investments": investments(sized, horizon.hours.sum() * horizon.weight),
        }
    for component in (*converted, bus_data, limits):
        component.refuse_unread()
    if faults:
        raise CaseError(dict.fromkeys(faults))
    if unknown := [name for component in (bus_data, *converted) for name in component.unknown_attributes()]:
        warn(f"left unused, as from_pypsa does not know them: {', '.join(unknown)}")
    return build_case(blocks, horizon.periods, name=network.name, base_power=grid.BASE_POWER, network="dc")


def _with_unique_names(blocks: list[RowBlock], *kinds: str) -> list[RowBlock]:
    """Prefix a name with its kind if two kinds of component that go into one table both use that name."""
    shared = set(blocks[0]["name"]) & set(blocks[1]["name"])
    return [
        block
        | {"name": np.array([f"{kind} {name}" if name in shared else name for name in block["name"]], dtype=object)}
        for block, kind in zip(blocks, kinds, strict=True)
    ]
