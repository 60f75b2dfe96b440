"""Differential evolution over buses and sizes, by SciPy's strategy rand/1/bin, a whole generation at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import differential_evolution

from dispatchmodels import progress
from dispatchmodels.case.arguments import is_number, require_count
from dispatchmodels.engine.siting.choices import Design
from dispatchmodels.errors import CaseError, TimeLimitError
from dispatchmodels.studies.siting.cache import EvaluationCache

BOUND_SHARE = 0.3  # the share of a search's time limit that its lower bound may take
_FINE_GAIN = 1e-6  # a generation must lower the cost by this share to count as progress
# If polishing will refine the sizes, progress is a share of the investment instead, up to a share of the cost.
_SHARE_OF_INVESTMENT, _ROUGH_GAIN = 0.01, 1e-4
# SciPy redraws a gene that leaves its range, so a size would never be exactly at a limit, as it often should be.
_OVERSHOOT = 0.05  # a size's gene reaches beyond its range by this share, and the size is clipped


@dataclass(frozen=True)
class EvolutionSettings:
    """The validated settings of differential evolution, as `site_storage` describes them."""

    seed: int
    population: int
    generations: int
    mutation: float | tuple[float, float]
    crossover: float
    patience: int | None
    sizes: str
    polish: bool

    def __post_init__(self) -> None:
        require_count(0, seed=self.seed, generations=self.generations)
        require_count(5, population=self.population)
        if self.patience is not None:
            require_count(1, patience=self.patience)
        factors = self.mutation if isinstance(self.mutation, tuple | list) else [self.mutation] * 2
        if len(factors) != 2 or not all(is_number(factor) and 0 <= factor < 2 for factor in factors):
            raise CaseError(
                f"mutation is a number from 0 to below 2, or a range as in (0.2, 0.8), not {self.mutation!r}."
            )
        if not (is_number(self.crossover) and 0 <= self.crossover <= 1):
            raise CaseError(f"crossover must lie between 0 and 1, not {self.crossover!r}.")
        if self.sizes not in ("search", "model"):
            raise CaseError(f"sizes is 'search' or 'model', not {self.sizes!r}.")


class Genes:
    """The coding of a design as a vector of genes.

    There is a gene for each candidate's bus, as a position in its list of buses, and one for each size. A bus or a size
    that has only one possible value gets no gene. `size_ranges` has the least and the greatest value of each size, and
    `is_whole` marks the sizes that are whole numbers.
    """

    def __init__(
        self, buses: Sequence[tuple[str, ...]], size_ranges: np.ndarray, is_whole: np.ndarray, with_sizes: bool = True
    ) -> None:
        self._buses, self._with_sizes = buses, with_sizes
        self._ranges = np.array([*((0, len(allowed) - 1) for allowed in buses), *size_ranges], float).reshape(-1, 2)
        is_bus = np.arange(len(self._ranges)) < len(buses)
        self._is_searched = (self._ranges[:, 0] < self._ranges[:, 1]) & (is_bus | with_sizes)
        self.is_integer = np.r_[np.ones(len(buses), bool), is_whole][self._is_searched]
        low, high = self._ranges[self._is_searched].T
        beyond = _OVERSHOOT * (high - low) * ~self.is_integer
        self.bounds = np.c_[low - beyond, high + beyond]

    def draw(self, rng: np.random.Generator, members: int) -> np.ndarray:
        """Return a random first population, as [member, gene]."""
        low, high = self.bounds.T
        genes = rng.uniform(low, high + self.is_integer, (members, len(low)))
        return np.where(self.is_integer, np.floor(genes), genes)

    def design(self, genes: np.ndarray) -> Design:
        """Return the design that one member's genes stand for."""
        values = self._ranges[:, 0].copy()
        values[self._is_searched] = np.where(self.is_integer, np.round(genes), genes)
        positions, sizes = np.split(np.clip(values, *self._ranges.T) + 0.0, [len(self._buses)])
        buses = tuple(allowed[round(position)] for allowed, position in zip(self._buses, positions, strict=True))
        return Design(buses, tuple(sizes.tolist()) if self._with_sizes else None)


