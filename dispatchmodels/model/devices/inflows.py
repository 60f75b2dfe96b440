"""Natural inflow to reservoirs, and spill."""

from __future__ import annotations

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model, context, parameters, sums, variable


def inflows(m: Model, case: Case) -> None:
    """Add each store's inflow, and the part of it that is spilled, to the sums that its energy balance reads."""
    river = parameters(m, "inflows")
    if not river.names or {"storage", "inflows"} & set(context(m).without):
        return
    inflow = {
        (s, t): sum(river.p[r, t] for r in rivers) for s, rivers in river.grouped_by("storage").items() for t in m.T
    }
    spill = variable(m, "spill", "storage", 0, inflow, where=inflow, unit="power", meaning="Inflow that is not stored")
    store = sums(m, "storage")
    for s, t in inflow:
        store.inflow.add(s, t, inflow[s, t])
        store.spill.add(s, t, spill[s, t])
