"""Split prices into energy, congestion and loss, and compute the units' revenue and profit at them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.state import islands_by_period
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.tables.point import Tables

LOAD_WEIGHTED = "load"
_NOTHING = 1e-6  # an island in which less than this share of the load is served is in a blackout
_DEVICES = {
    "generators.p": "bus",
    "storage.p": "bus",
    "connections.p": "bus",
    "links.p_from": "from_bus",
    "links.p_to": "to_bus",
}


def check_reference(case: Case, reference: Any) -> None:
    """Raise a CaseError unless `price_reference` is None, "load" or a bus in service."""
    if reference is not None and str(reference) not in (LOAD_WEIGHTED, *case.names("buses")):
        raise CaseError(f"price_reference is {LOAD_WEIGHTED!r} or a bus in service, and there is no bus {reference!r}.")


def add_price_tables(m: Model, found: Tables, reference: Any) -> str:
    """Add the tables that follow from "buses.price", and return the reference in words."""
    tables, delivery = found.arrays, found.delivery
    case, price = m.case, tables["buses.price"]
    by_bus = "branches.p_from" in tables
    if by_bus:
        island, references = islands_by_period(
            case, tables["branches.closed"] > 0 if "branches.closed" in tables else None
        )
        weights, words = _weights(case, island, references, reference)
    else:
        island, weights, words = np.zeros(price.shape, int), np.full(price.shape, 1 / price.shape[1]), "the system"

    # An island with nothing to dispatch has no marginal cost.
    has_device = np.zeros(price.shape)
    has_device[:, [context(m).p.position[bus] for bus in {bus for bus, _ in context(m).p.terms}]] = 1
    supplied = _island_sums(has_device, island) > 0
    price = _in_blackouts(case, tables, island) if m.builtin.objective.active else price  # shed_cost is money
    price = tables["buses.price"] = np.where(supplied, price, np.nan)
    if context(m).network.record.splits_prices and m.builtin.component("balance") is not None:
        energy = _island_sums(weights * price, island)
        relative = 1.0 if delivery is None else delivery / _island_sums(weights * delivery, island)
        congestion = price - energy * relative
        congestion[np.abs(congestion) < 1e-12 * np.abs(price)] = 0
        tables |= {"buses.price_energy": energy, "buses.price_loss": energy * (relative - 1)}
        tables["buses.price_congestion"] = congestion
        tables["congestion_rent"] = _rent(case, tables, congestion) if by_bus else np.zeros(len(price))
    _settle_units(case, tables)
    return words


def _in_blackouts(case: Case, tables: dict[str, np.ndarray], island: np.ndarray) -> np.ndarray:
    """Return the prices, with the cost of shedding in each island where all load is shed and nothing runs.

    Any higher price is a valid dual there too, but further load would simply be shed.
    """
    price, shed, demand = tables["buses.price"], tables["loads.shed"], case.array("loads", "p")
    if not shed.any():
        return price
    at: Any = slice(None), case.positions("loads")
    load, moved = np.zeros(price.shape), np.abs(tables.get("buses.injected_p", np.zeros(price.shape)))
    np.add.at(load, at, demand.clip(min=0))
    np.add.at(moved, at, np.abs(demand - shed))
    for key, column in _DEVICES.items():
        if key in tables:
            np.add.at(moved, (at[0], case.positions(key.partition(".")[0], column)), np.abs(tables[key]))
    dearest = np.full((len(price), island.max() + 1), -np.inf)
    periods = np.arange(len(price))[:, None]
    np.fmax.at(dearest, (periods, island[at]), np.where(demand > 0, case.array("loads", "shed_cost"), np.nan))
    dearest = dearest[periods, island]
    dark = _island_sums(moved, island) < _NOTHING * _island_sums(load, island)
    sharing = load > 0 if "branches.p_from" in tables else True
    return np.where(dark & (sharing | (price > dearest)), dearest, price)


def _weights(case: Case, island: np.ndarray, references: np.ndarray, reference: Any) -> tuple[np.ndarray, str]:
    """Return the weights of the buses in the energy price, as [period, bus], and the reference in words.

    The weights add up to 1 in each island. `references` holds the reference bus of each bus in each period.
    """
    names = case.names("buses")
    if reference is not None and str(reference) in names:
        chosen = names.index(str(reference))
        references = np.where(island == island[:, [chosen]], chosen, references)
    weights = (references == np.arange(len(names))).astype(float)
    if reference != LOAD_WEIGHTED or LOAD_WEIGHTED in names:
        buses = pd.unique(references.ravel())
        listed = ", ".join(names[bus] for bus in buses[:10]) + ", ..." * (len(buses) > 10)
        return weights, f"bus {listed}" if len(buses) == 1 else f"buses {listed}, one in each island"
    load = np.zeros(weights.shape)
    np.add.at(load.T, case.positions("loads"), case.array("loads", "p").clip(min=0).T)
    whole = _island_sums(load, island)
    return np.where(whole > 0, load / np.where(whole > 0, whole, 1), weights), "the load-weighted mean"


def _island_sums(values: np.ndarray, island: np.ndarray) -> np.ndarray:
    """Return, for each [period, bus], the sum of the values over that bus's island."""
    if not island.any():
        return np.tile(values.sum(axis=1, keepdims=True), island.shape[1])
    sums, places = np.zeros((len(values), island.max() + 1)), (np.arange(len(values))[:, None], island)
    np.add.at(sums, places, values)
    return sums[places]


def _rent(case: Case, tables: dict[str, np.ndarray], congestion: np.ndarray) -> np.ndarray:
    """Return each period's congestion rent: the value of the power that leaves the branches, less what enters them."""
    start, end = case.positions("branches", "from_bus"), case.positions("branches", "to_bus")
    paid = congestion[:, start] * tables["branches.p_from"] + congestion[:, end] * tables["branches.p_to"]
    return 0.0 - np.nansum(paid * counted_hours(case)[:, None], axis=1)


def _settle_units(case: Case, tables: dict[str, np.ndarray]) -> None:
    """Add the tables of each unit's price, revenue and profit."""
    at, p = case.positions("generators"), tables["generators.p"]
    price = tables.setdefault("generators.price", tables["buses.price"][:, at])
    tables["generators.revenue"] = price * p * counted_hours(case)[:, None]
    if "generators.cost" in tables:
        tables["generators.profit"] = tables["generators.revenue"] - tables["generators.cost"]
