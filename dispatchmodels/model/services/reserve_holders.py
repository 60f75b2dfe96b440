"""Which devices may hold each reserve product, and the variables for what they hold."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from math import inf
from typing import Any, Literal

from pyomo.environ import value

from dispatchmodels.case.reserve_offers import products_with_offers
from dispatchmodels.model.algebra import is_number
from dispatchmodels.model.kit import Model, context, is_given, parameters, variable, variables

Key = tuple[str, int]
Holder = Literal["running", "stopped", "storage"]


@dataclass(frozen=True)
class ReserveVariable:
    """One product's reserve on running units, on stopped units, or on storage, as `held[name, t]`."""

    product: str
    direction: str
    minutes: float  # infinite if the reserve has the whole period to arrive
    holder: Holder
    held: Any

    @property
    def table(self) -> str:
        """The table of the devices that hold it."""
        return "storage" if self.holder == "storage" else "generators"


def declare_reserve_variables(m: Model) -> list[ReserveVariable]:
    """Add a variable for each product and kind of holder, with a member for each device and period that can hold it."""
    product, gen = parameters(m, "reserves"), parameters(m, "generators")
    status, declared = variables(m, "generators").status, []
    for number, r in enumerate(product.names):
        minutes = value(product.response_minutes[r]) if is_given(product.response_minutes[r]) else inf
        units = [(g, t) for g in may_hold(m, "generators", r) for t in m.T]
        able: dict[Holder, list[Key]] = {
            "running": [key for key in units if status.may_be_on(*key) and not _has_no_range(gen, key)]
        }
        if (product.kind[r], product.direction[r]) == ("standby", "up"):
            able["stopped"] = [
                key for key in units if not status.must_be_on(*key) and output_after_start(m, *key, minutes) > 0
            ]
        if m.STORAGE and "storage" not in context(m).without:
            able["storage"] = [(s, t) for s in may_hold(m, "storage", r) for t in m.T]
        for holder, keys in able.items():
            held = variable(
                m, f"reserve_{number}_{holder}", "storage" if holder == "storage" else "generators", 0, where=keys,
                unit="power", meaning=f"Reserve of the product {r}", reported=False,
            )  # fmt: skip
            declared.append(ReserveVariable(r, product.direction[r], minutes, holder, held))
    return declared


def held_by(reserves: Iterable[ReserveVariable], key: Key) -> Any:
    """Return the total of these reserves on one device in one period."""
    return sum(reserve.held[key] for reserve in reserves if key in reserve.held)


def may_hold(m: Model, table: str, product: str) -> list[str]:
    """Return the devices of a table that may hold a product.

    They lie in the product's area, and their `reserve` is true. If the product has offers, they must also have an
    offer.
    """
    device, offer = parameters(m, table), parameters(m, "reserve_offers")
    allowed = [name for name in in_area(m, table, product) if value(device.reserve[name])]
    if product not in products_with_offers(context(m).case):
        return allowed
    offered = {offer.element[o] for o in offer.grouped_by("product")[product] if offer.table[o] == table}
    return [name for name in allowed if name in offered]


def in_area(m: Model, table: str, product: str) -> Any:
    """Return the elements of a table that lie in a product's area. A product without one covers the whole system."""
    area, elements, bus = parameters(m, "reserves").area[product], parameters(m, table), parameters(m, "buses")
    return elements.names.where(lambda name: area is None or bus.area[elements.bus[name]] == area)


def output_after_start(m: Model, g: str, t: int, minutes: float) -> float:
    """Return the output that a stopped unit can reach within `minutes`: it starts, is at p_min, and then ramps."""
    gen, status = parameters(m, "generators"), variables(m, "generators").status
    spare = (minutes if minutes < inf else 60 * m.hours[t]) - value(gen.startup_minutes[g])
    if not value(gen.committable[g]) or spare < 0:
        return 0.0
    p_min = value(gen.p_min[g, t])
    limits = [value(gen.p_max[g, t]), status.startup_ramp[g]]
    if minutes < inf:
        limits.append(p_min + value(gen.ramp_up[g, t]) * spare / 60)
    most = min(filter(is_given, limits), default=inf)
    return most if most >= p_min else 0.0


def _has_no_range(gen: Any, key: Key) -> bool:
    """Return whether a unit's p_min and p_max are equal for certain, so that it has no room for reserve."""
    p_min, p_max = gen.p_min[key], gen.p_max[key]
    return is_number(p_min) and is_number(p_max) and p_min >= p_max
