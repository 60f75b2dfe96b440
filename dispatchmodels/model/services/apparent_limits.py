"""Limits on the apparent power of generators and batteries, as an inverter has."""

from __future__ import annotations

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import larger
from dispatchmodels.model.kit import Model, context, limit, parameters, variables
from dispatchmodels.model.networks.branches import LEAST_RATING, smooth_apparent_power


def apparent_limits(m: Model, case: Case) -> None:
    """Keep p² + q² within s_max². A network without reactive power keeps p within ±s_max."""
    inverter, books = parameters(m, "apparent_limits"), context(m)
    limited = inverter.names.where(lambda a: inverter.table[a] != "storage" or "storage" not in books.without)
    if not limited:
        return
    reactive = books.network.reactive

    @limit(m, limited, m.T, unit="apparent", squared=reactive, symmetric=not reactive)
    def s_max(m, a, t):
        """Apparent power of a unit or a battery."""
        device, key = variables(m, inverter.table[a]), (inverter.element[a], t)
        if not reactive:
            return -inverter.s_max[a, t], device.p[key], inverter.s_max[a, t]
        rating = larger(inverter.s_max[a, t], LEAST_RATING * books.scale.power)
        return smooth_apparent_power(device.p[key], device.q[key], rating) <= rating
