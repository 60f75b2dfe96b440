"""The answer of a siting study."""

from __future__ import annotations

import pandas as pd

from dispatchmodels.results.annual import AnnualCost, extra


class Siting(AnnualCost):
    """The answer of `site_storage`: where to put the batteries, how large to make them, and what a year then costs.

    Attributes
    ----------
    placement
        A row for each candidate, with its `bus`, its `energy_max` and its yearly `investment`. A size of 0 means that
        it is not built.
    annual_cost : float
        The sum of `investment` and `operation`, or the value of a user's fitness.
    investment, operation : float
        The yearly cost of owning what is built, and the cost of a year's dispatch.
    saving
        The yearly saving against having no new storage. It is None if there is no feasible dispatch without it.
    bound, gap : float or None
        A lower bound on the annual cost of any design, and this design's distance from it as a share. Both are None if
        no bound is known.
    status
        "optimal" if the bound proves it, and otherwise "feasible".
    result : Result
        The checked dispatch with the new batteries built. Saving it with `write_result` keeps all of these attributes.
    history
        A row for each generation, or for each node of the exact method.
    population
        The last generation, or the exact method's best designs. The best comes first.
    evaluations, infeasible, failures
        The number of designs that were tried, of those that had no feasible dispatch, and of those on which the solvers
        failed.
    notes : list of str
        The notes of the study and of its dispatch.
    """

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
