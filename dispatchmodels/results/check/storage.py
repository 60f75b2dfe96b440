"""Check storage: its power limits, its stored energy from period to period, and its level at the end of each block."""

from __future__ import annotations

from functools import partial

import numpy as np

from dispatchmodels.case.inflows import total_inflow
from dispatchmodels.results.check.audit import Audit


def check_storage(audit: Audit) -> None:
    if not audit.case.names("storage"):
        return
    data = partial(audit.case.array, "storage")
    charge, discharge = audit.table("storage.charge"), audit.table("storage.discharge")
    for limit, power in (("p_charge_max", charge), ("p_discharge_max", discharge)):
        audit.at_most(limit, "storage", power, data(limit))
    audit.at_least("charge", "storage", charge, 0.0)
    audit.at_least("discharge", "storage", discharge, 0.0)
    audit.at_most("charge_or_discharge", "storage", np.minimum(charge, discharge), 0.0)

    p = discharge - charge
    audit.agrees("storage.p", p)
    audit.inject("storage", p)
    audit.add_cost("storage", per_hour=data("c2") * p**2 + data("discharge_cost") * discharge)
    if audit.reactive:
        q = audit.table("storage.q", default=0.0)
        audit.at_least("storage_q_min", "storage", q, data("q_min"), "reactive")
        audit.at_most("storage_q_max", "storage", q, data("q_max"), "reactive")
        audit.inject("storage", 0.0, q)

    inflow, spill = inflow_and_spill(audit)
    _check_energy(audit, charge * data("charge_efficiency") - discharge / data("discharge_efficiency") + inflow - spill)


def check_inflows(audit: Audit) -> None:
    """Check that no store spills more than its inflow."""
    if audit.has("storage.spill"):
        inflow, spill = inflow_and_spill(audit)
        audit.at_least("spill", "storage", spill, 0.0)
        audit.at_most("spill", "storage", spill, inflow)


def inflow_and_spill(audit: Audit) -> tuple[np.ndarray, np.ndarray]:
    """Return the power [period, store] that flows into each store, and the part of it that is spilled."""
    inflow = total_inflow(audit.case)
    if not audit.case.names("inflows") or "inflows" in audit.result.waived:
        return 0 * inflow, 0 * inflow
    return inflow, audit.table("storage.spill")


def _check_energy(audit: Audit, gain: np.ndarray) -> None:
    """Check the stored energy against its limits and its final level, and against the net power `gain` that enters."""
    data = partial(audit.case.array, "storage")
    energy, size = audit.table("storage.energy"), data("energy_max")
    audit.within("storage", energy, "soc_min", "soc_max", "energy", scale=size)

    terminal, final = audit.case.column("storage", "terminal"), data("energy_final")
    block = np.cumsum(audit.starts_block) - 1
    initial = (data("soc_initial") * size)[audit.starts_block][block]
    start = np.where(terminal == "cyclic", energy[audit.ends_block][block], initial)
    kept = audit.previous(energy, start) * (1 - data("standing_loss")) ** audit.hours
    audit.equal("energy_balance", "storage", energy, kept + audit.hours * gain, "energy")

    target = np.where(np.isnan(final), np.where(terminal == "initial", initial, energy), final)
    audit.equal("terminal", "storage", energy, np.where(audit.ends_block[:, None], target, energy), "energy")
