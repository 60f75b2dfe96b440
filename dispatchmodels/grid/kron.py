"""Kron's loss formula, loss = P'BP + B0·P + B00, from a solved power flow."""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError, CaseWarning, SolverError
from dispatchmodels.grid.power_flow import Flow, PowerFlow
from dispatchmodels.grid.set_points import set_points
from dispatchmodels.grid.state import NetworkState
from dispatchmodels.grid.topology import islands

# Kron keeps each unit's Q/P. Past this ratio that makes no sense (at P = 0 it has no value), so Q is kept instead.
_LARGEST_Q_PER_P = 20.0
SHARED_START = "The case's p_set gives no usable power flow, so losses were derived with all units sharing the load"


class Losses(NamedTuple):
    """The coefficients of Kron's loss formula over the generators, in the case's power unit. `b` is symmetric."""

    b: np.ndarray
    b0: np.ndarray
    b00: float

    def at(self, p: np.ndarray) -> np.ndarray:
        """Return the loss at outputs `p` [..., generator]."""
        return ((p @ self.b) * p).sum(axis=-1) + p @ self.b0 + self.b00

    def delivery_factors(self, p: np.ndarray) -> np.ndarray:
        """Return 1 − ∂loss/∂P, the share of each unit's marginal output that reaches the loads."""
        return 1 - 2 * p @ self.b - self.b0


def kron_losses(
    case: Case, y: sparse.csr_array, v: np.ndarray, output: np.ndarray, slack: int, hold_q: bool = False
) -> Losses:
    """Return the coefficients at the bus voltages `v`, where the generators give the complex power `output`.

    Kron's assumptions: load currents keep their proportions, units their voltage and power factor, and the bus
    `slack` its voltage. The textbook inverts Y. Solving Y·V = currents with the loads' common scale as the unknown
    in place of the slack's voltage gives the same coefficients, and also works with no path to ground.
    With `hold_q`, every unit keeps its reactive output in place of its power factor.
    """
    energised = np.flatnonzero(v != 0)
    require_one_island(case, energised)
    bus, s = case.positions("generators"), output / case.base_power
    units = len(bus)
    per_power = np.divide(1, v[bus].conj(), out=np.zeros(units, complex), where=v[bus] != 0)
    keeps_q = hold_q | (np.abs(s.imag) >= _LARGEST_Q_PER_P * np.abs(s.real))
    q_per_p = np.divide(s.imag, s.real, out=np.zeros(units), where=~keeps_q)

    # The generators' currents into each bus are currents @ [P, 1].
    currents = np.zeros((len(v), units + 1), complex)
    currents[bus, np.arange(units)] = (1 - 1j * q_per_p) * per_power
    np.add.at(currents[:, units], bus, -1j * s.imag * keeps_q * per_power)
    loads = y @ v - currents @ np.append(s.real, 1.0)
    if np.abs(loads).max() < 1e-7 * np.abs(y @ v).max(initial=1e-3):  # no load at all: let the slack take the rest
        loads = np.eye(1, len(v), slack, dtype=complex)[0]

    others = energised[energised != slack]
    currents[:, units] -= y[:, [slack]].toarray()[:, 0] * v[slack]
    system = sparse.hstack([y[energised][:, others], sparse.csc_array(-loads[energised, None])], format="csc")
    voltages = np.zeros_like(currents)
    voltages[slack, units] = v[slack]
    try:
        voltages[others] = splu(system).solve(currents[energised])[:-1]
    except RuntimeError:
        raise CaseError("Kron's formula does not exist for this flow: its load currents cancel out.") from None

    h = (voltages.conj().T @ (y @ voltages)).real
    h = (h + h.T) / 2
    return Losses(h[:-1, :-1] / case.base_power, 2 * h[-1, :-1], float(h[-1, -1] * case.base_power))


def require_one_island(case: Case, buses: np.ndarray) -> None:
    """Refuse buses in several islands, since a loss formula's one balance would let power cross between them."""
    first = buses[np.unique(islands(case)[buses], return_index=True)[1]]
    if len(first) > 1:
        names = " and ".join(repr(case.names("buses")[k]) for k in first[:2])
        raise CaseError(
            f"Kron's formula needs one connected network, but no branches join the buses {names}. "
            "Use the dc or ac network, or study each island as a case of its own."
        )


