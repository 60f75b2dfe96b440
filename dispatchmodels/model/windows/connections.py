"""Grid connections in a rolling horizon: each window knows the peak that is already paid for."""

from __future__ import annotations

from dispatchmodels.case import Case
from dispatchmodels.model.kit import Model, variables
from dispatchmodels.model.tables.connections import recompute_peaks
from dispatchmodels.model.windows.hook import RollingState, Window, WindowHook

_PEAK = "connections.peak"


class ConnectionWindows(WindowHook):
    """Carry each connection's highest import so far into the next window, also across blocks."""

    def window_case(self, case: Case, window: Window, state: RollingState) -> Case:
        peaks = {name: peak for (kind, name), peak in state.totals.items() if kind == _PEAK}
        return case.set("connections", list(peaks), peak_initial=list(peaks.values())) if peaks else case

    def state_after(self, m: Model, t: int, state: RollingState) -> RollingState:
        if "connections" in self.waived or not m.case.names("connections"):
            return state
        recompute_peaks(m, periods=t + 1)  # a peak in the look-ahead may never come, so it is not charged
        return state.with_totals({(_PEAK, c): peak.value for c, peak in variables(m, "connections").peak.items()})
