"""Storage in the short windows of a real-time run, which follows the plan of a study that saw further ahead."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.inflows import total_inflow
from dispatchmodels.model.kit import Model, limit, parameters
from dispatchmodels.model.windows.hook import RollingState, Window, WindowHook

_RELEASED = "storage.released_from_plan"
_ROUNDING = 1e-7  # of a store's size


class StoragePlan(WindowHook):
    """End each window's kept periods with at least the planned energy, or as near to it as charging can come.

    Without this, a short window would empty every store at once. The plan gives way if load would be shed for it.

    Parameters
    ----------
    planned
        The energy by period and store. NaN stands where nothing is planned.
    """

    def __init__(self, case: Case, waived: Collection[str], planned: pd.DataFrame) -> None:
        super().__init__(case, waived)
        active = case.active
        self._names = active.names("storage")
        self._planned = planned.reindex(columns=self._names).to_numpy()
        self._size, self._hours = active.column("storage", "energy_max"), active.column("periods", "hours")
        self._ceiling = active.array("storage", "soc_max") * self._size
        self._retained = 1 - active.column("storage", "standing_loss")
        charging = active.array("storage", "p_charge_max") * active.array("storage", "charge_efficiency")
        self._gain = np.nan_to_num(charging, nan=np.inf) + total_inflow(active) * ("inflows" not in self.waived)

    def restrict(self, m: Model, window: Window, state: RollingState) -> None:
        if not self._applies(window, state):
            return
        store = parameters(m, "storage")
        reachable = np.array([store.soc_initial[s] for s in self._names]) * self._size
        for t in range(window.start, window.start + window.kept):
            reachable = reachable * self._retained ** self._hours[t] + self._gain[t] * self._hours[t]
            reachable = np.minimum(reachable, self._ceiling[t])
        targets = np.minimum(self._planned[window.start + window.kept - 1], reachable) - _ROUNDING * self._size
        least = {s: energy for s, energy in zip(self._names, targets.tolist(), strict=True) if energy > 0}

        @limit(m, m.STORAGE, m.T, where=lambda: [(s, window.kept - 1) for s in least], unit="energy")
        def planned_energy(m, s, t):
            """Energy that the day-ahead schedule left in the store."""
            return m.energy[s, t] >= least[s]

    def eased_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState:
        """Release this window from the plan."""
        return state.with_values(_RELEASED, ["all"], [1.0]) if self._applies(window, state) else state

    def _applies(self, window: Window, state: RollingState) -> bool:
        """Return whether energy is planned for the end of a window that has not been released from the plan."""
        has_plan = (self._planned[window.start + window.kept - 1] > _ROUNDING * self._size).any()
        return bool(has_plan) and _RELEASED not in state.values
