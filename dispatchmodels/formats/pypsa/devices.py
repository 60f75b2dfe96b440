"""PyPSA's generators, loads, storage units, stores and links."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dispatchmodels.formats.converters import RowBlock, varies
from dispatchmodels.formats.pypsa.component import Component
from dispatchmodels.formats.pypsa.horizon import Horizon

_COMMITMENT = (
    *("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time"),
    *("up_time_before", "down_time_before", "ramp_limit_start_up", "ramp_limit_shut_down"),
)


def _common_columns(component: Component) -> RowBlock:
    return {"name": component.names, "bus": component["bus"], "in_service": component.active}


def _scaled(share: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Multiply shares by sizes. A share of 0 gives 0, even for an infinite size."""
    return np.where(share == 0, 0.0, share * size)


def _range(component: Component) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the lower and upper limits on power and the set point, each as [snapshot, element].

    A `p_set` fixes both limits in the snapshots that have one. It becomes the set point only if every snapshot has one.
    """
    low, high = (_scaled(component.over_time(share), component.size) for share in ("p_min_pu", "p_max_pu"))
    fixed = component.over_time("p_set")
    component.refuse(
        component.extendable & ~np.isnan(fixed).all(axis=0), "p_set is not modelled if the size is extendable"
    )
    outside = ((fixed < low - 1e-6) | (fixed > high + 1e-6)).any(axis=0)
    component.warn(outside, "p_set lies outside the limits that p_nom gives; the output is fixed there all the same")
    free = np.isnan(fixed)
    return np.where(free, low, fixed), np.where(free, high, fixed), np.where(free.any(axis=0), np.nan, fixed)


def generators(units: Component, buses: Component, horizon: Horizon) -> RowBlock:
    units.ignore("efficiency")  # it only turns output into emissions
    sign, size, hours = units["sign"], units.size, horizon.hours
    units.refuse(sign == 0, "sign is 0")
    low, high, fixed = (sign * values for values in _range(units))
    up, down = (
        np.abs(sign) * _scaled(units.over_time(f"ramp_limit_{way}"), size) / hours[:, None] for way in ("up", "down")
    )
    voltage = buses.over_time("v_mag_pu_set")[:, buses.frame.index.get_indexer(pd.Index(units["bus"]))]
    block = _common_columns(units) | {
        "p_min": np.where(sign > 0, low, high),
        "p_max": np.where(sign > 0, high, low),
        "p_set": fixed,
        "q_set": sign * units.over_time("q_set"),
        "v_set": voltage,
        "c1": horizon.cost(units.over_time("marginal_cost")) / sign,
        "c2": horizon.cost(units.over_time("marginal_cost_quadratic")) / sign**2,
        "ramp_up": np.where(sign > 0, up, down),
        "ramp_down": np.where(sign > 0, down, up),
        "p_initial": sign * units["p_init"] if "p_init" in units.frame else np.full(len(sign), np.nan),
    }
    _check_uncommitted(units)
    units.refuse(units.extendable & ~np.isnan(block["p_initial"]), "p_init is not modelled if the size is extendable")
    if units["committable"].any():
        block |= _commitment(units, horizon, block["p_initial"])
    if (units["carrier"] != "").any():
        block["carrier"] = units["carrier"]
    return block


def _check_uncommitted(component: Component) -> None:
    """Warn of units that are not committable but start off, since PyPSA then limits their first snapshot's ramp."""
    component.ignore(*_COMMITMENT)
    ramps = [component.over_time("ramp_limit_up")[0], component["ramp_limit_start_up"].astype(float)]
    starts_off = ~component["committable"].astype(bool) & (component["up_time_before"] == 0)
    cause = "it is not committable, so its up_time_before of 0 is left unused; PyPSA limits its first snapshot by it"
    component.warn(starts_off & ~np.isnan(ramps).all(axis=0), cause)


