"""The variables of the SOC network, and the flows as linear expressions in them."""

from __future__ import annotations

from typing import Any

from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression
from pyomo.environ import NonNegativeReals

from dispatchmodels.grid.bus_pairs import BusPairs
from dispatchmodels.model.kit import Model, context, parameters, variable, variables
from dispatchmodels.model.networks.branches import publish_flows
from dispatchmodels.model.networks.settings import settings

Band = dict[tuple[str, int], tuple[Any, Any]]  # by bus and period, the least and the greatest voltage


class PairVariables:
    """The four variables of each pair of buses: w at its from bus, and its series P, Q and squared current.

    Parallel branches share the variables of one of them, which is their `lead`. A branch that is `tapped` or `shifted`
    by a control has variables of its own, and a tapped one has `w_tapped`, the squared voltage behind its tap, in place
    of w. Other parts find this object as `variables(m, "branches").pairs`.
    """

    def __init__(self, m: Model, w: Any) -> None:
        branch, plain = parameters(m, "branches"), context(m).case.active
        self.tapped, self.shifted = (_controlled(m, kind) for kind in ("tap", "shift"))
        alone = {*self.tapped, *self.shifted}
        self.data = BusPairs(m.case, context(m).scale.power, plain.array("branches", "rating"), alone, self.tapped)
        if self.tapped:
            self.w_tapped = variable(
                m, "w_tapped", "branches", 0.0, where=[(k, t) for k in self.tapped for t in m.T], start=1.0,
                unit="p.u.^2", meaning="Voltage behind the tap, squared", reported=False,
            )  # fmt: skip
        self.position = {k: position for position, k in enumerate(branch.names)}
        self.lead = dict(zip(branch.names, map(list(branch.names).__getitem__, self.data.lead), strict=True))
        self.leading = branch.names.where(lambda k: self.lead[k] == k)
        self._w, self._from_bus = w, branch.from_bus
        keys = [(k, t) for k in self.leading for t in m.T]
        self.series = [
            variable(m, name, "branches", lower, where=keys, start=start, unit=unit, meaning=meaning, reported=False)
            for name, lower, start, unit, meaning in (
                ("p_series", None, 0.0, "power", "Active power into the series impedance"),
                ("q_series", None, 0.0, "reactive", "Reactive power into the series impedance"),
                ("current", 0.0, 1.0, "share", "Current in the series impedance, squared and scaled"),
            )
        ]

    def variables(self, k: str, t: int) -> tuple[Any, ...]:
        """Return the four variables that a branch's flows are written in: w, P, Q and the squared current."""
        lead, (p, q, current) = self.lead[k], self.series
        w = self.w_tapped[k, t] if k in self.tapped else self._w[self._from_bus[lead], t]
        return w, p[lead, t], q[lead, t], current[lead, t]

    def linear(self, coefficients: Any, k: str, t: int) -> Any:
        """Return a branch's expression in its four variables, given the coefficients [branch, 4] of all branches."""
        terms = zip(coefficients[self.position[k]].tolist(), self.variables(k, t), strict=True)
        return LinearExpression([MonomialTermExpression(term) for term in terms if term[0]] or [0.0])

    def typical_power(self, k: str) -> float:
        """Return the power by which a branch's cone and squared current are scaled."""
        return self.data.typical.item(self.position[k])

    def tap(self, k: str) -> float:
        """Return the tap ratio between a branch's variable w and its series impedance."""
        return self.data.tap.item(self.position[k])

    def keeps_angle_limits(self, m: Model, k: str, t: int) -> bool:
        """Return whether a branch's angle limits apply to its voltage product: it is in service and not `shifted`."""
        return k not in self.shifted and (k, t) not in settings(m).out_of_service

    def keeps_voltage_limits(self, m: Model, k: str, t: int) -> bool:
        """Return whether the limits on angles and voltages both apply to a branch's voltage product.

        They do if the branch is in service, and no control decides its tap or its phase shift.
        """
        return k not in self.tapped and self.keeps_angle_limits(m, k, t)


def _controlled(m: Model, kind: str) -> dict[str, None]:
    """Return the branches that have a control of this kind, as the keys of a dict."""
    if "controls" in context(m).without:
        return {}
    control = parameters(m, "controls")
    return dict.fromkeys(control.branch[c] for c in control.grouped_by("kind")[kind])


def declare_soc_variables(m: Model, band: Band) -> None:
    """Add w for voltages within a band, the variables of each pair of buses, and the flows."""
    w = variable(
        m, "w", "buses", lambda *key: band[key][0] ** 2, lambda *key: band[key][1] ** 2, start=1.0, unit="p.u.^2",
        meaning="Voltage, squared", limits=("v_min", "v_max"),
    )  # fmt: skip
    w.domain = NonNegativeReals
    variable(m, "vm", "buses", 0.0, start=1.0, on_demand=True, unit="p.u.", meaning="Voltage")
    variables(m, "buses").band = band
    if parameters(m, "shunts").names:
        variable(m, "shunt_q", "shunts", column="q", unit="reactive", meaning="Reactive output", reported=False)
    variables(m, "branches").pairs = pairs = PairVariables(m, w)

    def p_from(m, k, t):
        """Power into the branch at its from end."""
        return pairs.linear(pairs.data.p[0], k, t)

    def p_to(m, k, t):
        """Power into the branch at its to end."""
        return pairs.linear(pairs.data.p[1], k, t)

    def q_from(m, k, t):
        """Reactive power into the branch at its from end."""
        return pairs.linear(pairs.data.q[0], k, t)

    def q_to(m, k, t):
        """Reactive power into the branch at its to end."""
        return pairs.linear(pairs.data.q[1], k, t)

    publish_flows(m, p_from, p_to, q_from, q_to)
