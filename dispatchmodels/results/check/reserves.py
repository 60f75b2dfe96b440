"""Check that enough reserve is held, and that the devices that hold it could deliver it in time."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from dispatchmodels.case.columns import series_names
from dispatchmodels.case.reserve_offers import products_with_offers
from dispatchmodels.results.check.audit import TOLERANCE, Audit
from dispatchmodels.results.check.commitment import time_in_state, was_on
from dispatchmodels.results.check.storage import inflow_and_spill


def check_reserves(audit: Audit) -> None:
    products = audit.case.names("reserves")
    if not products or (audit.waived and not audit.has("reserves.held")):
        return
    data = partial(audit.case.array, "reserves")
    units, storage = reserve_held(audit, "generators"), reserve_held(audit, "storage")
    for table, reserve in (("generators", units), ("storage", storage)):
        allowed = audit.case.column(table, "reserve") & _in_area(audit, table)
        audit.at_least("reserve", table, reserve.min(axis=0), 0.0)
        audit.at_most("reserve", table, (reserve * ~allowed).sum(axis=0), 0.0)
    if products_with_offers(audit.case):
        _check_offers(audit, {"generators": units, "storage": storage})

    held = (units.sum(axis=2) + storage.sum(axis=2)).T
    audit.agrees("reserves.held", held)
    load = (audit.case.array("loads", "p").clip(min=0) * _in_area(audit, "loads")).sum(axis=2).T
    audit.at_least("requirement", "reserves", held, np.maximum(data("requirement"), data("load_share") * load))
    lost = ((audit.table("generators.p") + units) * _in_area(audit, "generators") * audit.on).max(axis=2, initial=0).T
    audit.at_least("cover_largest", "reserves", held, lost * data("cover_largest"))

    minutes = np.nan_to_num(audit.case.column("reserves", "response_minutes"), nan=np.inf, posinf=np.inf)
    upward = audit.case.column("reserves", "direction") == "up"
    standby = upward & (audit.case.column("reserves", "kind") == "standby")
    _check_spinning(audit, units[upward] * audit.on, minutes[upward], "up")
    _check_spinning(audit, units[~upward] * audit.on, minutes[~upward], "down")
    audit.at_most("standby", "generators", units[~standby].sum(axis=0) * ~audit.on, 0.0)
    _check_standby(audit, units[standby] * ~audit.on, minutes[standby])
    if audit.has("storage.energy"):
        _check_storage(audit, storage[upward].sum(axis=0), storage[~upward].sum(axis=0))


def reserve_held(audit: Audit, table: str) -> np.ndarray:
    """Return the reserve that the generators or the stores hold, as [product, period, element]."""
    key, products, names = f"reserves.{table}", audit.case.names("reserves"), audit.case.names(table)
    pairs = [(product, name) for product in products for name in names]
    values = audit.table(key, pairs)  # type: ignore[arg-type]
    return values.reshape(len(values), len(products), len(names)).swapaxes(0, 1)


def _check_offers(audit: Audit, by_table: dict[str, np.ndarray]) -> None:
    """Check that a product with offers is held only under them, and add their cost."""
    case, held = audit.case, audit.table("reserve_offers.held")
    audit.at_least("reserve", "reserve_offers", held, 0.0)
    audit.at_most("offer_max", "reserve_offers", held, case.array("reserve_offers", "p_max"))
    audit.add_cost("reserves", per_hour=held * case.array("reserve_offers", "price"))
    has_offers = np.isin(case.names("reserves"), list(products_with_offers(case)))
    for table, reserve in by_table.items():
        mine, offered = case.column("reserve_offers", "table") == table, np.zeros(reserve.shape)
        devices = pd.Index(case.names(table)).get_indexer(case.column("reserve_offers", "element")[mine])
        np.add.at(offered.swapaxes(1, 2), (case.positions("reserve_offers", "product")[mine], devices), held[:, mine].T)
        audit.at_most("reserve_offers", table, np.abs(reserve - offered)[has_offers].max(axis=0, initial=0.0), 0.0)


def _in_area(audit: Audit, table: str) -> np.ndarray:
    """Return a mask [product, 1, element] of the elements of a table that lie in each product's area."""
    element_area = audit.case.column("buses", "area")[audit.case.positions(table)]
    areas = audit.case.column("reserves", "area")
    return np.array(
        [[np.full(len(element_area), True) if area is None else element_area == area] for area in areas], bool
    )


def _is_enforced(audit: Audit, *limits: str) -> bool:
    """Return whether the study kept all of these parts and limits, and waived none."""
    return not set(limits) & set(audit.result.waived)


