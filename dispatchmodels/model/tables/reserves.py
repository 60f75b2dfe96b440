"""The tables of the reserves."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dispatchmodels.model.kit import Model, variables
from dispatchmodels.model.services.reserve_holders import in_area
from dispatchmodels.model.tables.evaluate import expression_array
from dispatchmodels.model.tables.point import Point, Tables


def reserve_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add each product's reserve, requirement and price, and the reserve that each device and each offer holds."""
    case, published = m.case, variables(m, "reserves")
    if not hasattr(published, "held"):
        return
    products = case.names("reserves")
    held = {table: np.zeros((len(products), len(m.T), len(case.names(table)))) for table in ("generators", "storage")}
    for reserve in published.by_holder:
        held[reserve.table][products.index(reserve.product)] += point.values(reserve.held)
    tables.arrays["reserves.held"] = point.values(published.held)
    for table in ("generators", "storage") if case.names("storage") else ("generators",):
        columns = pd.MultiIndex.from_product([products, case.names(table)], names=["product", "name"])
        tables.frames[f"reserves.{table}"] = pd.DataFrame(np.hstack(list(held[table])), case.periods.index, columns)

    if case.names("reserve_offers"):
        tables.arrays["reserve_offers.held"] = _held_by_offer(m, point, held)

    required = tables.arrays["reserves.required"] = expression_array(m, published.required)
    for k in np.flatnonzero(case.column("reserves", "cover_largest")).tolist():
        is_covered = np.isin(case.names("generators"), in_area(m, "generators", products[k]))
        lost = (point.values(m.pg) + held["generators"][k])[:, is_covered]
        required[:, k] = np.maximum(required[:, k], lost.max(axis=1, initial=0.0))
    if point.has_duals:
        tables.arrays["reserves.price"] = point.prices(m.builtin.reserve_balance).clip(min=0)


def _held_by_offer(m: Model, point: Point, held: dict[str, np.ndarray]) -> np.ndarray:
    """Return the reserve [period, offer], given that of each table's devices as [product, period, device]."""
    case, step = m.case, variables(m, "reserve_offers").reserve_step
    by_offer = point.values(step)
    position = {table: {name: k for k, name in enumerate(case.names(table))} for table in held}
    products = case.positions("reserve_offers", "product")
    offers = zip(*(case.column("reserve_offers", name) for name in ("name", "table", "element")), strict=True)
    for k, (o, table, element) in enumerate(offers):
        if (o, 0) not in step:  # it is the device's only offer of the product
            by_offer[:, k] = held[table][products[k], :, position[table][element]]
    return by_offer
