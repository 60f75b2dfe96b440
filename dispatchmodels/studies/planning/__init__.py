"""Capacity expansion: the sizes of generators, storage, links and branches, chosen together with their dispatch."""

from dispatchmodels.studies.planning.study import plan

__all__ = ["plan"]
