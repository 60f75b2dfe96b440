"""The networks without branches: one balance for the whole system."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.costs import loss_matrices
from dispatchmodels.errors import CaseError
from dispatchmodels.results.check.audit import Audit


def check_copperplate(audit: Audit) -> None:
    _balance(audit, np.zeros(len(audit.periods)))


def check_bloss(audit: Audit) -> None:
    # Coefficients that a study derived from the network are in the result's own case.
    source = audit.result.case.active if audit.case.loss_coefficients.empty else audit.case
    if source.names("generators") != audit.case.names("generators"):
        raise CaseError("The result is not of this case: its loss coefficients are for other generators.")
    b, b0, b00 = loss_matrices(source)
    p = audit.table("generators.p")
    _balance(audit, ((p @ b) * p).sum(axis=1) + p @ b0 + b00)


def _balance(audit: Audit, losses: np.ndarray) -> None:
    audit.equal("balance", ["system"], audit.injection.real.sum(axis=1, keepdims=True), losses[:, None])
    audit.agrees("losses", losses[:, None])
