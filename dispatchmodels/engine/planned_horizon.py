"""A rolling horizon that dispatches what an earlier study has planned."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.windows import Horizon, RollingState, SolvedWindow, Window
from dispatchmodels.errors import InfeasibleError
from dispatchmodels.model.windows.storage_plan import StoragePlan


class PlannedHorizon(Horizon):
    """A horizon whose commitment is fixed, and whose storage keeps to a plan.

    Parameters
    ----------
    planned_energy
        The energy by period and store, or None without storage.
    surplus_price
        The price at which units may go below `p_min`, or fall faster than `ramp_down`. Only a window that has no
        schedule otherwise gets this choice, so all others are as quick as usual.
    """

    def __init__(
        self, case: Case, options: SolveOptions, planned_energy: pd.DataFrame | None, surplus_price: float
    ) -> None:
        super().__init__(case, options)
        if planned_energy is not None and self.case.active.names("storage"):
            self._hooks["storage plan"] = StoragePlan(self.case, options.without, planned_energy)
        self._surplus_price = surplus_price

    def solve_window(self, window: Window, state: RollingState, diagnose: bool = True) -> SolvedWindow:
        with suppress(InfeasibleError), self._using(replace(self.options, diagnose=False)):
            return super().solve_window(window, state, diagnose=False)
        soft = dict.fromkeys(self._surplus_limits(window), self._surplus_price) | dict(self.options.soft or {})
        with self._using(replace(self.options, soft=soft)):
            return super().solve_window(window, state, diagnose)

    @contextmanager
    def _using(self, options: SolveOptions) -> Iterator[None]:
        """Solve with other options for the length of a `with` block."""
        usual, self.options = self.options, options
        try:
            yield
        finally:
            self.options = usual

    def _surplus_limits(self, window: Window) -> list[str]:
        """Return the names of the limits in this window that can force units to produce more than the load."""
        ramps = pd.notna(self.case.active.array("generators", "ramp_down")[window.start : window.stop]).any()
        left_out = set(self.options.without)
        has = {"p_min": "generators" not in left_out, "ramp_down": ramps and "ramps" not in left_out}
        return [name for name, is_there in has.items() if is_there and name not in left_out]
