"""Check the limits and the losses of the HVDC links, and recompute their cost."""

from __future__ import annotations

from functools import partial

import numpy as np

from dispatchmodels.case.costs import cost_points
from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.generators import on_curve


def check_links(audit: Audit) -> None:
    if not audit.case.names("links"):
        return
    data = partial(audit.case.array, "links")
    p_from, p_to = audit.table("links.p_from"), audit.table("links.p_to")
    audit.at_least("link_p_min", "links", p_from, data("p_min"))
    audit.at_most("link_p_max", "links", p_from, data("p_max"))
    audit.equal("link_loss", "links", p_from + p_to, data("loss0") + data("loss1") * np.abs(p_from))
    audit.agrees("links.loss", p_from + p_to)

    for end, p in (("from", p_from), ("to", p_to)):
        audit.inject("links", -p, column=f"{end}_bus")
        if audit.reactive:
            q = audit.table(f"links.q_{end}", default=0.0)
            audit.within("links", q, f"q_{end}_min", f"q_{end}_max", "reactive")
            audit.inject("links", 0.0, q, column=f"{end}_bus")

    cost = data("c0") + p_from * (data("c1") + p_from * data("c2"))
    for name, curve in cost_points(audit.case, "link_cost_points").items():
        link = audit.case.names("links").index(name)
        cost[:, link] += on_curve(p_from[:, link], *curve)
    audit.add_cost("links", per_hour=cost)
