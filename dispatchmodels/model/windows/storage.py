"""Storage in a rolling horizon: only the last window of a block meets the target, and the others keep it in reach."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.inflows import total_inflow
from dispatchmodels.case.periods import starts_block
from dispatchmodels.model.kit import Model, context, limit
from dispatchmodels.model.windows.hook import RollingState, Window, WindowHook
from dispatchmodels.words import some_of

_ROUNDING = 1e-7
_TOKEN_VALUE = 1e-5  # of the typical price


class StorageWindows(WindowHook):
    """Move each battery's target from the end of a window to the end of its block."""

    def __init__(self, case: Case, waived: Collection[str]) -> None:
        super().__init__(case, waived)
        active = case.active
        self._names = [] if "storage" in self.waived else active.names("storage")
        if not self._names:
            return
        size, final, terminal, initial = (
            active.column("storage", name) for name in ("energy_max", "energy_final", "terminal", "soc_initial")
        )
        soc_min, soc_max = active.array("storage", "soc_min"), active.array("storage", "soc_max")
        self._ends_block = ends = np.roll(starts_block(active.column("periods", "block")), -1)
        self._inflow = total_inflow(active) * ("inflows" not in self.waived)
        self._size, self._floor, self._ceiling = size, soc_min * size, soc_max * size
        # No window sees the whole cycle of a cyclic battery, so none can choose its level.
        self._level_is_assumed = (terminal == "cyclic") & np.isnan(final)
        level = self._as_share(final, np.clip(initial, soc_min[ends].max(axis=0), soc_max[ends].min(axis=0)))
        self._first_soc = np.where(terminal == "cyclic", level, initial)
        self._target = np.where(np.isnan(final) & (terminal != "free"), self._first_soc * size, final)
        self._low, self._high = self._within_reach_of_target()

    def window_case(self, case: Case, window: Window, state: RollingState) -> Case:
        if not self._names or window.is_whole_block:
            return case
        soc = self._as_share(state.get("energy", self._names), self._first_soc)
        final = self._target if window.closes_block else None
        return case.set("storage", self._names, soc_initial=soc, terminal="free", energy_final=final)

    def restrict(self, m: Model, window: Window, state: RollingState) -> None:
        if self._names and not window.is_whole_block:
            self._prefer_full_reservoirs(m, window)
        is_waived = self.waived & {"p_charge_max", "p_discharge_max", "soc_min", "soc_max"}
        if not self._names or window.closes_block or is_waived or not self._has_look_ahead_limit(window).any():
            return
        low, high = (
            dict(zip(self._names, side[window.stop - 1].tolist(), strict=True)) for side in (self._low, self._high)
        )
        ends = [(s, m.T.last()) for s in self._names]

        @limit(m, m.STORAGE, m.T, where=lambda: ends, unit="energy", name="look_ahead_energy")
        def look_ahead_energy_min(m, s, t):
            """Energy from which the battery can still reach its target and its later limits."""
            return m.energy[s, t] >= low[s]

        @limit(m, m.STORAGE, m.T, where=lambda: ends, unit="energy", name="look_ahead_energy")
        def look_ahead_energy_max(m, s, t):
            """Energy from which the battery can still reach its target and its later limits."""
            return m.energy[s, t] <= high[s]

    def ideal_state(self, window: Window, state: RollingState, infeasible: bool) -> RollingState:
        """Start each battery at its target and within its later limits, so that it need not be filled or emptied."""
        if not self._names:
            return state
        energy = self._as_share(state.get("energy", self._names), self._first_soc) * self._size
        has_target = self._has_look_ahead_limit(window) & ~np.isnan(self._target) & ("terminal" not in self.waived)
        ideal, periods = np.where(has_target, self._target, energy), slice(window.start, window.stop)
        floor, ceiling = self._floor[periods].max(axis=0), self._ceiling[periods].min(axis=0)
        floor, ceiling = np.fmax(floor, self._low[window.stop - 1]), np.fmin(ceiling, self._high[window.stop - 1])
        has_series = np.ptp(self._floor, axis=0) + np.ptp(self._ceiling, axis=0) > 0
        ideal = np.where(has_series, np.clip(ideal, floor, ceiling), ideal)
        moved = (np.abs(ideal - energy) if infeasible else ideal - energy) > _ROUNDING * self._size
        return state.with_values("energy", self._names, np.where(moved, ideal, energy)) if moved.any() else state

    def assumption(self, window: Window) -> str | None:
        if not self._names or window.is_whole_block or not self._level_is_assumed.any():
            return None
        cyclic = [name for name, assumed in zip(self._names, self._level_is_assumed, strict=True) if assumed]
        return f"A rolling run starts and ends cyclic storage ({some_of(cyclic, 3)}) at soc_initial. Try another level."

    def unfinished_case(self, case: Case) -> Case:
        if not self._names:
            return case
        return case.set("storage", self._names, terminal="free", energy_final=None, soc_initial=self._first_soc)

    def _prefer_full_reservoirs(self, m: Model, window: Window) -> None:
        """Give a reservoir's energy a tiny value, which is no cost, so that a window spills only what overflows."""
        last = window.kept - 1
        value = _TOKEN_VALUE * context(m).scale.price * m.weight[last]
        for s, has_inflow in zip(self._names, self._inflow.any(axis=0), strict=True):
            if has_inflow:
                context(m).costs.break_ties(-value * m.energy[s, last])

    def _has_look_ahead_limit(self, window: Window) -> np.ndarray:
        """Return, for each battery, whether its target or later limits bound its energy at the end of this window."""
        return ~np.isnan(self._low[window.stop - 1]) | ~np.isnan(self._high[window.stop - 1])

    def _as_share(self, energy: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        """Return each battery's energy as a state of charge, or `otherwise` if it is blank or the size is 0."""
        known = (self._size > 0) & ~np.isnan(energy)
        return np.divide(energy, self._size, out=otherwise.copy(), where=known).clip(0, 1)

    def _within_reach_of_target(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the greatest energy [period, battery] that keeps its target and later limits in reach.

        NaN stands where any energy will do.
        """
        case = self.case.active
        hours, floor, ceiling = case.column("periods", "hours")[:, None], self._floor, self._ceiling
        gain = hours * (
            case.array("storage", "p_charge_max") * case.array("storage", "charge_efficiency") + self._inflow
        )
        drop = hours * case.array("storage", "p_discharge_max") / case.array("storage", "discharge_efficiency")
        kept = np.maximum((1 - case.array("storage", "standing_loss")) ** hours, _ROUNDING)
        target = np.nan if "terminal" in self.waived else self._target
        low, high = np.fmax(target, floor), np.fmin(target, ceiling)
        for t in np.flatnonzero(~self._ends_block)[::-1].tolist():  # NaN comes from a power without a limit
            low[t] = np.fmax((low[t + 1] - gain[t + 1]) / kept[t + 1], floor[t]).clip(max=ceiling[t])
            high[t] = np.fmin((high[t + 1] + drop[t + 1]) / kept[t + 1], ceiling[t]).clip(min=floor[t])
        return np.where(low > floor, low, np.nan), np.where(high < ceiling, high, np.nan)