class Evolution:
    """One run of differential evolution.

    `investment` gives a design's yearly investment, which sets the least gain that counts as progress. `bound` is a
    lower bound on the cost, near which the search stops.
    """

    def __init__(
        self,
        cache: EvaluationCache,
        genes: Genes,
        investment: Callable[[Design], float],
        settings: EvolutionSettings,
        bound: float,
    ) -> None:
        self._cache, self._genes, self._investment = cache, genes, investment
        self._settings, self._bound = settings, bound
        self.members: list[tuple[float, Design]] = []  # each member's cost and design, the best first
        self._last_gain = 0
        self.history: list[dict[str, float]] = []
        self.stop = "the limit on generations"

    def search(self) -> None:
        """Run the generations until a stopping rule holds or the time is up. The cache then has the best design."""
        genes, settings = self._genes, self._settings
        rng = np.random.default_rng(settings.seed)
        first = genes.draw(rng, settings.population if len(genes.bounds) else 1)
        errors: list[Exception] = []

        def costs(population: np.ndarray) -> np.ndarray:
            try:
                designs = [genes.design(member) for member in population.T]
                found = np.array([evaluation.cost for evaluation in self._cache.evaluate(designs)])
            except Exception as error:  # SciPy would hide a ValueError or a TypeError behind its own advice
                errors.append(error)
                raise _StopSearch from None
            if not self.history and self._is_over(population.T, found):
                raise _StopSearch
            return found

        def after_generation(intermediate_result: Any) -> bool:
            return self._is_over(intermediate_result.population, intermediate_result.population_energies)

        try:
            if not len(genes.bounds):
                costs(first.T)
            differential_evolution(
                costs, genes.bounds, strategy="rand1bin", maxiter=settings.generations, init=first, rng=rng,
                mutation=settings.mutation, recombination=settings.crossover, integrality=genes.is_integer,
                updating="deferred", vectorized=True, polish=False, tol=0, atol=-1, callback=after_generation,
            )  # fmt: skip
        except _StopSearch:
            if errors and not isinstance(errors[0], TimeLimitError):
                raise errors[0] from errors[0].__cause__
            if errors:
                self.stop, self._cache.out_of_time = "the time limit", True

    def generations(self) -> pd.DataFrame:
        """Return the history, with a row for each generation."""
        return pd.DataFrame(self.history, columns=["generation", "best", "median", *self._cache.counts()])

    def ending(self) -> str:
        """Return a note on when and why the search ended."""
        return f"The search ended in generation {max(len(self.history) - 1, 0)}, at {self.stop}."

    def polish(self) -> None:
        """Let the dispatch model choose the sizes at each member's buses."""
        best = [self._cache.best] if self._cache.best else []
        sites = dict.fromkeys(design.buses for design in [*best, *(design for _, design in self.members)])
        try:
            self._cache.evaluate([Design(buses) for buses in sites])
        except TimeLimitError:
            self._cache.out_of_time = True

    def _is_over(self, population: np.ndarray, costs: np.ndarray) -> bool:
        """Record a generation, and return whether the search stops after it. `stop` then gives the reason."""
        order, generation = np.argsort(costs, kind="stable"), len(self.history)
        self.members = [(float(costs[at]), self._genes.design(population[at])) for at in order]
        best, median, worst = (self.members[at][0] for at in (0, len(order) // 2, -1))
        self.history.append({"generation": generation, "best": best, "median": median, **self._cache.counts()})
        progress.report(done=generation, best=f"{best:,.0f}")
        small = self._least_gain(*self.members[0])
        reference = self.history[self._last_gain]
        if best < reference["best"] - small or median < reference["median"] - small:
            self._last_gain = generation
        patience = self._settings.patience
        if not len(self._genes.bounds):
            self.stop = "its only design"
        elif patience is None:
            return False
        elif best <= self._bound + small:
            self.stop = "a cost next to the lower bound"
        elif worst <= best + small < math.inf and generation > 0:
            self.stop = "a population of equal cost"
        elif generation - self._last_gain >= patience:
            self.stop = f"the end of {patience} generations without progress"
        else:
            return False
        return True

    def _least_gain(self, cost: float, design: Design) -> float:
        """Return the least fall from this design's cost that counts as progress."""
        if cost == math.inf:
            return 0.0
        if not self._settings.polish:
            return _FINE_GAIN * abs(cost)
        share = _SHARE_OF_INVESTMENT * self._investment(design)
        return float(np.clip(share, _FINE_GAIN * abs(cost), _ROUGH_GAIN * abs(cost)))


class _StopSearch(Exception):
    """Raised in the cost function to leave SciPy's loop."""
