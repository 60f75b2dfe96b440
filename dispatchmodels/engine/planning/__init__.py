"""Solve a model that decides sizes together with the dispatch."""

from dispatchmodels.engine.planning.options import PlanOptions
from dispatchmodels.engine.planning.solve import Planned, operation_only, solve_plan

__all__ = ["PlanOptions", "Planned", "operation_only", "solve_plan"]
