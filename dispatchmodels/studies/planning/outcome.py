"""The answer of a planning study, and how a saved one is opened."""

from __future__ import annotations

from os import PathLike
from typing import Any

import pandas as pd

from dispatchmodels.errors import CaseError
from dispatchmodels.results import read_result
from dispatchmodels.studies.siting.outcome import AnnualCost, extra
from dispatchmodels.words import unknown_format

FORMAT = 1  # of what a plan adds to its Result
_KINDS: dict[str, Any] = {"plan_status": str, "annual_bound": int | float | None, "built": pd.DataFrame}
_KINDS |= dict.fromkeys(("annual_cost", "investment", "operation"), int | float)
_KINDS |= dict.fromkeys(("sizes", "investment_costs"), pd.Series)


class Plan(AnnualCost):
    """The sizes to build. `result` is the checked dispatch of the system as built, and holds all the rest too."""

    status: str = extra("plan_status", "`optimal` if the bound proves it; else as a Result's status.")
    sizes: pd.Series = extra("sizes", "The number of modules of each investment.")
    built: pd.DataFrame = extra("built", "Each investment's `size`, its `capacity` and its yearly `investment`.")
    history: pd.DataFrame | None = extra("history", "A row for each generation of differential evolution.")

    def _title(self) -> str:
        return "Plan"

    def _facts(self) -> dict[str, str]:
        currency = self.result.case.currency
        parts = {"investment": self.investment, "operation": self.operation}
        facts = super()._facts() | {name: f"{amount:,.2f} {currency}" for name, amount in parts.items()}
        return facts | {"check": self.result.check.summary() if self.result.check else "not passed"}

    def _table(self) -> pd.DataFrame:
        return self.built[["size", "capacity", "unit", "investment"]]


def read_plan(folder: str | PathLike[str]) -> Plan:
    """Return a plan that `write_result` or `dispatchmodels plan --out` saved.

    Parameters
    ----------
    folder
        The folder of the saved plan.

    Returns
    -------
    Plan
        As `plan` returned it. If a file has been edited since, its result is checked again.

    Raises
    ------
    CaseError
        If the folder holds no plan, a damaged one, or one of a newer format.
    """
    result = read_result(folder)
    if "plan_format" not in result.extras:
        raise CaseError(f"{folder}: this result is no plan. Open it with dm.read_result.")
    if result.extras["plan_format"] not in range(1, FORMAT + 1):
        raise CaseError(f"{folder}: {unknown_format(result.extras['plan_format'], FORMAT, 'plan')}")
    if wrong := [name for name, kind in _KINDS.items() if not isinstance(result.extras.get(name, ()), kind)]:
        raise CaseError(f"{folder}: the plan is damaged (it lacks its {wrong[0]}).")
    return Plan(result)
