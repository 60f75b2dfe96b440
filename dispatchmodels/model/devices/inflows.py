"""Natural inflow to reservoirs, and spill."""

from __future__ import annotations

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model, context, parameters, sums, variable


def inflows(m: Model, case: Case) -> None:
    """Add each store's inflow, and the part of it that is spilled, to the sums that its energy balance reads."""
    source = parameters(m, "inflows")
    if not source.names or {"storage", "inflows"} & set(context(m).without):
        return
    inflow = {
        (s, t): sum(source.p[r, t] for r in rows) for s, rows in source.grouped_by("storage").items() for t in m.T
    }
    spill = variable(m, "spill", "storage", 0, inflow, where=inflow, unit="power", meaning="Inflow that is not stored")
    store = sums(m, "storage")
    for s, t in inflow:
        store.inflow.add(s, t, inflow[s, t])
        store.spill.add(s, t, spill[s, t])