def _commitment(units: Component, horizon: Horizon, p_initial: np.ndarray) -> RowBlock:
    """Return the columns of unit commitment. PyPSA counts times in snapshots, and does not weight start-up costs."""
    hours, weight = horizon.hours, horizon.weight
    committable, step = units["committable"].astype(bool), hours.min()
    units.refuse(committable & units.extendable, "a unit that is both committable and extendable is not modelled")
    min_up, min_down, was_up, was_down = (
        units[time].astype(float) for time in ("min_up_time", "min_down_time", "up_time_before", "down_time_before")
    )
    units.refuse(committable & (units["sign"] != 1), "a committable unit needs a sign of 1")
    units.refuse(
        committable & ~np.isnan(units.over_time("p_set")).all(axis=0), "a committable unit cannot have a p_set"
    )
    modular = (units["p_nom_mod"] > 0) & (units["p_nom_mod"] != units["p_nom"])
    units.refuse(
        committable & modular & ~units.extendable,
        "committing modules (p_nom_mod) is not modelled; add one generator for each module",
    )
    uneven = np.ptp(hours) > 1e-9 * step
    units.refuse(committable & uneven & ((min_up > 1) | (min_down > 1)), "minimum times need snapshots of one length")
    was_up = np.where(was_down > 0, 0.0, was_up)  # up_time_before is 1 by default, so down_time_before decides
    columns = {
        "min_up": min_up * step,
        "min_down": min_down * step,
        "initial_hours": step
        * np.where(was_up > 0, was_up, -np.where(was_down > 0, was_down, np.maximum(min_down, 1))),
        "startup_cost": units["start_up_cost"] / weight,
        "shutdown_cost": units["shut_down_cost"] / weight,
        "startup_ramp": units["ramp_limit_start_up"] * units["p_nom"],
        "shutdown_ramp": units["ramp_limit_shut_down"] * units["p_nom"],
    }
    return {column: np.where(committable, values, np.nan) for column, values in columns.items()} | {
        "committable": committable,
        "c0": committable * horizon.cost(units.over_time("stand_by_cost")),
        "p_initial": np.where(committable & (was_up == 0), 0.0, p_initial),
    }


def loads(component: Component) -> RowBlock:
    drawn = -component["sign"]
    return _common_columns(component) | {
        "p": drawn * component.over_time("p_set"),
        "q": drawn * component.over_time("q_set"),
    }


def storage_units(units: Component, horizon: Horizon) -> RowBlock:
    units.ignore("control")
    size, hours = units.size, horizon.hours
    units.refuse((units.over_time("p_min_pu") > 0).any(axis=0), "p_min_pu is above 0")
    energy = _energy(units, size * units["max_hours"], hours, "state_of_charge", "cyclic_state_of_charge")
    return energy | {
        "p_charge_max": _scaled(np.maximum(-units.over_time("p_min_pu"), 0), size),
        "p_discharge_max": _scaled(units.over_time("p_max_pu"), size),
        "charge_efficiency": _efficiency(units, "efficiency_store"),
        "discharge_efficiency": _efficiency(units, "efficiency_dispatch"),
        "discharge_cost": horizon.cost(units.over_time("marginal_cost")),
    }


def inflows(units: Component, names: np.ndarray) -> list[RowBlock]:
    """Return the inflow of each storage unit that has any. `names` are the units' names in the case."""
    inflow = units.over_time("inflow")
    fed = (inflow != 0).any(axis=0)
    units.refuse(fed & (units.over_time("spill_cost") != 0).any(axis=0), "spill_cost is not modelled; spill is free")
    return [{"name": names[fed], "storage": names[fed], "p": inflow[:, fed]}] if fed.any() else []


def _efficiency(units: Component, attribute: str) -> np.ndarray:
    """Return an efficiency of storage, and refuse active units for which it is not above 0 and at most 1."""
    values = units[attribute]
    units.refuse((values <= 0) | (values > 1), f"{attribute} must be above 0 and at most 1")
    return np.where(units.active, values, np.clip(values, 1e-9, 1))


