"""Limits on the apparent power of generators and batteries, as an inverter has."""

from __future__ import annotations

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model, context, limit, parameters, variables
from dispatchmodels.model.networks.branches import apparent_power_within


def apparent_limits(m: Model, case: Case) -> None:
    """Keep p² + q² within s_max². A network without reactive power keeps p within ±s_max."""
    inverter, ctx = parameters(m, "apparent_limits"), context(m)
    limited = inverter.names.where(lambda a: inverter.table[a] != "storage" or "storage" not in ctx.without)
    if not limited:
        return
    reactive = ctx.network.reactive

    @limit(m, limited, m.T, unit="apparent", squared=reactive, symmetric=not reactive)
    def s_max(m, a, t):
        """Apparent power of a unit or a battery."""
        device, key = variables(m, inverter.table[a]), (inverter.element[a], t)
        if not reactive:
            return -inverter.s_max[a, t], device.p[key], inverter.s_max[a, t]
        return apparent_power_within(m, device.p[key], device.q[key], inverter.s_max[a, t])
