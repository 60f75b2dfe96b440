"""Lambda iteration: find the system incremental cost at which the units' outputs cover demand and losses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import copysign, sqrt
from typing import TypedDict

import numpy as np

from dispatchmodels.errors import SolverError
from dispatchmodels.grid.kron import Losses
from dispatchmodels.studies.classic.curves import CostCurves

_TOLERANCE = 1e-11  # the relative tolerance on the power balance and on lambda
_MAX_STEPS = 400
_MAX_SWEEPS = 500


# The rows of `result.steps`. They cannot be classes, because "lambda" is a keyword.
LambdaStep = TypedDict("LambdaStep", {"step": int, "lambda": float, "imbalance": float})
GeneticStep = TypedDict(
    "GeneticStep",
    {
        "generation": int,
        "chromosome": int,
        "lambda": float,
        "cost": float,
        "imbalance": float,
        "penalised_cost": float,
        "median": float,
    },
)


@dataclass(frozen=True)
class Dispatch:
    """One period's outputs. `history` has a row per step of the method that found them."""

    p: np.ndarray
    lam: float
    cost: float
    loss: float
    imbalance: float  # output less losses less demand
    history: Sequence[LambdaStep | GeneticStep]

    @property
    def infeasible(self) -> bool:
        """Whether no lambda balances the demand. The outputs are then those that come closest."""
        return bool(np.isinf(self.lam))


def lambda_iteration(curves: CostCurves, losses: Losses, demand: float, start: float | None = None) -> Dispatch:
    """Find lambda by Newton's method, kept inside a bracket so that limits and linear costs cannot derail it."""
    units = _Coordination(curves, losses, demand)
    price_scale = float(np.abs([curves.incremental(curves.low), curves.incremental(curves.high)]).max()) or 1.0
    lam = float(curves.b.max()) if start is None else start
    bracket: dict[bool, tuple[float, np.ndarray]] = {}  # the closest lambda with a surplus (True) and with a shortfall
    history: list[LambdaStep] = []
    x, search_step, last_error = curves.low, price_scale / 16, np.inf

    for _ in range(_MAX_STEPS):
        x, slope = units.outputs_at(lam, x)
        error = units.imbalance(x)
        history.append({"step": len(history) + 1, "lambda": lam, "imbalance": error})
        if abs(error) <= units.tolerance:
            break
        bracket[error > 0] = lam, x
        newton = lam - error / slope if slope > 0 else np.nan
        if len(bracket) == 2:
            low, high = sorted(end[0] for end in bracket.values())
            if high - low <= _TOLERANCE * max(abs(lam), 1e-3 * price_scale):
                x = units.interpolate(bracket[False][1], bracket[True][1])
                history.append({"step": len(history) + 1, "lambda": lam, "imbalance": units.imbalance(x)})
                break
            lam = newton if low < newton < high and abs(error) < last_error / 2 else (low + high) / 2
        elif search_step > 1e9 * price_scale:
            lam = copysign(np.inf, -error)
            break
        elif abs(newton - lam) < search_step and abs(error) < last_error:
            lam = newton
        else:
            lam, search_step = lam - np.sign(error) * search_step, 4 * search_step
        last_error = abs(error)
    else:
        raise SolverError(f"Lambda iteration did not converge in {_MAX_STEPS} steps; the imbalance is {error:.3g}.")

    p = curves.outputs(x)
    price = units.price(x, lam) if np.isfinite(lam) else lam
    return Dispatch(p, price, float(curves.cost(x)), float(losses.at(p)), units.imbalance(x), history)