def _check_spinning(audit: Audit, reserve: np.ndarray, minutes: np.ndarray, direction: str) -> None:
    """Check that running units have the room and the ramp for their upward or their downward reserve."""
    data, p, on = partial(audit.case.array, "generators"), audit.table("generators.p"), audit.on
    total, before = reserve.sum(axis=0), was_on(audit)
    holds = np.where(total > 0, 1.0, np.nan)  # a unit without reserve is left to the check of its output
    if direction == "down" and _is_enforced(audit, "generators", "p_min"):
        audit.at_least("footroom", "generators", (p - total) * holds, data("p_min"))
    if direction == "up" and _is_enforced(audit, "generators", "p_max"):
        most = data("p_max")
        stops_next = ~np.roll(on, -1, axis=0) & ~audit.ends_block[:, None]
        for limit, applies in (("startup_ramp", ~before), ("shutdown_ramp", stops_next)):
            if _is_enforced(audit, "commitment", limit):
                most = np.where(applies, np.fmin(most, data(limit)), most)
        audit.at_most("headroom", "generators", (p + total) * holds, most)
    if not _is_enforced(audit, "ramps", f"ramp_{direction}"):
        return
    rate = data(f"ramp_{direction}")
    for response_minutes in np.unique(minutes):
        if np.isfinite(response_minutes):
            audit.at_most(
                "response", "generators", reserve[minutes <= response_minutes].sum(axis=0), rate * response_minutes / 60
            )
        else:
            scheduled = (p - audit.previous(p, data("p_initial"))) * (1 if direction == "up" else -1)
            audit.at_most(
                "response", "generators", np.where(before, (scheduled + total) * holds, np.nan), rate * audit.hours
            )


def _check_standby(audit: Audit, reserve: np.ndarray, minutes: np.ndarray) -> None:
    """Check that units that are off could start and reach their reserve within each product's response time."""
    data = partial(audit.case.array, "generators")
    hours_off = np.where(was_on(audit), 0.0, time_in_state(audit)) if len(minutes) else 0.0
    min_down_served = (hours_off >= data("min_down") - TOLERANCE) | (not _is_enforced(audit, "commitment", "min_down"))
    first = data("startup_ramp") if _is_enforced(audit, "commitment", "startup_ramp") else np.nan
    for response_minutes in np.unique(minutes):
        most = np.fmin(data("p_max"), first)
        if np.isfinite(response_minutes):
            most = np.fmin(most, data("p_min") + data("ramp_up") * (response_minutes - data("startup_minutes")) / 60)
        in_time = data("startup_minutes") <= (response_minutes if np.isfinite(response_minutes) else 60 * audit.hours)
        able = (data("committable") == 1) & min_down_served & in_time & ~(most < data("p_min"))
        audit.at_most(
            "standby",
            "generators",
            reserve[minutes <= response_minutes].sum(axis=0),
            np.where(able, most.clip(min=0), 0),
        )


def _check_storage(audit: Audit, up: np.ndarray, down: np.ndarray) -> None:
    """Check that stores have the power and the energy to deliver their reserve for a whole period."""
    data = partial(audit.case.array, "storage")
    charge, discharge = audit.table("storage.charge"), audit.table("storage.discharge")
    eta_in, eta_out, size = data("charge_efficiency"), data("discharge_efficiency"), data("energy_max")
    inflow, spill = inflow_and_spill(audit)
    start = audit.table("storage.energy") + audit.hours * (discharge / eta_out - charge * eta_in + spill - inflow)
    # Each is negative where a limit has moved past the stored energy, so that power must flow the other way.
    usable, room = (
        (start - data("soc_min") * size) / audit.hours + inflow,
        (data("soc_max") * size - start) / audit.hours,
    )
    must_refill = (usable < 0) & np.isin(audit.case.names("storage"), series_names(audit.case, "storage", "soc_min"))
    discharge_with_reserve = np.where(up > audit.tolerance, discharge - charge + up, np.nan)
    charge_with_reserve = np.where(down > audit.tolerance, charge - discharge + down, np.nan)
    for name, power, limit, most in (
        ("headroom", discharge_with_reserve, "p_discharge_max", data("p_discharge_max")),
        ("footroom", charge_with_reserve, "p_charge_max", data("p_charge_max")),
        ("reserve_energy", discharge_with_reserve, "soc_min", np.where(must_refill, usable / eta_in, usable * eta_out)),
        ("reserve_energy", charge_with_reserve, "soc_max", np.where(room < 0, room * eta_out, room / eta_in)),
    ):
        if _is_enforced(audit, limit):
            audit.at_most(name, "storage", power, most)
