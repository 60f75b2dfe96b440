"""Check each generator's reactive output against its power factor and capability curve, and recompute its cost."""

from __future__ import annotations

from functools import partial

import numpy as np

from dispatchmodels.case.costs import cost_points
from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.generators import on_curve


def check_capability(audit: Audit) -> None:
    if not audit.reactive:
        return
    data = partial(audit.case.array, "generators")
    p, q = audit.table("generators.p"), audit.table("generators.q")
    audit.at_most("q_per_p", "generators", np.abs(q - data("q_per_p") * p), 0.0, "reactive")

    along = np.where(audit.on, (p - data("pc1")) / (data("pc2") - data("pc1")), np.nan)
    for side, check_limit in (("min", audit.at_least), ("max", audit.at_most)):
        limit = (1 - along) * data(f"qc1_{side}") + along * data(f"qc2_{side}")
        check_limit(f"qc_{side}", "generators", q, limit, "reactive")

    cost = data("q_c0") + q * (data("q_c1") + q * data("q_c2"))
    curves = cost_points(audit.case, "q_cost_points")
    for unit, name in enumerate(audit.case.names("generators") if curves else ()):
        if name in curves:
            cost[:, unit] += on_curve(q[:, unit], *curves[name])
    audit.add_cost("generation", per_hour=cost * audit.on)
