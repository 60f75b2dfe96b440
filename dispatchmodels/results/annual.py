"""The Plan that `dm.plan` returns, and the base class that it shares with the answer of siting."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

import pandas as pd

from dispatchmodels.results.result import Result

if TYPE_CHECKING:
    from dispatchmodels.results.check.verdict import Check


def extra(name: str, meaning: str) -> Any:
    """Return a property that reads the entry `name` from the `extras` of a study's Result, or None if it is absent."""
    return property(lambda study: getattr(study.result, name, None), doc=meaning)


class AnnualCost:
    """The base of the answers of siting and planning: a design's dispatch, and what the design costs in a year."""

    def __init__(self, result: Result) -> None:
        self.result = result

    status: str
    annual_cost: float = extra("annual_cost", "`investment` + `operation`, or the value of a user's fitness.")
    bound: float | None = extra("annual_bound", "A lower bound on any design's annual cost, or None.")
    investment: float = extra("investment", "The yearly cost of owning what is built, with the parts' `per_year`.")
    operation: float = extra("operation", "The cost of a year's dispatch.")

    @property
    def gap(self) -> float | None:
        """(annual_cost − bound) / |annual_cost|, or None without a bound."""
        return None if self.bound is None else (self.annual_cost - self.bound) / (abs(self.annual_cost) or 1.0)

    @property
    def notes(self) -> list[str]:
        """The notes of the study and of its dispatch."""
        return self.result.notes

    def _title(self) -> str:
        raise NotImplementedError

    def _table(self) -> pd.DataFrame:
        raise NotImplementedError

    def _facts(self) -> dict[str, str]:
        currency = self.result.case.currency
        facts = {"status": self.status, "annual_cost": f"{self.annual_cost:,.2f} {currency}"}
        if self.bound is not None:
            facts["bound"] = f"{self.bound:,.2f} {currency} (gap {self.gap:.4%})"
        return facts

    def _summary(self) -> str:
        title = f"{self._title()} of {self.result.case.name}".removesuffix(" of ")
        return "\n".join([title, *(f"  {label:<12} {text}" for label, text in self._facts().items())])

    def __repr__(self) -> str:
        return f"{self._summary()}\n{self._table().to_string(float_format='{:,.3f}'.format, max_rows=40)}"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self._summary())}</pre>{self._table().round(3).to_html()}"


class Plan(AnnualCost):
    """The answer of `plan`: what to build, and what the system then costs in a year.

    Attributes
    ----------
    sizes
        The number of modules of each investment.
    built
        A row for each investment, with its `size`, its `capacity` and its yearly `investment`.
    annual_cost : float
        The sum of `investment` and `operation`, or the value of a user's fitness.
    investment, operation : float
        The yearly cost of owning what is built, and the cost of a year's dispatch.
    bound, gap : float or None
        A lower bound on the annual cost of any plan, and this plan's distance from it as a share. Both are None if no
        bound is known.
    status
        "optimal" if the bound proves it, and otherwise as for a Result.
    result : Result
        The checked dispatch. Its `case` is the system as built.
    check
        The verdict of the check of the dispatch, the sizes and the costs.
    history
        A row for each generation, if the method was differential evolution.
    notes : list of str
        The notes of the study and of its dispatch.
    """

    status: str = extra("plan_status", "`optimal` if the bound proves the plan, and otherwise as for a Result.")
    sizes: pd.Series = extra("sizes", "The number of modules of each investment.")
    built: pd.DataFrame = extra("built", "Each investment's `size`, its `capacity` and its yearly `investment`.")
    history: pd.DataFrame | None = extra("history", "A row for each generation of differential evolution.")
    check: Check | None = extra("check", "The check of the dispatch, the sizes and the costs.")

    def _title(self) -> str:
        return "Plan"

    def _facts(self) -> dict[str, str]:
        currency, parts = self.result.case.currency, {"investment": self.investment, "operation": self.operation}
        facts = super()._facts() | {name: f"{amount:,.2f} {currency}" for name, amount in parts.items()}
        facts["check"] = "not run" if self.check is None else self.check.summary()
        return facts | ({"notes": " ".join(self.notes)} if self.notes else {})

    def _table(self) -> pd.DataFrame:
        return self.built[["size", "capacity", "unit", "investment"]]
