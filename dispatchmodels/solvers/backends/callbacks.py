"""The function and derivative callbacks that Ipopt and Uno share."""

from __future__ import annotations

import numpy as np

from dispatchmodels.solvers.compile.derivatives import Evaluator
from dispatchmodels.solvers.problem import Problem


class Callbacks:
    """The objective, the constraints and their derivatives, under the method names that cyipopt looks for."""

    def __init__(self, problem: Problem) -> None:
        self._evaluator = Evaluator(problem.functions)
        self._columns = len(problem.lower)
        pattern = self._evaluator.jacobian_pattern
        split = np.searchsorted(pattern.rows, 1)
        self._cost_columns = pattern.columns[:split]
        self._structure = pattern.rows[split:] - 1, pattern.columns[split:]
        self._split = split

    def objective(self, x: np.ndarray) -> float:
        return float(self._evaluator.values(x)[0])

    def constraints(self, x: np.ndarray) -> np.ndarray:
        return self._evaluator.values(x)[1:]

    def gradient(self, x: np.ndarray) -> np.ndarray:
        gradient = np.zeros(self._columns)
        gradient[self._cost_columns] = self._evaluator.jacobian(x)[: self._split]
        return gradient

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._evaluator.jacobian(x)[self._split :]

    def hessian(self, x: np.ndarray, multipliers: np.ndarray, objective_factor: float) -> np.ndarray:
        return self._evaluator.hessian(x, np.concatenate(([objective_factor], multipliers)))

    def jacobianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._structure

    def hessianstructure(self) -> tuple[np.ndarray, np.ndarray]:
        return self._evaluator.hessian_pattern.rows, self._evaluator.hessian_pattern.columns
