"""PyPSA's snapshots and their three weightings, as periods."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError


class Horizon:
    """The periods of a network, whose `hours` and `weight` come from PyPSA's snapshot weightings.

    `hours` is the `stores` weighting, and `weight` is the `objective` weighting divided by it. Storage links all
    snapshots into one block, which has one weight. So if that ratio varies, the weight is the smallest ratio, and
    `cost` multiplies each period's costs by the remaining factor. Without storage, `hours` is then the `objective`
    weighting.
    """

    def __init__(self, network: Any, has_storage: bool) -> None:
        objective, stores, generators = (
            network.snapshot_weightings[column].to_numpy(float) for column in ("objective", "stores", "generators")
        )
        if not (objective > 0).all() or (has_storage and not (stores > 0).all()):
            raise CaseError("snapshot_weightings must be above 0; leave out the snapshots that do not count")
        is_even = (stores > 0).all() and np.allclose(objective / stores, objective[0] / stores[0], rtol=1e-9, atol=0)
        self.hours = stores if is_even or has_storage else objective
        ratio = objective / self.hours
        self.weight = float(ratio[0] if is_even else ratio.min())
        self._cost_factors = np.ones(len(ratio)) if is_even else ratio / self.weight
        self.energy_weighting = generators / (self.hours * self.weight)  # the extra factor that budgets need
        self.periods = pd.DataFrame({"hours": self.hours, "weight": self.weight}, network.snapshots.rename("period"))
        if has_storage and not is_even:
            warn(
                "snapshot_weightings.objective is not one multiple of .stores, yet storage runs through all snapshots; "
                f"so each period has the weight {self.weight:g}, and its costs and prices carry the rest of its "
                f"weighting, a factor of up to {self._cost_factors.max():g}. The total cost is PyPSA's"
            )

    def cost(self, costs: np.ndarray) -> np.ndarray:
        """Return costs as [period, element], times the part of the `objective` weighting that `weight` leaves out."""
        return self._cost_factors[:, None] * costs
