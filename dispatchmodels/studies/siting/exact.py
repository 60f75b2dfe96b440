"""The best design by branch and bound over the buses. At given buses, the dispatch model chooses the sizes."""

from __future__ import annotations

import heapq
import math
from itertools import count, product

import numpy as np

from dispatchmodels import progress
from dispatchmodels.engine.siting.choices import Design
from dispatchmodels.engine.siting.relaxation import Allowed, Relaxation, Spread
from dispatchmodels.errors import SolverError, TimeLimitError
from dispatchmodels.solvers.run import Run
from dispatchmodels.studies.siting.cache import EvaluationCache

_GAP = 1e-8
_ENUMERATED = 12  # evaluating up to this many designs is quicker than solving their relaxation
_NEIGHBOURS = 30  # the number of buses that the local search tries for each candidate


class BranchAndBound:
    """A best-first search over the candidates' buses, in which a node allows each candidate a subset of its buses.

    `twins` gives, for each candidate, the position of the first candidate that is identical to it. Swapping two
    identical candidates gives the same design, so only one order is searched.
    """

    def __init__(self, cache: EvaluationCache, relaxation: Relaxation, twins: list[int], run: Run) -> None:
        self._cache, self._relaxation, self._twins, self._run = cache, relaxation, twins, run
        self._gap = _GAP if run.mip_gap is None else run.mip_gap
        self._closed_bound = math.inf  # the least bound of the nodes that were enumerated or pruned
        self.history: list[dict[str, float]] = []

    def search(self, everywhere: Allowed) -> float:
        """Evaluate designs until the cache's best is optimal or time runs out, and return the proven bound."""
        order = count(0, -1)  # among equal bounds, the newest node first
        waiting = [(-math.inf, next(order), everywhere)]
        try:
            while waiting and not self._cannot_improve(waiting[0][0]):
                bound, _, allowed = waiting[0]
                children = self._explore(allowed, bound)
                heapq.heappop(waiting)
                for own_bound, child in children:
                    heapq.heappush(waiting, (own_bound, next(order), child))
                self._record(waiting[0][0] if waiting else math.inf)
        except TimeLimitError:
            self._cache.out_of_time = True
            self._record(max(waiting[0][0], self.history[-1]["bound"] if self.history else -math.inf))
        return self.history[-1]["bound"]

    def _explore(self, allowed: Allowed, bound: float) -> list[tuple[float, Allowed]]:
        """Process a node with its parent's bound, and return its children with theirs. A closed node has none."""
        if math.prod(map(len, allowed)) <= _ENUMERATED:
            found = self._cache.evaluate([self._design(buses) for buses in product(*allowed)])
            self._closed_bound = min(
                self._closed_bound,
                *(bound if evaluation.bound is None else max(evaluation.bound, bound) for evaluation in found),
            )
            return []
        spread = self._relaxed(allowed)
        bound = max(bound, spread.bound)
        if spread.shares and not self._cannot_improve(bound):
            if is_root := not self.history:
                self._record(bound)
            self._round(allowed, spread, bound, improve=is_root)
        if self._cannot_improve(bound):
            self._closed_bound = min(self._closed_bound, bound)
            return []
        return [(bound, child) for child in self._split(allowed, spread)]

    def _relaxed(self, allowed: Allowed) -> Spread:
        """Solve a node's relaxation, in which each candidate may be spread over its allowed buses."""
        try:
            with progress.task("relaxation"):
                return self._relaxation.solve(allowed, self._run.auxiliary("bound the annual cost"))
        except TimeLimitError:
            raise
        except SolverError:  # the node keeps its parent's bound, and is still branched on
            return Spread(-math.inf)

    def _round(self, allowed: Allowed, spread: Spread, bound: float, improve: bool) -> None:
        """Evaluate the design that puts each candidate at the bus that has most of it in the relaxation.

        With `improve`, a local search then moves one candidate at a time for as long as the cost falls.
        """
        ranked = [
            sorted(buses, key=lambda bus, by_bus=shares: -by_bus.get(bus, 0.0))[:_NEIGHBOURS]  # type: ignore[misc]
            for buses, shares in zip(allowed, spread.shares, strict=True)
        ]
        buses: list[str] = []
        for position, its_buses in enumerate(ranked):
            taken = [bus for other, bus in enumerate(buses) if self._twins[other] == self._twins[position]]
            buses.append(next((bus for bus in its_buses if bus not in taken), its_buses[0]))
        cost = self._cost(buses)
        while improve:
            improve = False
            for position, bus in ((position, bus) for position, its_buses in enumerate(ranked) for bus in its_buses):
                if self._cannot_improve(bound):
                    return
                moved = [*buses[:position], bus, *buses[position + 1 :]]
                if self._cost(moved) < (cost - _GAP * abs(cost) if cost < math.inf else cost):
                    buses, cost, improve = moved, self._cost(moved), True

    def _split(self, allowed: Allowed, spread: Spread) -> tuple[Allowed, Allowed]:
        """Branch on the candidate that has the most buses, and return the two children.

        In the first, the candidate is in a subset of its buses. In the second, it and its twins are all outside it.
        """
        chosen = max(range(len(allowed)), key=lambda position: len(allowed[position]))
        buses = allowed[chosen]
        alike = [
            at for at, its_buses in enumerate(allowed) if self._twins[at] == self._twins[chosen] and its_buses == buses
        ]
        part = _branching_subset(buses, spread, chosen)
        rest = tuple(bus for bus in buses if bus not in part)
        inside = tuple(part if at == chosen else its_buses for at, its_buses in enumerate(allowed))
        return inside, tuple(rest if at in alike else its_buses for at, its_buses in enumerate(allowed))

    def _design(self, buses: tuple[str, ...] | list[str]) -> Design:
        """Return the design with these buses, sorted among twins so that a swap is not evaluated again."""
        ordered = {
            twin: iter(sorted(bus for bus, other_twin in zip(buses, self._twins, strict=True) if other_twin == twin))
            for twin in self._twins
        }
        return Design(tuple(next(ordered[twin]) for twin in self._twins))

    def _cost(self, buses: list[str]) -> float:
        """Return the annual cost of the candidates at these buses, with the best sizes."""
        return self._cache.evaluate([self._design(buses)])[0].cost

    def _cannot_improve(self, bound: float) -> bool:
        """Return whether a node with this bound can be pruned, as it cannot beat the best design by the gap."""
        best = self._cache.best_cost
        return bound == math.inf or (best < math.inf and bound >= best - self._gap * abs(best))

    def _record(self, open_bound: float) -> None:
        """Add a row to the history and report the progress, given the least bound of the open nodes."""
        best = self._cache.best_cost
        bound = min(open_bound, self._closed_bound, best)
        self.history.append({"node": len(self.history), "best": best, "bound": bound, "evaluations": len(self._cache)})
        progress.report(node=len(self.history), best=f"{best:,.0f}", bound=f"{bound:,.0f}")


def _branching_subset(buses: tuple[str, ...], spread: Spread, candidate: int) -> tuple[str, ...]:
    """Return the subset of a candidate's buses on which to branch.

    The relaxation gains by spreading a battery over buses whose prices differ. So the buses are divided along the first
    principal component of their prices, or in half if there are no prices.
    """
    if spread.prices is None:
        return buses[: len(buses) // 2]
    weights = np.array([spread.shares[candidate][bus] for bus in buses]).clip(min=0)
    weights = weights / weights.sum() + 1e-9 if weights.any() else np.ones(len(buses))
    prices = np.array([spread.prices[bus] for bus in buses])
    prices -= np.average(prices, axis=0, weights=weights)
    direction = np.linalg.svd(np.sqrt(weights)[:, None] * prices, full_matrices=False)[2][0]
    side = prices @ direction > 0
    if side.all() or not side.any():
        return buses[: len(buses) // 2]
    smaller = side if side.sum() <= len(buses) / 2 else ~side
    return tuple(bus for bus, inside in zip(buses, smaller, strict=True) if inside)
