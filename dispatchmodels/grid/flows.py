"""The power at each branch's ends, and the tables of a result that follow from it."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.grid.admittance import branch_admittances
from dispatchmodels.grid.state import NetworkState


def branch_flows(case: Case, voltage: np.ndarray, state: NetworkState | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return the complex power [period, branch] into each from end and each to end, at voltages [period, bus]."""
    y_ff, y_ft, y_tf, y_tt = (case.base_power * y for y in branch_admittances(case))
    v, w = (voltage[:, case.positions("branches", end)] for end in ("from_bus", "to_bus"))
    if state is not None:  # a change of the tap or the shift acts like a change of the voltage at the from end
        turned = np.radians(case.column("branches", "phase_shift") - state.phase_shift)
        v, w = v * state.closed * case.column("branches", "tap") / state.tap * np.exp(1j * turned), w * state.closed
    return v * np.conj(y_ff * v + y_ft * w), w * np.conj(y_tf * v + y_tt * w)


def branch_tables(case: Case, s_from: np.ndarray, s_to: np.ndarray) -> dict[str, np.ndarray]:
    """Return a result's tables of flows, losses and loading, from the power [period, branch] into either end.

    If the power is complex, the tables of reactive power are included.
    """
    rating = case.array("branches", "rating")
    rating = np.where(np.isfinite(rating) & (rating > 0), rating, np.nan)
    tables = {"branches.p_from": s_from.real, "branches.p_to": s_to.real}
    if np.iscomplexobj(s_from):
        tables |= {"branches.q_from": s_from.imag, "branches.q_to": s_to.imag}
    tables["branches.loss"] = (s_from + s_to).real
    tables["branches.loading"] = np.maximum(np.abs(s_from), np.abs(s_to)) / rating
    return tables
