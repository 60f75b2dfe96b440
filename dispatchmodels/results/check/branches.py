"""Check the networks that have branches: the flows that the voltages imply, each bus's balance, and the limits."""

from __future__ import annotations

from functools import partial

import numpy as np

from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.controls import branch_setting, closed_branches


def check_ac(audit: Audit) -> None:
    """Recompute the AC flows from the bus voltages, and check the balances and the limits on voltages and branches."""
    case = audit.case
    data = partial(case.array, "branches")
    vm, va = audit.table("buses.vm"), audit.table("buses.va")
    audit.within("buses", vm, "v_min", "v_max", "voltage")

    # A branch is an ideal transformer at its from end, followed by a pi section.
    v_from, v_to = at_ends(audit, vm * np.exp(1j * np.radians(va)))
    v_inner = v_from / (branch_setting(audit, "tap") * np.exp(1j * np.radians(branch_setting(audit, "shift"))))
    current = (v_inner - v_to) / (data("r") + 1j * data("x"))
    charging = (data("g") + 1j * data("b")) / 2
    closed = closed_branches(audit)
    s_from = closed * case.base_power * v_inner * np.conj(current + charging * v_inner)
    s_to = closed * case.base_power * v_to * np.conj(charging * v_to - current)

    _check_balance(audit, vm, s_from, s_to)
    audit.agrees("branches.q_from", s_from.imag, "reactive")
    audit.agrees("branches.q_to", s_to.imag, "reactive")
    _check_branches(audit, va, s_from, s_to, "apparent")


def check_qc(audit: Audit) -> None:
    """Check the balance and the limits on the reported flows. In a relaxation they do not follow from the voltages."""
    vm = audit.table("buses.vm")
    audit.within("buses", vm, "v_min", "v_max", "voltage")
    s_from, s_to = (audit.table(f"branches.p_{end}") + 1j * audit.table(f"branches.q_{end}") for end in ("from", "to"))
    _check_balance(audit, vm, s_from, s_to)
    _check_branches(audit, audit.table("buses.va", default=np.nan), s_from, s_to, "apparent")
    audit.skip("the power-flow equations: a qc result is a relaxation, and its flows are not AC-feasible in general")


def check_dc(audit: Audit) -> None:
    """Recompute the DC flows from the bus angles, and check the balances and the limits on branches."""
    # A lone bus has no angle to report.
    va = audit.table("buses.va", default=None if audit.case.names("branches") else 0.0)
    flow = dc_flows(audit, va)
    audit.equal("balance", "buses", _surplus(audit, flow, -flow).real, audit.case.array("buses", "g_shunt"))
    _check_branches(audit, va, flow, -flow, "power")


def dc_flows(audit: Audit, va: np.ndarray) -> np.ndarray:
    """Return the power into each branch's from end, for bus angles in degrees. It follows the setting `susceptance`."""
    data = partial(audit.case.array, "branches")
    difference, base = np.subtract(*at_ends(audit, va)), closed_branches(audit) * audit.case.base_power
    if audit.result.settings.get("susceptance") == "admittance":
        return base * np.radians(difference) * data("x") / (data("r") ** 2 + data("x") ** 2)
    return base * np.radians(difference - branch_setting(audit, "shift")) / (data("x") * data("tap"))


def at_ends(audit: Audit, by_bus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values of an array [period, bus] at each branch's from bus and at its to bus."""
    positions = partial(audit.case.positions, "branches")
    return by_bus[:, positions("from_bus")], by_bus[:, positions("to_bus")]


def _check_balance(audit: Audit, vm: np.ndarray, s_from: np.ndarray, s_to: np.ndarray) -> None:
    """Check that active and reactive power balance at each bus, with its fixed shunt."""
    shunts = (audit.case.array("buses", "g_shunt") - 1j * audit.case.array("buses", "b_shunt")) * vm**2
    surplus = _surplus(audit, s_from, s_to) - shunts
    audit.equal("balance", "buses", surplus.real, 0.0)
    audit.equal("balance_q", "buses", surplus.imag, 0.0, "reactive")


def _surplus(audit: Audit, s_from: np.ndarray, s_to: np.ndarray) -> np.ndarray:
    """Return the complex power that the devices put into each bus, less the power that its branches take."""
    surplus = audit.injection.copy()
    for end, power in (("from_bus", s_from), ("to_bus", s_to)):
        np.subtract.at(surplus.T, audit.case.positions("branches", end), power.astype(complex).T)
    return surplus


def _check_branches(audit: Audit, va: np.ndarray, s_from: np.ndarray, s_to: np.ndarray, kind: str) -> None:
    """Check each branch's rating and angle limits, and that the reported flows and losses are these."""
    data = partial(audit.case.array, "branches")
    carried, rating = np.maximum(np.abs(s_from), np.abs(s_to)), data("rating")
    audit.at_most("rating", "branches", carried, rating, kind)
    closed = closed_branches(audit)
    audit.at_most("closed", "branches", np.where(closed, 0.0, carried), 0.0, kind)
    difference = np.where(closed, np.subtract(*at_ends(audit, va)), np.nan)
    audit.at_least("angle", "branches", difference, data("angle_min"), "angle")
    audit.at_most("angle", "branches", difference, data("angle_max"), "angle")

    loss = (s_from + s_to).real
    audit.agrees("branches.p_from", s_from.real)
    audit.agrees("branches.p_to", s_to.real)
    audit.agrees("branches.loss", loss)
    audit.agrees("losses", loss.sum(axis=1, keepdims=True))
    if audit.has("branches.loading"):
        reported = audit.aligned("branches.loading", audit.case.names("branches")) * rating
        rated = np.isfinite(rating) & (rating > 0) & np.isfinite(carried)
        audit.equal("branches.loading", "branches", np.where(rated, reported - carried, 0.0), 0.0, kind)
