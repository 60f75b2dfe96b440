"""PyPSA's extendable capacities, as investments."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispatchmodels.case.periods import HOURS_PER_YEAR
from dispatchmodels.case.tables import warn
from dispatchmodels.formats.converters import RowBlock
from dispatchmodels.formats.pypsa.component import Component


class Converted(NamedTuple):
    """One kind of component, and the rows that it became in one of the case's tables."""

    component: Component
    table: str
    rows: RowBlock


def investments(converted: Sequence[Converted], horizon_hours: float) -> list[RowBlock]:
    """Return an investment for each extendable element.

    PyPSA charges a capital cost once for its snapshots, which stand for `horizon_hours`, so it is scaled to a year.
    """
    per_year = HOURS_PER_YEAR / horizon_hours
    kinds = [kind for kind in converted if kind.component.extendable.any()]
    blocks = [_investments(kind, per_year) for kind in kinds]
    uses = Counter(name for block in blocks for name in block["name"])
    for kind, block in zip(kinds, blocks, strict=True):
        block["name"] = [f"{kind.table} {name}" if uses[name] > 1 else name for name in block["name"]]
    if any(block["in_service"].any() for block in blocks) and not np.isclose(per_year, 1):
        warn(
            f"PyPSA charges capital costs once for its snapshots, which stand for {horizon_hours:,g} h, whereas a plan "
            f"counts a year; so a plan's annual_cost is {per_year:,.6g} times PyPSA's total cost, with the same sizes"
        )
    return blocks


def _investments(converted: Converted, per_year: float) -> RowBlock:
    """Return the rows of `investments` for one kind of component, with sizes counted in modules."""
    component, table, rows = converted
    capacity, module, chosen = component.capacity, component.size, component.extendable
    fixed = component[f"{capacity}_set"].astype(float) if f"{capacity}_set" in component.frame else np.nan
    least, greatest = (np.where(np.isnan(fixed), component[f"{capacity}_{end}"], fixed) for end in ("min", "max"))
    cost = component.capital_cost()
    component.refuse(chosen & (least < 0), f"a negative {capacity}_min is not modelled")
    component.refuse(chosen & ~(cost >= 0), "its capital cost must be a number that is not negative")
    columns = {
        "name": rows["name"],
        "element": rows["name"],
        "min": np.maximum(least, 0) / module,
        "max": greatest / module,
        "annual_cost": np.fmax(cost, 0) * module * per_year,
        "whole": component[f"{capacity}_mod"] > 0,
        "in_service": component.active,
    }
    return {column: np.asarray(values)[chosen] for column, values in columns.items()} | {"table": table}