class _Coordination:
    """The coordination equations: at a given lambda, incremental cost = lambda × (1 − ∂loss/∂P), or a limit."""

    def __init__(self, curves: CostCurves, losses: Losses, demand: float) -> None:
        self.curves, self.losses, self.demand = curves, losses, demand
        self.coupling = 2 * losses.b[np.ix_(curves.unit, curves.unit)]
        self.tolerance = _TOLERANCE * (abs(demand) + np.abs(curves.low).sum() or 1.0)

    def imbalance(self, x: np.ndarray) -> float:
        """Return the total output less the losses and the demand, for pieces at the outputs `x`."""
        p = self.curves.outputs(x)
        return float(p.sum() - self.losses.at(p) - self.demand)

    def delivered(self, x: np.ndarray) -> np.ndarray:
        """Return 1 − ∂loss/∂P for each piece, which is the inverse of its unit's penalty factor."""
        return self.losses.delivery_factors(self.curves.outputs(x))[self.curves.unit]

    def within_limits(self, x: np.ndarray) -> np.ndarray:
        """Return whether each piece is strictly between its limits."""
        return (self.curves.low < x) & (x < self.curves.high)

    def outputs_at(self, lam: float, x: np.ndarray) -> tuple[np.ndarray, float]:
        """Return the pieces' outputs at `lam`, starting from `x`, and the derivative of the imbalance by lambda."""
        for _ in range(_MAX_SWEEPS):
            swept = self._gauss_seidel_sweep(lam, x)
            # Judged in prices, since rounding alone moves a unit whose cost is nearly flat a long way.
            shift = self.curves.incremental(swept) - self.curves.incremental(x) + lam * self.coupling @ (swept - x)
            converged = np.abs(swept - x).max() <= 100 * self.tolerance or np.abs(shift).max() <= 1e-12 * abs(lam)
            x, slope = self._newton_step(lam, swept)
            if converged:
                return x, slope
        raise SolverError(f"Lambda iteration did not converge: the outputs at lambda = {lam:.6g} keep changing.")

    def _gauss_seidel_sweep(self, lam: float, x: np.ndarray) -> np.ndarray:
        """Give each piece in turn its best output at `lam`, with the others held fixed."""
        curves, x = self.curves, x.copy()
        delivered = self.delivered(x)
        self_coupling = np.diag(self.coupling)
        data = np.array([curves.low, curves.high, curves.a, curves.b, curves.c, self_coupling]).T.tolist()
        for k, (low, high, a, b, c, self_loss) in enumerate(data):
            linear = b - lam * (delivered[k] + self_loss * x[k])
            best = _minimise_cubic(linear, a + lam * self_loss / 2, c, low, high, x[k])
            if best != x[k]:
                delivered -= self.coupling[k] * (best - x[k])
                x[k] = best
        return x

    def _newton_step(self, lam: float, x: np.ndarray) -> tuple[np.ndarray, float]:
        """Solve at once for all pieces inside their limits, and return what `outputs_at` does.

        Sweeps alone converge slowly when losses couple units that have linear costs.
        """
        curves, x = self.curves, x.copy()
        while (free := np.flatnonzero(self.within_limits(x))).size:
            hessian = np.diag(curves.curvature(x)[free]) + lam * self.coupling[np.ix_(free, free)]
            values, vectors = np.linalg.eigh(hessian)
            if values[-1] <= 0:
                break
            inverse = (vectors / np.maximum(np.abs(values), 1e-12 * values[-1])) @ vectors.T
            delivered = self.delivered(x)[free]
            gradient = curves.incremental(x)[free] - lam * delivered
            stationary = np.abs(gradient).max() <= 1e-13 * abs(lam)
            step = 0 * gradient if stationary else -inverse @ gradient
            limit = np.where(step > 0, curves.high[free], curves.low[free])
            room = np.divide(limit - x[free], step, out=np.full(len(free), np.inf), where=step != 0)
            first = room.argmin()
            x[free] = np.clip(x[free] + min(1.0, room[first]) * step, curves.low[free], curves.high[free])
            if room[first] >= 1:
                return x, float(delivered @ inverse @ delivered)
            x[free[first]] = limit[first]
        return x, 0.0

    def interpolate(self, shortfall: np.ndarray, surplus: np.ndarray) -> np.ndarray:
        """Return the outputs between two dispatches that balance. Units with linear costs jump at one lambda."""
        from scipy.optimize import brentq  # slow to import, and rarely needed

        share = brentq(lambda share: self.imbalance(shortfall + share * (surplus - shortfall)), 0.0, 1.0, xtol=1e-15)
        return shortfall + share * (surplus - shortfall)

    def price(self, x: np.ndarray, lam: float) -> float:
        """Return incremental cost × penalty factor of the marginal units, or `lam` if there is none."""
        delivered = self.delivered(x)
        marginal = self.within_limits(x) & (delivered > 1e-9)
        return float(np.median(self.curves.incremental(x)[marginal] / delivered[marginal]) if marginal.any() else lam)


def _minimise_cubic(b: float, a: float, c: float, low: float, high: float, current: float) -> float:
    """Return where b·x + a·x² + c·x³ is least in [low, high], or `current` if it is flat."""
    if c == 0 and a > 0:
        return min(max(-b / (2 * a), low), high)
    if a == b == c == 0:
        return current
    candidates = [low, high]
    if c != 0 and (square := a * a - 3 * c * b) > 0:
        local_minimum = -b / (a + sqrt(square)) if a > 0 else (sqrt(square) - a) / (3 * c)
        candidates.append(min(max(local_minimum, low), high))
    return min(candidates, key=lambda x: x * (b + x * (a + x * c)))
