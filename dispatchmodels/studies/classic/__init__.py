"""The textbook methods: Kron's loss formula, lambda iteration with its outer loop, and a genetic algorithm."""

from dispatchmodels.studies.classic.coefficients import LossCoefficients, kron_coefficients
from dispatchmodels.studies.classic.study import classic_dispatch

__all__ = ["LossCoefficients", "classic_dispatch", "kron_coefficients"]
