"""What to build: the sizes of generators, storage, links and branches, chosen together with their dispatch."""

from dispatchmodels.studies.planning.outcome import Plan, read_plan
from dispatchmodels.studies.planning.study import plan

__all__ = ["Plan", "plan", "read_plan"]
