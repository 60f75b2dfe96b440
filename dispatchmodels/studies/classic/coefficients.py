"""Kron's loss coefficients of a case, labelled by generator."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.arguments import require_case
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.kron import Losses, coefficient_table, losses_of_first_flow, peak_period

if TYPE_CHECKING:
    from collections.abc import Hashable


class LossCoefficients(NamedTuple):
    """The coefficients of Kron's formula, loss = P'BP + B0·P + B00, with P and the loss in the case's unit of power.

    Attributes
    ----------
    B
        The quadratic coefficients, with a row and a column for each unit.
    B0
        The linear coefficient of each unit.
    B00
        The constant loss.
    """

    B: pd.DataFrame
    B0: pd.Series
    B00: float

    def table(self) -> pd.DataFrame:
        """Return the coefficients in the form of a case's table.

        Returns
        -------
        pandas.DataFrame
            A row for each coefficient, for `case.replace(loss_coefficients=...)`.
        """
        return coefficient_table(Losses(self.B.to_numpy(), self.B0.to_numpy(), self.B00), self.B0.index.tolist())


def kron_coefficients(case: Case, *, period: Hashable | None = None) -> LossCoefficients:
    """Derive the coefficients of Kron's loss formula from the power flow of a case's set points.

    Parameters
    ----------
    case
        The system, which needs a network of one island.
    period
        The label of the period whose power flow is used. By default it is the period with the most load.

    Returns
    -------
    LossCoefficients
        B, B0 and B00, in the case's unit of power.

    Raises
    ------
    CaseError
        If there is no such period, or if the case has no network or several islands.
    SolverError
        If the power flow does not converge.

    Examples
    --------
    >>> B, B0, B00 = dm.kron_coefficients(dm.example("saadat5"))
    >>> B.shape
    (3, 3)
    """
    require_case(case)
    active, periods = case.active, case.periods.index
    t = peak_period(active) if period is None else int(periods.get_indexer([period])[0])
    if t < 0:
        raise CaseError(f"The case has no period {period!r}; its periods run from {periods[0]} to {periods[-1]}.")
    b, b0, b00 = losses_of_first_flow(active, t)
    units = pd.Index(active.names("generators"), name="name")
    return LossCoefficients(pd.DataFrame(b, units, units), pd.Series(b0, units, name="B0"), b00)
