"""Solve apart the periods or blocks that nothing links, and keep the solved ones after a time limit or Ctrl-C."""

from dispatchmodels.engine.periods.solve import solve_by_periods

__all__ = ["solve_by_periods"]
