"""Two-stage stochastic dispatch, commitment and sizing."""

from dispatchmodels.studies.stochastic.study import stochastic

__all__ = ["stochastic"]