def stores(component: Component, horizon: Horizon) -> RowBlock:
    low, high = component.over_time("e_min_pu"), component.over_time("e_max_pu")
    component.refuse(((low < 0) | (high > 1)).any(axis=0), "e_min_pu and e_max_pu must lie between 0 and 1")
    component.refuse(np.isinf(component.size), "e_nom must be finite")
    block = _energy(component, component.size, horizon.hours, "e", "e_cyclic")
    return block | {
        "soc_min": np.maximum(low, block["soc_min"]),
        "soc_max": np.minimum(high, block["soc_max"]),
        "c2": _constant_cost(component, "marginal_cost_quadratic", horizon),
    }


def _constant_cost(component: Component, attribute: str, horizon: Horizon) -> np.ndarray:
    """Return a cost that cannot be a series in a case, and refuse elements for which it would have to be one."""
    costs = horizon.cost(component[attribute].astype(float))
    component.refuse(varies(costs), f"with storage, its {attribute} needs snapshot_weightings in one ratio throughout")
    return costs[0]


def _energy(component: Component, size: np.ndarray, hours: np.ndarray, level: str, cyclic: str) -> RowBlock:
    """Return the columns of `storage` that describe the stored energy, for storage units or stores.

    `level` and `cyclic` are PyPSA's names for the stored energy and for the flag that makes it cyclic.
    """
    loss, is_cyclic = component["standing_loss"], component[cyclic].astype(bool)
    # PyPSA applies no standing loss to the initial energy in the first snapshot, so the start is raised to match.
    start = np.nan_to_num(component[f"{level}_initial"] / (1 - loss) ** hours[0] / size) * (size > 0)
    cause = f"with the first snapshot's standing loss, {level}_initial is more than it holds, so it starts full"
    component.warn((start > 1 + 1e-9) & ~is_cyclic & ~component.extendable, cause)
    starts_filled = component.extendable & ~is_cyclic & (start != 0)
    component.refuse(starts_filled, f"{level}_initial is not modelled if the size is extendable; make it cyclic or 0")
    block = _common_columns(component) | {
        "energy_max": size,
        "standing_loss": loss,
        "soc_initial": np.minimum(start, 1),
        "terminal": np.where(is_cyclic, "cyclic", "free").astype(object),
    }
    has_levels = f"{level}_set" in component.frame
    fixed = component.over_time(f"{level}_set") if has_levels else np.full((len(hours), len(size)), np.nan)
    component.refuse(
        component.extendable & ~np.isnan(fixed).all(axis=0), f"{level}_set is not modelled if the size is extendable"
    )
    block["energy_final"] = np.where(is_cyclic, np.nan, fixed[-1])
    shares = fixed / size
    shares[-1, ~is_cyclic] = np.nan
    return block | {"soc_min": np.nan_to_num(shares, nan=0), "soc_max": np.nan_to_num(shares, nan=1)}


def links(component: Component, horizon: Horizon) -> RowBlock:
    component.ignore(*_COMMITMENT, "cyclic_delay")
    starts_off = (component["up_time_before"] == 0) & ~np.isnan(component["ramp_limit_start_up"].astype(float))
    component.refuse(starts_off, "ramp_limit_start_up is not modelled")
    for port in [column for column in component.frame if column.startswith("bus") and column[3:].isdigit()][2:]:
        component.refuse(pd.notna(component[port]) & (component[port] != ""), f"a third port ({port}) is not modelled")
        component.ignore(*(f"{attribute}{port[3:]}" for attribute in ("efficiency", "delay", "cyclic_delay")))
    low, high, fixed = _range(component)
    efficiency = component["efficiency"]
    component.refuse((efficiency < 0) | (efficiency > 1), "efficiency must lie between 0 and 1")
    gains = (low < 0).any(axis=0) & (efficiency != 1)
    component.refuse(gains, "in reverse its efficiency would make energy; use one link for each direction")
    return {
        "name": component.names,
        "from_bus": component["bus0"],
        "to_bus": component["bus1"],
        "p_min": low,
        "p_max": high,
        "p_set": fixed,
        "loss1": np.clip(1 - efficiency, 0, 1),
        "c1": _constant_cost(component, "marginal_cost", horizon),
        "c2": _constant_cost(component, "marginal_cost_quadratic", horizon),
        "in_service": component.active,
    }
