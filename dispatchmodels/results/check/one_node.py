"""Check the networks without branches, which have one balance for the whole system."""

from __future__ import annotations

import numpy as np
import pandas as pd

from dispatchmodels.case.costs import loss_matrices
from dispatchmodels.errors import CaseError
from dispatchmodels.results.check.audit import Audit


def check_copperplate(audit: Audit) -> None:
    _balance(audit, np.zeros(len(audit.periods)))


def check_bloss(audit: Audit) -> None:
    p = audit.table("generators.p")
    b, b0, b00 = _coefficients(audit)
    _balance(audit, (p[:, None, :] @ b @ p[:, :, None]).ravel() + (p * b0).sum(axis=1) + b00)


def _coefficients(audit: Audit) -> tuple[np.ndarray, np.ndarray, np.ndarray | float]:
    """Return the loss coefficients B, B0 and B00: those of the case, or else those that the study derived.

    Derived coefficients are in the result's own case, or in its `extras` if they differ between periods.
    """
    if not audit.case.loss_coefficients.empty:
        return loss_matrices(audit.case)
    source, extras, units = audit.result.case.active, audit.result.extras, audit.case.names("generators")
    if source.names("generators") != units:
        raise CaseError("The result is not of this case: its loss coefficients are for other generators.")
    if not source.loss_coefficients.empty or not {"B", "B0", "B00"} <= extras.keys():
        return loss_matrices(source)
    b = extras["B"].reindex(pd.MultiIndex.from_product([audit.periods, units]), columns=units).to_numpy(float)
    b0 = extras["B0"].reindex(audit.periods, columns=units).to_numpy(float)
    return b.reshape(-1, len(units), len(units)), b0, extras["B00"].reindex(audit.periods).to_numpy(float)


def _balance(audit: Audit, losses: np.ndarray) -> None:
    audit.equal("balance", ["system"], audit.injection.real.sum(axis=1, keepdims=True), losses[:, None])
    audit.agrees("losses", losses[:, None])
