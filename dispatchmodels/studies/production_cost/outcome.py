"""The answer of a production-cost run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dispatchmodels.errors import NotComputedError
from dispatchmodels.results import Result
from dispatchmodels.studies.production_cost.cases import periods_of

_NEGLIGIBLE = 1e-5  # extra shedding below this share of the load, or a voltage excess below this in p.u., is none


@dataclass(frozen=True, repr=False)
class ProductionCost:
    """The checked schedules of a production-cost run.

    Attributes
    ----------
    day_ahead
        The commitment and its dispatch, on the forecast.
    real_time
        The dispatch of that commitment on the actual series. It is None only in the `result` of an error.
    ac
        The dispatch of that commitment on AC, or None if it was not asked for.
    """

    day_ahead: Result
    real_time: Result | None = None
    ac: Result | None = None

    @property
    def stages(self) -> dict[str, Result]:
        """The results that there are, by the name of their stage."""
        results = {"day_ahead": self.day_ahead, "real_time": self.real_time, "ac": self.ac}
        return {name: result for name, result in results.items() if result is not None}

    def summary(self, by: str = "fuel") -> pd.DataFrame:
        """Return the totals of groups of units, with the stages side by side.

        Parameters
        ----------
        by
            As for `Result.summary`.

        Returns
        -------
        pandas.DataFrame
            A row for each group, and a column for each pair of a stage and a quantity.

        Raises
        ------
        CaseError
            As for `Result.summary`.
        """
        return pd.concat({name: result.summary(by) for name, result in self.stages.items()}, axis=1, sort=False)

    @property
    def ac_failures(self) -> pd.DataFrame:
        """The periods that fail the AC check, with the `extra_shed` power and the `voltage_excess` in p.u.

        A period fails if a voltage is out of range, or if it sheds more load than the real-time dispatch did.
        """
        if self.ac is None or self.real_time is None:
            raise NotComputedError("This run has no AC check. Ask for one with ac=True.")
        case, vm = self.ac.case.active, self.ac.buses.vm
        v_min, v_max = (case.values("buses", name)[vm.columns] for name in ("v_min", "v_max"))
        excess = np.fmax(v_min - vm, vm - v_max).max(axis=1).clip(lower=0)
        extra = (_shed_by_period(self.ac, self.ac) - _shed_by_period(self.real_time, self.ac)).clip(0)
        load = np.abs(case.array("loads", "p")).sum(axis=1)
        table = pd.DataFrame({"extra_shed": extra, "voltage_excess": excess}, vm.index)
        return table[(extra > _NEGLIGIBLE * load) | (excess > _NEGLIGIBLE)]

    def __repr__(self) -> str:
        case = self.day_ahead.case
        lines = [
            f"  {name:<10} {result.objective:,.2f} {case.currency} in {len(result.case.periods):,} periods"
            for name, result in self.stages.items()
        ]
        return "\n".join([f"Production cost of {case.name}", *lines])


def _shed_by_period(result: Result, longer: Result) -> np.ndarray:
    """Return the mean power that `result` sheds in each period of `longer`, whose periods its steps divide."""
    hours = longer.case.column("periods", "hours")
    if "loads.shed" not in result.tables:
        return np.zeros(len(hours))
    energy = result.loads.shed.sum(axis=1).to_numpy() * result.case.column("periods", "hours")
    return np.bincount(periods_of(longer.case, result.case), energy) / hours
