"""The second-order-cone relaxation of the AC network: convex, and never dearer than the best AC schedule.

It is the relaxation in w = |V|² and V_from·conj(V_to), written in the flow and the current of each pair of buses. The
two are the same up to a linear map, but this one does not multiply small differences of voltage by large admittances.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import larger
from dispatchmodels.model.kit import Model, constraint, context, is_given, parameters, variables
from dispatchmodels.model.networks.branches import apparent_power_limits, power_balance, require_ac_data
from dispatchmodels.model.networks.network import Network
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.networks.soc_controls import shunt_envelopes, tap_envelopes
from dispatchmodels.model.networks.soc_cuts import angle_limits_and_cuts
from dispatchmodels.model.networks.soc_variables import Band, declare_soc_variables


@dataclass(frozen=True)
class SOC(Network):
    """The second-order cone relaxation of the AC power flow. Its name is "soc".

    Its cost is a lower bound on the cost on `AC`. In general the real network cannot carry its schedule.
    """

    name = "soc"
    reactive = True
    relaxation = True

    def variables(self, m: Model, case: Case) -> None:
        bus, without = parameters(m, "buses"), context(m).without

        def band(i: str, t: int) -> tuple[Any, Any]:
            low, high = bus.v_min[i, t], bus.v_max[i, t]
            return (
                larger(low, 0.0) if is_given(low) and "v_min" not in without else 0.0,
                high if is_given(high) and "v_max" not in without else float("inf"),
            )

        self.declare(m, {(i, t): band(i, t) for i in m.BUSES for t in m.T})

    def declare(self, m: Model, band: Band) -> None:
        """Add the network's variables, for voltages within `band`. To bound an AC model, pass that model's band."""
        declare_soc_variables(m, band)

    def equations(self, m: Model, case: Case) -> None:
        branch, node, pairs = parameters(m, "branches"), variables(m, "buses"), variables(m, "branches").pairs
        w, band = node.w, node.band

        def q_switched(i: str, t: int) -> Any:
            return sum(variables(m, "shunts").q[s, t] for s in settings(m).susceptances.get((i, t), ()))

        power_balance(m, lambda i, t: w[i, t], q_switched)

        @constraint(m, pairs.leading, m.T, unit="p.u.^2", reported=False)
        def voltage_drop(m, k, t):
            """Ohm's law, squared."""
            return pairs.linear(pairs.data.w[1], k, t) - w[branch.to_bus[k], t] == 0

        @constraint(m, pairs.leading, m.T, unit="share", reported=False)
        def cone(m, k, t):
            """Power is at most voltage times current. On the AC network the two are equal."""
            w_from, p_series, q_series, current = pairs.variables(k, t)
            unit = pairs.typical_power(k)
            return (p_series / unit) ** 2 + (q_series / unit) ** 2 <= (w_from / pairs.tap(k) ** 2) * current

        @constraint(m, m.BUSES, m.T, unit="p.u.^2", reported=False)
        def vm_below_root(m, i, t):
            """A voltage that a part uses is at most the root of w."""
            return m.vm[i, t] ** 2 <= w[i, t]

        @constraint(m, m.BUSES, m.T, unit="p.u.^2", reported=False, follows_from=("v_min", "v_max"))
        def vm_above_chord(m, i, t):
            """A voltage that a part uses is at least the chord of the root of w, between the voltage limits."""
            low, high = band[i, t]
            return w[i, t] <= (low + high) * m.vm[i, t] - low * high if is_given(high) else m.vm[i, t] >= low

        apparent_power_limits(m)
        angle_limits_and_cuts(m)
        tap_envelopes(m)
        shunt_envelopes(m)

    def prepared(self, case: Case) -> Case:
        require_ac_data(case, self.name)
        return case

    def ignored(self, case: Case) -> list[str]:
        return ["that angles add up around loops, and that losses are no more than the flows cause (a relaxation)"]
