"""A case at a glance, for notebooks."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dispatchmodels.case.dispatchable_loads import is_dispatchable_load
from dispatchmodels.case.schema import SCHEMA

if TYPE_CHECKING:
    from dispatchmodels.case.case import Case


def facts(case: Case) -> dict[str, str]:
    """Return the labels and the texts of the table that a notebook shows for a case."""
    active, unit, periods = case.active, case.power_unit, case.periods
    span = f", from {periods.index[0]} to {periods.index[-1]}" if len(periods) > 1 else ""
    found = {"periods": f"{len(periods):,}{span} ({periods['hours'].sum():,g} h)"}
    for name, schema in SCHEMA.items():
        size, used = (len(next(iter(each.stated(name).values()))) for each in (case, active))
        if size and name != "periods":
            idle = f" ({size - used:,} out of service)" if schema.named and used < size else ""
            found[name] = f"{size:,}{idle}"
    found["demand"] = _span(active.array("loads", "p").sum(axis=1), unit)
    if (consumes := is_dispatchable_load(active)).any():
        found["dispatchable load"] = _span(-active.array("generators", "p_min")[:, consumes].sum(axis=1), unit)
    found["capacity"] = _span(active.array("generators", "p_max")[:, ~consumes].sum(axis=1), unit)
    found["series"] = ", ".join(case._content.series)
    found["network"] = case.network or ""
    found["your own columns"] = ", ".join(
        f"{table}.{column}" + (f" (did you mean {typo}?)" if typo else "")
        for table, column, typo in case.extra_columns()
    )
    return {label: text for label, text in found.items() if text}


def _span(values: np.ndarray, unit: str) -> str:
    """Return the range of some values as text, such as "80 to 120 MW"."""
    if not np.isfinite(values).all():
        return "unlimited"
    return " to ".join(dict.fromkeys(f"{value:,.6g}" for value in (values.min(), values.max()))) + f" {unit}"
