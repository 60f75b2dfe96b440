"""A long horizon, solved window by window."""

from dispatchmodels.studies.rolling.study import rolling

__all__ = ["rolling"]
