"""The answer of a siting study."""

from __future__ import annotations

from html import escape
from typing import Any

import pandas as pd

from dispatchmodels.results import Result


def _extra(name: str, meaning: str) -> Any:
    return property(lambda siting: getattr(siting.result, name, None), doc=meaning)


class Siting:
    """`result` is the checked dispatch with the new batteries built. It holds all the rest too, and can be saved."""

    def __init__(self, result: Result) -> None:
        self.result = result

    status: str = _extra("siting_status", "`optimal` if the bound proves it, else `feasible`.")
    annual_cost: float = _extra("annual_cost", "`investment` + `operation`, or the value of a user's fitness.")
    bound: float | None = _extra("annual_bound", "No design costs less in a year. None where that is not known.")
    investment: float = _extra("investment", "The yearly cost of owning the new batteries.")
    operation: float = _extra("operation", "The cost of a year's dispatch.")
    saving: float | None = _extra("saving", "A year, against no new storage. None if that has no feasible dispatch.")
    placement: pd.DataFrame = _extra("placement", "Each candidate's `bus`, `energy_max` and `investment`.")
    history: pd.DataFrame = _extra("history", "A row for each generation, or for each node of the exact method.")
    population: pd.DataFrame = _extra("population", "The last generation, the best first; or the exact method's best.")
    evaluations: int = _extra("evaluations", "The number of different designs that were tried.")
    infeasible: int = _extra("infeasible", "How many of them have no feasible dispatch.")
    failures: int = _extra("failures", "On how many of them the solvers failed.")

    @property
    def gap(self) -> float | None:
        """(annual_cost − bound) / |annual_cost|, or None without a bound."""
        return None if self.bound is None else (self.annual_cost - self.bound) / (abs(self.annual_cost) or 1.0)

    def _summary(self) -> str:
        currency = self.result.case.currency
        facts = {"status": self.status, "annual_cost": f"{self.annual_cost:,.2f} {currency}"}
        if self.bound is not None:
            facts["bound"] = f"{self.bound:,.2f} {currency} (gap {self.gap:.4%})"
        if self.saving is not None:
            facts["saving"] = f"{self.saving:,.2f} {currency}"
        facts["evaluations"] = f"{self.evaluations:,} ({self.infeasible:,} infeasible, {self.failures:,} failed)"
        title = f"Storage siting of {self.result.case.name}".removesuffix(" of ")
        return "\n".join([title, *(f"  {label:<12} {text}" for label, text in facts.items())])

    def __repr__(self) -> str:
        return f"{self._summary()}\n{self.placement.round(3)}"

    def _repr_html_(self) -> str:
        return f"<pre>{escape(self._summary())}</pre>{self.placement.round(3).to_html()}"
