"""The lambda-coded genetic algorithm: a chromosome is a binary fraction of the range of incremental costs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from dispatchmodels.case.arguments import is_number
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.kron import Losses
from dispatchmodels.studies.classic.curves import CostCurves
from dispatchmodels.studies.classic.lambda_iteration import Dispatch, GeneticStep

_MAX_PENALTY = 1e100  # a larger one could make every score overflow


@dataclass(frozen=True)
class GeneticSettings:
    """The validated settings of the genetic algorithm."""

    bits: int = 10
    population: int = 100
    generations: int = 200
    crossover: float = 0.8  # the chance that a chromosome joins a crossover
    mutation: float = 0.1  # the chance that a bit flips
    elitism: float = 0.1  # the chance that a chromosome is replaced by the best so far
    penalty: float | None = None  # the weight of the squared imbalance; the cost at full output if None

    def __post_init__(self) -> None:
        whole = {"bits": (1, 52), "population": (2, 10**6), "generations": (0, 10**7)}
        shares = {"crossover": (0, 1), "mutation": (0, 1), "elitism": (0, 1)}
        faults = [
            f"{name} must be a {noun} from {low} to {high}, not {value!r}."
            for ranges, kind, noun in ((whole, Integral, "whole number"), (shares, Real, "number"))
            for name, (low, high) in ranges.items()
            if not (is_number(value := getattr(self, name)) and isinstance(value, kind) and low <= value <= high)  # type: ignore[operator]
        ]
        if self.penalty is not None and not (is_number(self.penalty) and 0 < self.penalty <= _MAX_PENALTY):
            faults.append(f"penalty must be a positive number up to {_MAX_PENALTY:g}, not {self.penalty!r}.")
        if faults:
            raise CaseError(faults)


class _Evaluation(NamedTuple):
    """The lambda, the cost and the imbalance that each chromosome of a population decodes to."""

    lam: np.ndarray
    cost: np.ndarray
    imbalance: np.ndarray
    penalised_cost: np.ndarray


def units_with_flat_cost(curves: CostCurves) -> np.ndarray:
    """Return the units whose output one lambda does not fix, because their incremental cost is flat somewhere."""
    flat = (curves.a == 0) & (curves.c == 0) & (curves.low < curves.high)
    return np.unique(curves.unit[flat])


def genetic_search(
    curves: CostCurves,
    losses: Losses,
    demand: float,
    settings: GeneticSettings,
    random: np.random.Generator,
    check_time_limit: Callable[[], None],
) -> Dispatch:
    """Return the fittest dispatch of any generation. It uses no penalty factors, and balances only as its bits allow.

    `check_time_limit` is called in each generation, and may raise to end the search.
    """
    movable = curves.low < curves.high if (curves.low < curves.high).any() else slice(None)
    least, most = curves.incremental(curves.low)[movable].min(), curves.incremental(curves.high)[movable].max()
    weight = settings.penalty or abs(float(curves.cost(curves.high))) or 1.0
    place_values = 0.5 ** np.arange(1, settings.bits + 1)

    def evaluate(chromosomes: np.ndarray) -> _Evaluation:
        lam = least + chromosomes @ place_values * (most - least)
        x = _decode(curves, lam)
        p, cost = curves.outputs(x), curves.cost(x)
        imbalance = p.sum(axis=1) - losses.at(p) - demand
        return _Evaluation(lam, cost, imbalance, cost + weight * imbalance**2)

    population = random.random((settings.population, settings.bits)) < 0.5
    elite, best_score = population[0], np.inf
    history: list[GeneticStep] = []
    for generation in range(settings.generations + 1):
        check_time_limit()
        evaluated = evaluate(population)
        scores = evaluated.penalised_cost
        if scores[fittest := scores.argmin()] < best_score:
            elite = population[fittest].copy()
            lam, cost, imbalance, best_score = (float(values[fittest]) for values in evaluated)
        history.append(
            {
                "generation": generation,
                "chromosome": int(elite @ place_values * 2**settings.bits),
                "lambda": lam,
                "cost": cost,
                "imbalance": imbalance,
                "penalised_cost": best_score,
                "median": float(np.median(scores)),
            }
        )
        population = _next_generation(population, scores, elite, settings, random)

    p = curves.outputs(_decode(curves, np.array([lam])))[0]
    return Dispatch(p, lam, cost, float(losses.at(p)), imbalance, history)


def _decode(curves: CostCurves, lam: np.ndarray) -> np.ndarray:
    """Return the outputs [chromosome, piece] at which b + 2a·x + 3c·x² = lambda, within the limits."""
    rise = np.clip(lam[:, None], curves.incremental(curves.low), curves.incremental(curves.high)) - curves.b
    root = np.sqrt(np.maximum(curves.a**2 + 3 * curves.c * rise, 0.0))
    with np.errstate(all="ignore"):  # each form divides by zero only where the other is taken, or the piece is fixed
        x = np.where(curves.a > 0, rise / (curves.a + root), (root - curves.a) / (3 * curves.c))
    return np.clip(np.nan_to_num(x), curves.low, curves.high)


def _next_generation(
    parents: np.ndarray, scores: np.ndarray, best: np.ndarray, settings: GeneticSettings, random: np.random.Generator
) -> np.ndarray:
    """Breed the next population by roulette selection, two-point crossover, mutation and elitism."""
    size, bits = parents.shape
    # Fitness is 1 / score, which needs positive scores even when costs are negative.
    fitness = 1 / (scores if scores.min() > 0 else scores - scores.min() + 1)
    children = parents[random.choice(size, size, p=fitness / fitness.sum())]

    mates = np.flatnonzero(random.random(size) < settings.crossover)
    first, second = mates[: len(mates) // 2 * 2].reshape(2, -1)
    cuts = random.integers(0, bits + 1, (2, len(first), 1))
    swapped = (np.arange(bits) >= cuts[0]) != (np.arange(bits) >= cuts[1])
    differing = (children[first] != children[second]) & swapped
    children[first] ^= differing
    children[second] ^= differing

    children ^= random.random((size, bits)) < settings.mutation
    children[random.random(size) < settings.elitism] = best
    return children