def peak_period(case: Case) -> int:
    """Return the position of the period with the most load, which a case's set points usually describe."""
    return int(case.array("loads", "p").sum(axis=1).argmax())


def first_flow(network: PowerFlow, t: int, *, must_cover_load: bool = False) -> tuple[Flow, bool]:
    """Return a power flow to derive loss coefficients from, and whether it is that of the case's own set points.

    Many cases made for optimisation carry a `p_set` that no network could take. All units then share the load.
    With `must_cover_load`, they also do if the formula from that `p_set` says that full output cannot cover the load.
    """
    case, base_flow, failure = network.case, None, None
    try:
        base_flow = network.solve(t)
        if not must_cover_load or _covers_load(case, t, losses_of_flow(network, base_flow)):
            return base_flow, True
    except SolverError as error:
        failure = error
    try:
        return network.solve(t, set_points(case, use_p_set=False).p[t, : len(case.names("generators"))]), False
    except SolverError:
        if base_flow is None:
            raise SolverError(f"Loss coefficients come from a power flow of the set points. {failure}") from None
        return base_flow, True


def _covers_load(case: Case, t: int, losses: Losses) -> bool:
    """Return whether the units at full output cover the load of period t and the losses of this formula."""
    full = np.where(case.array("generators", "on")[t] != 0, case.array("generators", "p_max")[t], 0.0)
    return not np.isfinite(full).all() or full.sum() - losses.at(full) >= case.array("loads", "p")[t].sum()


def losses_of_flow(network: PowerFlow, flow: Flow, hold_q: bool = False) -> Losses:
    """Return Kron's coefficients at a solved power flow. With `hold_q`, each unit keeps its reactive output."""
    units, slack = len(network.case.names("generators")), network.given.bus[flow.slack_units[0]]
    return kron_losses(network.snapshot, network.y, flow.v, flow.output[:units], slack, hold_q)


def corrected_losses(network: PowerFlow, flow: Flow) -> Losses:
    """Return Kron's B with each unit's Q held, and a B0 and B00 that give the true penalty factors and loss."""
    losses = losses_of_flow(network, flow, hold_q=True)
    p, bus = flow.output.real[: len(losses.b0)], network.case.positions("generators")
    sensitivity, delivered = network.slack_sensitivity(flow)[bus], losses.delivery_factors(p)
    # The sensitivities are relative to the slack, so scale them to the same weighted mean as the delivery factors.
    change = delivered - sensitivity * (delivered @ np.abs(p)) / (sensitivity @ np.abs(p))
    return Losses(losses.b, losses.b0 + change, losses.b00 - change @ p)


def losses_of_first_flow(case: Case, t: int) -> Losses:
    """Return the coefficients from the power flow of the case's own set points, in the period at position `t`."""
    if not case.names("branches"):
        raise CaseError("Loss coefficients cannot be derived: the case has no branches in service.")
    if case.names("connections"):
        raise CaseError("Loss coefficients cannot be derived with a grid connection, whose power the formula lacks.")
    loaded = case.positions("loads")[case.array("loads", "p")[t] != 0]
    require_one_island(NetworkState.of(case).case_at(case, t), np.union1d(case.positions("generators"), loaded))
    network = PowerFlow(case)
    flow, from_set_points = first_flow(network, t, must_cover_load=True)
    if not from_set_points:
        warnings.warn(f"{SHARED_START}.", CaseWarning, stacklevel=2)
    return losses_of_flow(network, flow)


def coefficient_table(losses: Losses, units: list[str]) -> pd.DataFrame:
    """Return the coefficients as a `loss_coefficients` table."""
    names = np.array(units, object)
    i, j = np.triu_indices(len(names))
    table = {
        "term": ["B"] * len(i) + ["B0"] * len(names) + ["B00"],
        "i": [*names[i], *names, None],
        "j": [*names[j], *[None] * len(names), None],
        "value": [*losses.b[i, j], *losses.b0, losses.b00],
    }
    return pd.DataFrame(table)


def with_kron_losses(case: Case) -> Case:
    """Return the case with `loss_coefficients` from the power flow of its peak period."""
    active = case.active
    losses = losses_of_first_flow(active, peak_period(active))
    return case.replace(loss_coefficients=coefficient_table(losses, active.names("generators")))
