"""Storage: charging and discharging, never both at once, and the energy that they leave."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import greatest, polynomial, times
from dispatchmodels.model.kit import (
    Model,
    constraint,
    context,
    exclusive,
    expression,
    is_given,
    limit,
    parameters,
    state,
    sums,
    variable,
)
from dispatchmodels.model.periods import blocks


def declare_storage(m: Model, case: Case) -> None:
    """Add each battery's power to charge and to discharge, and its stored energy."""
    store = parameters(m, "storage")
    if not store.names or "storage" in context(m).without:
        return

    inflow, _ = inflow_and_spill(m)
    margin = 1e-3 * context(m).scale.power  # keeps the stand-in for a blank limit above 0 if the size is 0

    def power_limit(column: Any, s: str, t: int) -> Any:
        # Forbidding to charge and discharge at once needs finite limits, so a blank becomes one that never binds.
        if is_given(column[s, t]):
            return column[s, t]
        return unlimited_c_rate(m, s, t) * greatest(store.energy_max[s]) + 2 * inflow[s, t] + margin

    for name, column in (("charge", "p_charge_max"), ("discharge", "p_discharge_max")):
        upper = partial(power_limit, store[column])
        variable(m, name, "storage", 0, upper, unit="power", meaning=f"Power to {name}", limits=(None, column))
    variable(
        m, "energy", "storage",
        lambda s, t: times(store.soc_min[s, t], store.energy_max[s]),
        lambda s, t: times(store.soc_max[s, t], store.energy_max[s]),
        unit="energy", meaning="Stored energy at the period's end", limits=("soc_min", "soc_max"),
    )  # fmt: skip
    expression(m, "storage", unit="power")(p)


def storage(m: Model, case: Case) -> None:
    """Balance each battery's energy, inject its power, and charge for its wear."""
    store = parameters(m, "storage")
    if not store.names:
        return
    add_energy_balance(m, m, store.names, store.energy_max)
    exclusive(m, m.charge, m.discharge)
    q = None
    if context(m).network.reactive:
        q = variable(
            m, "storage_q", "storage", store.q_min, store.q_max, column="q", unit="reactive",
            meaning="Reactive output", limits=("storage_q_min", "storage_q_max"),
        )  # fmt: skip
    for s, t in m.energy:
        m.inject(store.bus[s], t, p(m, s, t), 0.0 if q is None else q[s, t])
        wear = polynomial(p(m, s, t), 0.0, store.c2[s]) + times(store.discharge_cost[s, t], m.discharge[s, t])
        m.add_cost("storage", t, per_hour=wear)


def add_energy_balance(m: Model, holder: Any, batteries: Any, size: Any) -> None:
    """Add the energy balance and the final energy of batteries whose energy_max is `size[s]`.

    `holder` is the Pyomo block that has their `charge`, `discharge` and `energy`. It is `m` itself, except in siting.
    """
    store = parameters(m, "storage")
    charge, discharge, energy = holder.charge, holder.discharge, holder.energy
    inflow, spill = inflow_and_spill(m)
    last_period = {periods[0]: periods[-1] for periods in blocks(m)}  # of each block, by its first period

    def initial_energy(s: str, t: int) -> Any:
        return energy[s, last_period[t]] if store.terminal[s] == "cyclic" else store.soc_initial[s] * size[s]

    previous = state(m, energy, initial=initial_energy)

    @constraint(holder, batteries, m.T, unit="energy")
    def energy_balance(_, s, t):
        """Energy is what was kept, plus charge and inflow, less discharge and spill."""
        kept = (1 - store.standing_loss[s]) ** m.hours[t] * previous[s, t]
        charged = store.charge_efficiency[s] * charge[s, t] - discharge[s, t] / store.discharge_efficiency[s]
        return energy[s, t] == kept + m.hours[t] * (charged + inflow[s, t] - spill[s, t])

    with_final_energy = batteries.where(lambda s: store.terminal[s] == "initial" or is_given(store.energy_final[s]))
    ends = [(s, t) for s in with_final_energy for t in last_period.values()]

    @limit(holder, batteries, m.T, where=lambda: ends, unit="energy", name="terminal")
    def terminal_energy(_, s, t):
        """Energy at the end of a block."""
        final = store.energy_final[s]
        return energy[s, t] == (final if is_given(final) else store.soc_initial[s] * size[s])


def inflow_and_spill(m: Model) -> tuple[Any, Any]:
    """Return the natural inflow to each store, and the part of it that is spilled, each read as `[s, t]`."""
    if not parameters(m, "inflows").names:  # the names of these sums are then free for users' parts
        return defaultdict(float), defaultdict(float)
    return sums(m, "storage").inflow, sums(m, "storage").spill


def p(m: Model, s: str, t: int) -> Any:
    """The power that the battery gives to its bus."""
    return m.discharge[s, t] - m.charge[s, t]


def unlimited_c_rate(m: Model, s: str, t: int) -> Any:
    """Return a C-rate (power per unit of size) so high that it never binds: twice what fills a battery in a period."""
    return 2 / (m.hours[t] * parameters(m, "storage").charge_efficiency[s])
