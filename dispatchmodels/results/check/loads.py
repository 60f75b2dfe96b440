"""Check that only sheddable load is shed, and recompute the cost of shedding."""

from __future__ import annotations

import numpy as np

from dispatchmodels.results.check.audit import Audit


def check_loads(audit: Audit) -> None:
    p, q, price = (audit.case.array("loads", column) for column in ("p", "q", "shed_cost"))
    shed = audit.table("loads.shed", default=0.0)
    audit.at_least("shed", "loads", shed, 0.0)
    audit.at_most("shed", "loads", shed, np.where(np.isnan(price), 0.0, np.maximum(p, 0.0)))
    share_shed = np.where(p > 0, shed / p, 0.0)
    audit.inject("loads", shed - p, (share_shed - 1) * q)
    audit.add_cost("shedding", per_hour=np.nan_to_num(price) * shed)
