"""HVDC links: a flow that the study chooses, a loss in either direction, and reactive power at each end."""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.components import Data, constraint, static, total, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts import curves
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.point import Point

_ENDS = ("from", "to")


def links(m: Model, case: Case) -> None:
    from_bus, to_bus, loss0, loss1 = static(case, "links", "from_bus", "to_bus", "loss0", "loss1")
    c0, c1, c2 = static(case, "links", "c0", "c1", "c2")
    bounds, limits = [case.array("links", name) for name in ("p_min", "p_max")], ("link_p_min", "link_p_max")
    p = variable(m, "link_p", "links", *bounds, unit="power", meaning="Power into the link", limits=limits)
    size = _magnitudes(m, case, p)

    for t in m.T:
        costs = []
        for k in case.names("links"):
            loss = loss0[k] + loss1[k] * size(k, t) if loss1[k] else loss0[k]
            m.builtin.p.add(from_bus[k], t, -p[k, t])
            m.builtin.p.add(to_bus[k], t, p[k, t] - loss)
            costs += [c0[k], *(c * p[k, t] ** power for power, c in ((1, c1[k]), (2, c2[k])) if c)]
        m.add_cost("links", t, per_hour=total(costs))
    curves.add_curves(m, "link_cost_points", p, "links")

    for end in _ENDS if m.builtin.state.network.reactive else ():
        bounds = [case.array("links", f"q_{end}_{side}") for side in ("min", "max")]
        described: dict[str, Any] = {
            "meaning": f"Reactive output at the {end} end",
            "limits": (f"q_{end}_min", f"q_{end}_max"),
        }
        q = variable(m, f"link_q_{end}", "links", *bounds, unit="reactive", **described)
        m.builtin.q.add_all(case.column("links", f"{end}_bus"), q)


def _magnitudes(m: Model, case: Case, p: Any) -> Any:
    """|p| by (link, t). Its two directions are never both in use, or the link could burn power that nobody wants."""
    low, high = (case.array("links", name) for name in ("p_min", "p_max"))
    left_out = m.builtin.state.left_out
    backward = ~(low >= 0) | ("link_p_min" in left_out)
    forward = ~(high <= 0) | ("link_p_max" in left_out)
    both = backward & forward & (case.array("links", "loss1") > 0)
    reach = np.nan_to_num(np.fmax(np.abs(low), np.abs(high)), posinf=0) + _ample(m, case)
    ahead, back = (
        variable(m, f"link_{way}", "links", 0, reach, where=both, unit="power", reported=False)
        for way in ("forward", "backward")
    )
    m.builtin.state.exclusive += zip(ahead.values(), back.values(), strict=True)

    @constraint(m, "links", both, unit="power", reported=False)
    def link_direction(m, k, t):
        """The flow is what goes forward, less what goes backward."""
        return p[k, t] == ahead[k, t] - back[k, t]

    sign = Data(case.names("links"), np.where(backward, -1.0, 1.0))
    return lambda k, t: ahead[k, t] + back[k, t] if (k, t) in ahead else sign[k, t] * p[k, t]


def _ample(m: Model, case: Case) -> float:
    """More than the devices can take or give. Binaries need a finite limit, and this one does not bind."""
    columns = ("loads", "p"), ("generators", "p_min"), ("generators", "p_max"), ("storage", "p_charge_max")
    sizes = (np.nan_to_num(np.abs(case.array(*column)), posinf=0).sum(axis=1).max() for column in columns)
    return float(2 * sum(sizes) + m.builtin.state.sizes.power)


def _tables(m: Model, point: Point) -> dict[str, Any]:
    p = point.values(m.builtin.link_p)
    loss = m.case.array("links", "loss0") + m.case.array("links", "loss1") * np.abs(p)
    tables = {"links.p_from": p, "links.p_to": loss - p, "links.loss": loss}
    for end in _ENDS if m.builtin.state.network.reactive else ():
        tables[f"links.q_{end}"] = point.values(m.builtin.component(f"link_q_{end}"))
    return tables


def _settle(m: Model, point: Point) -> None:
    curves.settle_curves(m, "link_cost_points", point.values(m.builtin.link_p))


PART = Part(links, lambda m: bool(m.case.names("links")), tables=_tables, settle=_settle)
