"""A rolling horizon that dispatches what an earlier study has planned."""

from __future__ import annotations

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.windows import Horizon
from dispatchmodels.model.windows.storage_plan import StoragePlan


class PlannedHorizon(Horizon):
    """A horizon whose storage keeps to the `planned_energy`, by period and store, if that is given."""

    def __init__(self, case: Case, options: SolveOptions, planned_energy: pd.DataFrame | None) -> None:
        super().__init__(case, options)
        if planned_energy is not None and self.case.active.names("storage"):
            self._hooks["storage plan"] = StoragePlan(self.case, options.without, planned_energy)
