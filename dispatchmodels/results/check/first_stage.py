"""Check that all scenarios of a stochastic study have the same first-stage decisions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.results.check.verdict import Check
from dispatchmodels.results.result import Result

SIZES = "investment_size"  # the variable behind `result.sizes`
_TOLERANCE = 1e-5  # as a share of a variable's largest value, or of 1 if that is more


def check_first_stage(results: Mapping[str, Result], first_stage: Mapping[str, Sequence[str] | None]) -> Check:
    """Report each element and period in which the scenarios differ. The amount is the largest difference."""
    rows, not_checked = list[tuple[Any, ...]](), []
    for name, elements in first_stage.items():
        found = [values for result in results.values() if (values := values_by_place(result, name)) is not None]
        if not found and elements != []:
            not_checked.append(f"that the scenarios share {name} (the results have no such table)")
        if not found:
            continue
        values = pd.concat(found)
        values = values if elements is None else values[values["element"].isin(elements)]
        allowed = _TOLERANCE * max(values["value"].abs().max(), 1.0)
        ranges = values.groupby(["element", "period"], dropna=False, sort=False)["value"].agg(
            ["min", "max", "size", "count"]
        )
        width = (ranges["max"] - ranges["min"]).where(ranges["size"] == ranges["count"], np.inf)
        unit = next((result.variables[name].unit for result in results.values() if name in result.variables), "")
        for place, amount in width[width > allowed].items():
            element, period = (None if pd.isna(label) else label for label in place)
            rows.append((f"shared {name}", element, period, amount, unit))
    return Check().merged(violations=rows, not_checked=not_checked)


def values_by_place(result: Result, name: str) -> pd.DataFrame | None:
    """Return a variable as rows of `element`, `period` and `value`, or None if the result does not have it.

    If the variable is also one of the result's tables, as `pg` is `generators.p`, that table is read.
    """
    table = result.tables.get({"pg": "generators.p", "qg": "generators.q", "on": "generators.on"}.get(name, name))
    if table is None and name not in result.variables:
        return None
    data: Any = result.variables[name].data if table is None else table
    data = result.extras.get("sizes", data) if name == SIZES else data
    by_period = table is not None or result.variables[name].by_period
    periods: list[Any] = list(data.index) if by_period else [None]
    labels = data.columns if isinstance(data, pd.DataFrame) else None if by_period else getattr(data, "index", None)
    elements = [None] if labels is None else [_text(label) for label in labels]
    columns = {
        "element": np.tile(np.array(elements, object), len(periods)),
        "period": np.repeat(np.array(periods, object), len(elements)),
        "value": np.asarray(data, float).ravel(),
    }
    return pd.DataFrame({key: pd.Series(values, dtype=values.dtype) for key, values in columns.items()})


def _text(label: Any) -> str:
    return ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
