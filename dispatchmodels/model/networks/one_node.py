"""The networks with one balance for the whole system: lossless, or with Kron's loss formula."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.costs import loss_matrices
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.kron import with_kron_losses
from dispatchmodels.model.components import is_zero, total
from dispatchmodels.model.model import Model
from dispatchmodels.model.networks.network import Network, balance_terms
from dispatchmodels.model.point import Point


@dataclass(frozen=True)
class Copperplate(Network):
    """All devices on one node, with no losses."""

    name = "copperplate"
    splits_prices = True

    def equations(self, m: Model, case: Case) -> None:
        _balance(m, lambda t: 0.0)

    def ignored(self, case: Case) -> list[str]:
        return ["losses", *(["bus shunts"] if case.column("buses", "g_shunt").any() else []), *_ignored(case)]

    def tables(self, m: Model, point: Point) -> dict[str, Any]:
        return _tables(m, point, np.zeros(len(m.T)))


@dataclass(frozen=True)
class BLoss(Network):
    """One node, with losses P'BP + B0·P + B00. Without coefficients, they come from a power flow at peak load."""

    name = "bloss"
    splits_prices = True

    def prepared(self, case: Case) -> Case:
        if len(case.column("loss_coefficients", "term")):
            return case
        if not case.active.names("branches"):
            raise CaseError("The bloss network needs loss_coefficients, or branches to derive them from.")
        return with_kron_losses(case)

    def equations(self, m: Model, case: Case) -> None:
        b, b0, b00 = loss_matrices(case)

        def loss(t: int) -> Any:
            p = [m.pg[g, t] for g in m.GENERATORS]
            quadratic = (p_i * _dot(row, p) for p_i, row in zip(p, b, strict=True) if row.any())
            return total([*quadratic, _dot(b0, p), b00])

        _balance(m, loss)

    def ignored(self, case: Case) -> list[str]:
        return _ignored(case)

    def tables(self, m: Model, point: Point) -> dict[str, Any]:
        b, b0, b00 = loss_matrices(m.case)
        p = point.values(m.pg)
        tables = _tables(m, point, ((p @ b) * p).sum(axis=1) + p @ b0 + b00)
        if point.has_duals:  # the formula knows the losses that units cause, but not those of loads
            price = point.prices(m.builtin.balance)
            tables["generators.price_loss"] = -price * (2 * p @ b + b0)
            tables["generators.price"] = price + tables["generators.price_loss"]
        return tables


def _balance(m: Model, loss: Callable[[int], Any]) -> None:
    @m.builtin.Constraint(m.T)
    def balance(_, t):
        return is_zero(total(term for bus in m.BUSES for term in balance_terms(m, bus, t)) - loss(t))

    m.describe(m.builtin.balance, unit="power", meaning="Supply equals demand and losses")


def _dot(coefficients: np.ndarray, variables: list[Any]) -> Any:
    return total(c * x for c, x in zip(coefficients.tolist(), variables, strict=True) if c)


def _ignored(case: Case) -> list[str]:
    return [*(["branches and their limits"] if case.names("branches") else []), "voltages", "reactive power"]


def _tables(m: Model, point: Point, losses: np.ndarray) -> dict[str, Any]:
    prices = {"buses.price": np.tile(point.prices(m.builtin.balance), len(m.BUSES))} if point.has_duals else {}
    return {"losses": losses, **prices}
