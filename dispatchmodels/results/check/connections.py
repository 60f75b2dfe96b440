"""Check the limits of the grid connections, and recompute their bills and demand charges."""

from __future__ import annotations

from functools import partial

import numpy as np

from dispatchmodels.results.check.audit import Audit


def check_connections(audit: Audit) -> None:
    if not audit.case.names("connections"):
        return
    data, p = partial(audit.case.array, "connections"), audit.table("connections.p")
    audit.at_most("import_max", "connections", p, data("import_max"))
    audit.at_most("export_max", "connections", -p, data("export_max"))
    audit.inject("connections", p)
    if audit.reactive:
        q = audit.table("connections.q", default=0.0)
        audit.at_least("connection_q_min", "connections", q, data("q_min"), "reactive")
        audit.at_most("connection_q_max", "connections", q, data("q_max"), "reactive")
        audit.inject("connections", 0.0, q)

    # A schedule that imported and exported at once would report another bill than that of its net power.
    audit.add_cost("connections", per_hour=p * np.where(p > 0, data("import_price"), data("export_price")))
    charge = data("demand_charge")[0] * np.maximum(p.max(axis=0), data("peak_initial")[0])
    audit.add_cost("demand_charge", amount=charge / audit.weight.sum())  # so that it counts once in all
