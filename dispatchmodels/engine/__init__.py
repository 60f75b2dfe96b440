"""Optimal dispatch: build a model, solve it, and return a checked Result."""

from dispatchmodels import startup  # noqa: F401 (it must come before Pyomo)
from dispatchmodels.engine.study import Prepared, prepare

__all__ = ["Prepared", "prepare"]
