"""The answer of a siting study."""

from __future__ import annotations

import pandas as pd

from dispatchmodels.results.annual import AnnualCost, extra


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
