"""The amounts and prices of the budgets of a schedule that was solved in windows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dispatchmodels.case.budgets import budget_factors
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.results.result import Result


def amounts_by_period(result: Result) -> pd.DataFrame:
    """Return what each period adds to each budget's amount, with its hours and weight."""
    case, output = result.case.active, result.tables["generators.p"]
    rates = {name: (output * budget_factors(case, name)).sum(axis=1) for name in case.names("budgets")}
    return pd.DataFrame(rates, output.index).mul(counted_hours(case), axis=0)


def joined_budgets(pieces: Sequence[Result], whole: Result) -> pd.DataFrame:
    """Return each budget's amount over the whole schedule, and its price averaged over the pieces by their hours."""
    hours = [counted_hours(piece.case).sum() for piece in pieces]
    price = np.average([piece.extras["budgets"]["price"] for piece in pieces], axis=0, weights=hours)
    return pieces[0].extras["budgets"].assign(amount=amounts_by_period(whole).sum(), price=price)
