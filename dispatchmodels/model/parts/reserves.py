"""Reserves: power that units and storage keep ready, up or down. Each unit of it serves one product."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from dispatchmodels.case import Case
from dispatchmodels.model.components import Data, constraint, data, is_zero, members, static, total, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.holdings import Holding, held, holdings_of
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.parts.status import status_of
from dispatchmodels.model.parts.storage import power_limit
from dispatchmodels.model.point import Point

_UNITS = ("running", "stopped")
Rows = Iterator[tuple[tuple[str, str, int], Any]]  # by (product, unit, t)


def reserves(m: Model, case: Case) -> None:
    """The room that reserve takes within a unit's limits and ramps is in those limits' own rows."""
    m.builtin.holdings = list(_holdings(m, case))
    needed = Data(case.names("reserves"), _fixed_need(case))
    amount = variable(m, "reserve", "reserves", unit="power", meaning="Reserve that is held", reported=False)
    offers: dict[tuple[str, int], list[Any]] = {key: [] for key in amount}
    for holding in holdings_of(m):
        for (_, t), member in holding.variable.items():
            offers[holding.product, t].append(member)

    @constraint(m, "reserves", np.array(True), unit="power", reported=False)
    def reserve_balance(m, product, t):
        """A product's reserve is what its holders hold."""
        return is_zero(total(offers[product, t]) - amount[product, t])

    @constraint(m, "reserves", needed.array > 0, unit="power", relaxable=True)
    def requirement(m, product, t):
        """Reserve that must be held."""
        return amount[product, t] >= needed[product, t]

    _by_product(m, _cover_largest, "Reserve on the others covers the loss of this unit")
    _by_product(m, _response, "Reserve that the unit's ramp delivers in time")
    _by_product(m, _standby, "Reserve of a unit that is off and may start")
    if "storage" in m.builtin.state.parts:
        _storage_limits(m, case)


def _holdings(m: Model, case: Case) -> Iterator[Holding]:
    status, products = status_of(m), case.reserves
    p_min, p_max = (case.array("generators", name) for name in ("p_min", "p_max"))
    for number, (product, row) in enumerate(products.iterrows()):
        minutes = np.inf if np.isnan(row["response_minutes"]) else row["response_minutes"]
        able = {
            table: case.column(table, "reserve") & _in_area(case, table, number) for table in ("generators", "storage")
        }
        holders = {"running": able["generators"] & status.upper & ~(p_min >= p_max)}
        if (row["kind"], row["direction"]) == ("standby", "up"):
            holders["stopped"] = able["generators"] & ~status.lower & (_after_start(m, minutes) > 0)
        if "storage" in m.builtin.state.parts:
            holders["storage"] = np.tile(able["storage"], (len(m.T), 1))
        for holder, where in holders.items():
            table = "storage" if holder == "storage" else "generators"
            reserve = variable(m, f"reserve_{number}_{holder}", table, 0, where=where, unit="power", reported=False)
            yield Holding(str(product), row["direction"], minutes, holder, reserve, where)


def _in_area(case: Case, table: str, product: int) -> np.ndarray:
    area = case.column("reserves", "area")[product]
    return (case.column("buses", "area")[case.positions(table)] == area) | (area is None)


def _fixed_need(case: Case) -> np.ndarray:
    """[period, product]: the greater of the requirement and the share of the area's load."""
    demand = case.array("loads", "p").clip(min=0)
    load = np.transpose([demand @ _in_area(case, "loads", k) for k in range(len(case.names("reserves")))])
    return np.maximum(case.array("reserves", "requirement"), case.array("reserves", "load_share") * load)


def _after_start(m: Model, minutes: float) -> np.ndarray:
    """[period, unit]: what a unit that is off can give within `minutes`. It starts, is at p_min, and ramps."""
    status, unit = status_of(m), partial(m.case.array, "generators")
    most = np.fmin(unit("p_max"), status.startup_ramp)
    spare = (minutes if np.isfinite(minutes) else 60 * status.hours[:, None]) - unit("startup_minutes")
    if np.isfinite(minutes):
        with np.errstate(invalid="ignore"):
            most = np.fmin(most, unit("p_min") + unit("ramp_up") * spare / 60)
    return np.where((unit("committable") == 1) & (spare >= 0) & (most >= unit("p_min")), most, 0.0)


def _by_product(m: Model, rows: Callable[[Model], Rows], meaning: str) -> None:
    component = pyo.Constraint(m.case.names("reserves"), m.GENERATORS, m.T)
    setattr(m.builtin, rows.__name__.removeprefix("_"), component)
    m.describe(component, unit="power", meaning=meaning, relaxable=rows is _cover_largest)
    for key, row in rows(m):
        component[key] = row


