"""Storage: charging and discharging, never both at once, and the energy that they leave."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.components import constraint, data, static, total, variable
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.part import Part
from dispatchmodels.model.point import Point


def declare_storage(m: Model, case: Case) -> None:
    if "storage" in m.builtin.state.left_out:
        return
    array, add = partial(case.array, "storage"), partial(variable, m, table="storage", public=True)
    size = array("energy_max")
    # Binaries need finite limits. In place of a blank comes more than can be stored, so it never binds.
    ample = ample_rate(case) * size + 1e-3 * m.builtin.state.sizes.power
    for name in ("charge", "discharge"):
        limit = f"p_{name}_max"
        upper = np.where(np.isfinite(array(limit)), array(limit), ample)
        add(name, lower=0, upper=upper, unit="power", meaning=f"Power to {name}", limits=(None, limit))
    window = {"lower": size * array("soc_min"), "upper": size * array("soc_max"), "limits": ("soc_min", "soc_max")}
    add("energy", unit="energy", meaning="Stored energy at the period's end", **window)
    (m.builtin.storage_size,) = static(case, "storage", "energy_max")
    if candidates := m.builtin.state.settings.get("candidates"):
        candidates.declare(m, case)


def ample_rate(case: Case) -> np.ndarray:
    """[period, battery]: more power per unit of size than one period can store or deliver."""
    return 2 / (case.column("periods", "hours")[:, None] * case.array("storage", "charge_efficiency"))


def power_limit(m: Model, way: str) -> Callable[[str, int], Any]:
    """The limit on "charge" or "discharge" by battery and period. A candidate's follows its size."""
    (stated,) = data(m.case, "storage", f"p_{way}_max")
    candidates = m.builtin.state.settings.get("candidates")
    rates = {s: getattr(own, f"{way}_rate") for s, own in candidates.by_name.items()} if candidates else {}
    return lambda s, t: rates[s] * m.builtin.storage_size[s] if s in rates else stated[s, t]


def energy_rules(m: Model, case: Case, store: Any, size: Any) -> list[tuple[Any, np.ndarray]]:
    """The rules for the `charge`, `discharge` and `energy` of a block, each with its mask [period, battery]."""
    soc_initial, terminal, energy_final = static(case, "storage", "soc_initial", "terminal", "energy_final")
    eta_in, eta_out, leak = static(case, "storage", "charge_efficiency", "discharge_efficiency", "standing_loss")
    ends = np.array([t + 1 not in m.STEPS for t in m.T])
    last = np.flatnonzero(ends)[np.cumsum(ends) - ends].tolist()  # of each period's block

    def before(s: str, t: int) -> Any:
        if t in m.STEPS:
            return store.energy[s, t - 1]
        return store.energy[s, last[t]] if terminal[s] == "cyclic" else soc_initial[s] * size[s]

    def energy_balance(m, s, t):
        """Energy is what was kept, plus what was charged, less what was discharged."""
        inflow = eta_in[s] * store.charge[s, t] - store.discharge[s, t] / eta_out[s]
        return store.energy[s, t] - (1 - leak[s]) ** m.hours[t] * before(s, t) - m.hours[t] * inflow == 0

    def terminal_energy(m, s, t):
        """Energy at the end of a block."""
        return store.energy[s, t] == (soc_initial[s] * size[s] if np.isnan(energy_final[s]) else energy_final[s])

    has_target = (case.column("storage", "terminal") == "initial") | np.isfinite(case.column("storage", "energy_final"))
    targeted = ends[:, None] & has_target
    return [(energy_balance, np.ones_like(targeted)), (terminal_energy, targeted)]


def storage(m: Model, case: Case) -> None:
    bus, c2 = static(case, "storage", "bus", "c2")
    (discharge_cost,) = data(case, "storage", "discharge_cost")
    (balance, always), (terminal, targeted) = energy_rules(m, case, m, m.builtin.storage_size)
    constraint(m, "storage", always, unit="energy")(balance)
    constraint(m, "storage", targeted, unit="energy", name="terminal", relaxable=True)(terminal)

    candidates = m.builtin.state.settings.get("candidates")
    movable = candidates.connect(m, case) if candidates else ()
    for t in m.T:
        net = {s: m.discharge[s, t] - m.charge[s, t] for s in m.STORAGE}
        for s in m.STORAGE:
            if s not in movable:
                m.builtin.p.add(bus[s], t, net[s])
            m.builtin.state.exclusive.append((m.charge[s, t], m.discharge[s, t]))
        wear = [c2[s] * net[s] ** 2 for s in m.STORAGE if c2[s]]
        wear += [discharge_cost[s, t] * m.discharge[s, t] for s in m.STORAGE if discharge_cost[s, t]]
        m.add_cost("storage", t, per_hour=total(wear))

    if m.builtin.state.network.reactive:
        bounds = [case.array("storage", name) for name in ("q_min", "q_max")]
        limits = ("storage_q_min", "storage_q_max")
        q = variable(m, "storage_q", "storage", *bounds, unit="reactive", meaning="Reactive output", limits=limits)
        m.builtin.q.add_all(case.column("storage", "bus"), q)


def _tables(m: Model, point: Point) -> dict[str, Any]:
    if "storage" not in m.builtin.state.parts:
        return {}
    tables = {f"storage.{name}": point.values(m.component(name)) for name in ("charge", "discharge", "energy")}
    tables["storage.p"] = tables["storage.discharge"] - tables["storage.charge"]
    if m.builtin.state.network.reactive:
        tables["storage.q"] = point.values(m.builtin.storage_q)
    return tables


PART = Part(storage, lambda m: len(m.STORAGE) > 0, declare_storage, tables=_tables)
