"""The answer of a siting study."""

from __future__ import annotations

from html import escape
from typing import Any

import pandas as pd

from dispatchmodels.results import Result


def extra(name: str, meaning: str) -> Any:
    """Return a property that reads one of the extras of a study's result."""
    return property(lambda study: getattr(study.result, name, None), doc=meaning)


class AnnualCost:
    """What the answers of siting and planning have in common: a design's dispatch, and what it costs in a year."""

    def __init__(self, result: Result) -> None:
        self.result = result

    status: str
    annual_cost: float = extra("annual_cost", "`investment` + `operation`, or the value of a user's fitness.")
    bound: float | None = extra("annual_bound", "No design costs less in a year. None where that is not known.")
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
        return f"{self._summary()}\n{self._table().round(3)}"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self._summary())}</pre>{self._table().round(3).to_html()}"


class Siting(AnnualCost):
    """`result` is the checked dispatch with the new batteries built. It holds all the rest too, and can be saved."""

    status: str = extra("siting_status", "`optimal` if the bound proves it, else `feasible`.")
    saving: float | None = extra("saving", "A year, against no new storage. None if that has no feasible dispatch.")
    placement: pd.DataFrame = extra("placement", "Each candidate's `bus`, `energy_max` and `investment`.")
    history: pd.DataFrame = extra("history", "A row for each generation, or for each node of the exact method.")
    population: pd.DataFrame = extra("population", "The last generation, the best first; or the exact method's best.")
    evaluations: int = extra("evaluations", "The number of different designs that were tried.")
    infeasible: int = extra("infeasible", "How many of them have no feasible dispatch.")
    failures: int = extra("failures", "On how many of them the solvers failed.")

    def _title(self) -> str:
        return "Storage siting"

    def _table(self) -> pd.DataFrame:
        return self.placement

    def _facts(self) -> dict[str, str]:
        facts = super()._facts()
        if self.saving is not None:
            facts["saving"] = f"{self.saving:,.2f} {self.result.case.currency}"
        facts["evaluations"] = f"{self.evaluations:,} ({self.infeasible:,} infeasible, {self.failures:,} failed)"
        return facts