def _cover_largest(m: Model) -> Rows:
    """A unit that trips takes its own reserve with it."""
    status = status_of(m)
    for number in np.flatnonzero(m.case.column("reserves", "cover_largest")).tolist():
        product = m.case.names("reserves")[number]
        own = held(m, *_UNITS, product=product)
        for g, t in members(status.names, status.upper & _in_area(m.case, "generators", number)):
            yield (product, g, t), m.builtin.reserve[product, t] - total(own.of(g, t)) >= m.builtin.p_output[g, t]


def _deadlines(m: Model, holder: str) -> dict[tuple[str, float], str]:
    """Each direction and response time, with a product that has it. Faster products count towards it too."""
    return {(h.direction, h.minutes): h.product for h in holdings_of(m) if h.holder == holder}


def _response(m: Model) -> Rows:
    status, left_out = status_of(m), m.builtin.state.left_out
    for (direction, minutes), product in _deadlines(m, "running").items():
        if np.isfinite(minutes) and not {"ramps", f"ramp_{direction}"} & set(left_out):
            (rate,) = data(m.case, "generators", f"ramp_{direction}")
            due = held(m, "running", direction=direction, minutes=minutes)
            for g, t in members(status.names, due.where & np.isfinite(rate.array)):
                yield (product, g, t), total(due.of(g, t)) <= rate[g, t] * minutes / 60 * status.on(g, t)


def _standby(m: Model) -> Rows:
    status = status_of(m)
    for (_, minutes), product in _deadlines(m, "stopped").items():
        most, due = Data(status.names, _after_start(m, minutes)), held(m, "stopped", minutes=minutes)
        for g, t in members(status.names, due.where & np.isfinite(most.array)):
            may_start = 1 - status.on(g, t) - total(status.recent_stops(g, t))
            yield (product, g, t), total(due.of(g, t)) <= most[g, t] * may_start


def _storage_limits(m: Model, case: Case) -> None:
    """Storage must have the power to deliver its reserve, and the energy to keep it up for the whole period."""
    up, down = (held(m, "storage", direction=direction) for direction in ("up", "down"))
    most_in, most_out, size = power_limit(m, "charge"), power_limit(m, "discharge"), m.builtin.storage_size
    soc_min, soc_max = static(case, "storage", "soc_min", "soc_max")
    eta_in, eta_out = static(case, "storage", "charge_efficiency", "discharge_efficiency")
    limit = partial(constraint, m, "storage", relaxable=True)

    def output(s: str, t: int) -> Any:
        return m.discharge[s, t] - m.charge[s, t]

    def at_start(s: str, t: int) -> Any:
        return m.energy[s, t] - m.hours[t] * (eta_in[s] * m.charge[s, t] - m.discharge[s, t] / eta_out[s])

    @limit(up.where & np.isfinite(case.array("storage", "p_discharge_max")), unit="power", name="p_discharge_max")
    def storage_reserve_up(m, s, t):
        """Power to discharge, with upward reserve."""
        return output(s, t) + total(up.of(s, t)) <= most_out(s, t)

    @limit(down.where & np.isfinite(case.array("storage", "p_charge_max")), unit="power", name="p_charge_max")
    def storage_reserve_down(m, s, t):
        """Power to charge, with downward reserve."""
        return total(down.of(s, t)) - output(s, t) <= most_in(s, t)

    @limit(up.where, unit="energy", name="soc_min")
    def storage_reserve_energy(m, s, t):
        """Stored energy, if upward reserve is delivered throughout the period."""
        return at_start(s, t) - m.hours[t] * (output(s, t) + total(up.of(s, t))) / eta_out[s] >= soc_min[s] * size[s]

    @limit(down.where, unit="energy", name="soc_max")
    def storage_reserve_room(m, s, t):
        """Stored energy, if downward reserve is delivered throughout the period."""
        return at_start(s, t) + m.hours[t] * (total(down.of(s, t)) - output(s, t)) * eta_in[s] <= soc_max[s] * size[s]


def _tables(m: Model, point: Point) -> dict[str, Any]:
    case, products = m.case, m.case.names("reserves")
    tables: dict[str, Any] = {"reserves.held": point.values(m.builtin.reserve)}
    by_unit = [held(m, *_UNITS, product=product).values(point) for product in products]
    by_holder = {"generators": by_unit}
    if case.names("storage"):
        by_holder["storage"] = [held(m, "storage", product=product).values(point) for product in products]
    for table, values in by_holder.items():
        columns = pd.MultiIndex.from_product([products, case.names(table)], names=["product", "name"])
        tables[f"reserves.{table}"] = pd.DataFrame(np.hstack(values), case.periods.index, columns)

    required = tables["reserves.required"] = _fixed_need(case)
    for k in np.flatnonzero(case.column("reserves", "cover_largest")).tolist():
        lost = (point.values(m.pg) + by_unit[k])[:, _in_area(case, "generators", k)]
        required[:, k] = np.maximum(required[:, k], lost.max(axis=1, initial=0.0))
    if point.has_duals:
        tables["reserves.price"] = point.prices(m.builtin.reserve_balance).clip(min=0)
    return tables


PART = Part(reserves, lambda m: bool(m.case.names("reserves")), tables=_tables)
