"""The networks with one balance for the whole system: lossless, or with Kron's loss formula."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.case.costs import loss_matrices
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.kron import with_kron_losses
from dispatchmodels.model.kit import Model, constraint, variables
from dispatchmodels.model.networks.network import Network


@dataclass(frozen=True)
class Copperplate(Network):
    """One node that joins all the devices, with no losses and no branch limits. Its name is "copperplate"."""

    name = "copperplate"

    def equations(self, m: Model, case: Case) -> None:
        _balance(m, lambda t: 0.0)

    def ignored(self, case: Case) -> list[str]:
        return ["losses", *(["bus shunts"] if case.column("buses", "g_shunt").any() else []), *_ignored(case)]


@dataclass(frozen=True)
class BLoss(Network):
    """One node with the losses of Kron's formula, P'BP + B0·P + B00. Its name is "bloss".

    If the case has no `loss_coefficients`, they are derived from a power flow in the period of peak load.
    """

    name = "bloss"

    def prepared(self, case: Case) -> Case:
        if len(case.column("loss_coefficients", "term")):
            return case
        if not case.active.names("branches"):
            raise CaseError("The bloss network needs loss_coefficients, or branches to derive them from.")
        return with_kron_losses(case)

    def equations(self, m: Model, case: Case) -> None:
        _balance(m, _loss_formula(m))

    def power_lost(self, m: Model, t: int) -> Any:
        return _loss_formula(m)(t)

    def ignored(self, case: Case) -> list[str]:
        return _ignored(case)


def _loss_formula(m: Model) -> Callable[[int], Any]:
    """Return a function of the period that gives Kron's losses, P'BP + B0·P + B00, as an expression."""
    b, b0, b00 = loss_matrices(m.case)
    rows, linear = b.tolist(), b0.tolist()

    def loss(t: int) -> Any:
        pg = [m.pg[g, t] for g in m.GENERATORS]
        return sum(p * _dot(row, pg) for p, row in zip(pg, rows, strict=True) if any(row)) + _dot(linear, pg) + b00

    return loss


def _balance(m: Model, loss: Callable[[int], Any]) -> None:
    """Add the one balance of the whole system, in which the injections add up to `loss(t)`."""
    p = variables(m, "buses").p_injection

    @constraint(m, m.T, unit="power")
    def balance(m, t):
        """Supply equals demand and losses."""
        return sum(p[i, t] for i in m.BUSES) == loss(t)


def _dot(coefficients: list[float], outputs: list[Any]) -> Any:
    return sum(c * p for c, p in zip(coefficients, outputs, strict=True) if c)


def _ignored(case: Case) -> list[str]:
    """Return phrases for what both networks of one node leave out of a case."""
    return [*(["branches and their limits"] if case.names("branches") else []), "voltages", "reactive power"]
