"""Storage must have the power to deliver its reserve, and the energy to keep that up for the whole period."""

from __future__ import annotations

from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.case.columns import series_names
from dispatchmodels.model.algebra import times
from dispatchmodels.model.devices.storage import inflow_and_spill
from dispatchmodels.model.kit import Model, holds, limit, parameters, sums, variables


def storage_reserve(m: Model, case: Case) -> None:
    """Keep each battery's power and energy within its limits, even if its reserve is called."""
    store = parameters(m, "storage")
    reserve_up, reserve_down = sums(m, "storage").reserve_up, sums(m, "storage").reserve_down
    holding_up, holding_down = list(reserve_up), list(reserve_down)
    if not (holding_up or holding_down):
        return
    p, eta_in, eta_out = variables(m, "storage").p, store.charge_efficiency, store.discharge_efficiency
    inflow, spill = inflow_and_spill(m)
    varying_min, varying_max = (series_names(case, "storage", column) for column in ("soc_min", "soc_max"))

    def at_start(s: str, t: int) -> Any:
        """Return the energy at the start of a period, after its standing loss."""
        charged = eta_in[s] * m.charge[s, t] - m.discharge[s, t] / eta_out[s]
        return m.energy[s, t] - m.hours[t] * (charged + inflow[s, t] - spill[s, t])

    def soc_max_may_fall(s: str, t: int) -> bool:
        """Return whether a store may begin a period with more energy than that period's soc_max allows."""
        if t not in m.STEPS:
            return store.terminal[s] == "cyclic" or holds(m, store.soc_max[s, t] < store.soc_initial[s])
        return holds(m, store.soc_max[s, t] < store.soc_max[s, t - 1])

    @limit(m, m.STORAGE, m.T, where=lambda: holding_up, unit="power", name="p_discharge_max")
    def storage_reserve_up(m, s, t):
        """Power to discharge, with upward reserve."""
        return p[s, t] + reserve_up[s, t] <= store.p_discharge_max[s, t]

    @limit(m, m.STORAGE, m.T, where=lambda: holding_down, unit="power", name="p_charge_max")
    def storage_reserve_down(m, s, t):
        """Power to charge, with downward reserve."""
        return reserve_down[s, t] - p[s, t] <= store.p_charge_max[s, t]

    @limit(m, m.STORAGE, m.T, where=lambda: holding_up, unit="energy", name="soc_min")
    def storage_reserve_energy(m, s, t):
        """Stored energy, if upward reserve is delivered throughout the period."""
        left = at_start(s, t) + m.hours[t] * (inflow[s, t] - (p[s, t] + reserve_up[s, t]) / eta_out[s])
        return left >= times(store.soc_min[s, t], store.energy_max[s])

    refilling = [(s, t) for s, t in holding_up if s in varying_min]

    @limit(m, m.STORAGE, m.T, where=lambda: refilling, unit="energy", name="soc_min")
    def storage_reserve_energy_while_charging(m, s, t):
        """Stored energy, if upward reserve only slows the charging that a rising soc_min calls for."""
        left = at_start(s, t) + m.hours[t] * (inflow[s, t] - (p[s, t] + reserve_up[s, t]) * eta_in[s])
        return left >= times(store.soc_min[s, t], store.energy_max[s])

    @limit(m, m.STORAGE, m.T, where=lambda: holding_down, unit="energy", name="soc_max")
    def storage_reserve_room(m, s, t):
        """Stored energy, if downward reserve is delivered throughout the period and all inflow is spilled."""
        if s in varying_max and soc_max_may_fall(s, t):  # the reserve may then only slow a discharge
            stored = m.energy[s, t] + m.hours[t] * (spill[s, t] - inflow[s, t] + reserve_down[s, t] / eta_out[s])
        else:
            stored = at_start(s, t) + m.hours[t] * (reserve_down[s, t] - p[s, t]) * eta_in[s]
        return stored <= times(store.soc_max[s, t], store.energy_max[s])
