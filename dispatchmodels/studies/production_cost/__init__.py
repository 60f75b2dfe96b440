"""A production-cost run: commitment a day ahead, dispatch in real time, and a check on AC, each a rolling horizon."""

from dispatchmodels.studies.production_cost.outcome import ProductionCost
from dispatchmodels.studies.production_cost.study import production_cost, remove_checkpoints

__all__ = ["ProductionCost", "production_cost", "remove_checkpoints"]
