"""Choose numbers of circuits by branch and bound, on a network that cannot switch them, such as AC.

A node allows each corridor a range of circuits. Its relaxation has the least number as real circuits, and the rest as
`model.services.corridors` has them. A design with known numbers is an ordinary network, and is solved as such.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count

from dispatchmodels import progress
from dispatchmodels.case import Case
from dispatchmodels.case.investment import investments_of
from dispatchmodels.engine.planning.bound import Relaxed, relaxation_of
from dispatchmodels.engine.planning.options import PlanOptions
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.results import Result

MOST_NODES = 300  # unless there is a time limit
_GAP = 1e-6
_UNUSED = 1e-4  # of a circuit
Counts = tuple[int, ...]  # the circuits of each corridor


class CircuitSearch:
    """The search for the circuits of the investments named in `corridors`. `solve` chooses a case's other sizes."""

    def __init__(
        self, case: Case, options: PlanOptions, corridors: list[str], solve: Callable[[Case, PlanOptions], Result]
    ) -> None:
        self._case, self._options, self._names, self._solve = case, options, corridors, solve
        self._corridors = [investments_of(case)[name] for name in corridors]
        self._run, self._gap = options.run(), options.mip_gap or _GAP
        self._costs: dict[Counts, float] = {}  # of the horizon, with its share of the investment
        self._bounds: dict[Counts, float] = {}
        self._best: tuple[Counts, Result] | None = None
        self._closed = math.inf  # the least bound of all that was searched or set aside
        self._failure: Exception | None = None

    def search(self) -> Result:
        """Return the solution of the best design, with the bound and the status of the whole search."""
        least, most = (tuple(int(getattr(each, end)) for each in self._corridors) for end in ("least", "most"))
        order, nodes = count(0, -1), 0  # among equal bounds, the newest node first
        waiting = [(-math.inf, next(order), least, most)]
        try:
            self._find_first_design(least, most)
            while waiting and self._may_improve(waiting[0][0]) and (nodes < MOST_NODES or self._options.time_limit):
                bound, _, low, high = waiting[0]
                children = self._explore(low, high, bound)
                heapq.heappop(waiting)
                for own_bound, fewest, greatest in children:
                    heapq.heappush(waiting, (own_bound, next(order), fewest, greatest))
                progress.report(node=(nodes := nodes + 1))
        except TimeLimitError as error:
            self._failure = error
        open_bound = waiting[0][0] if waiting else math.inf
        return self._answer(min(self._closed, open_bound), is_complete=not self._may_improve(open_bound))

    def _find_first_design(self, least: Counts, most: Counts) -> None:
        """Find a first design: add the circuits that the relaxation uses most, then remove those that do not pay."""
        low = least
        while low != most and (k := self._most_used(self._relaxed(low, most), low, most)) is not None:
            low = _with(low, k, low[k] + 1)
        # The real network may need more: try one more circuit in each corridor in use, then in each, then all circuits.
        in_use = tuple(min(n + (n > first), last) for n, first, last in zip(low, least, most, strict=True))
        everywhere = tuple(min(n + 1, last) for n, last in zip(low, most, strict=True))
        for design in (low, in_use, everywhere, most):
            if self._cost(design) < math.inf:
                break
        dearest_first = sorted(range(len(least)), key=lambda k: -self._corridors[k].annual_cost)
        for k in dearest_first if self._best else ():
            while self._best and (counts := self._best[0])[k] > least[k]:
                if self._cost(_with(counts, k, counts[k] - 1)) >= self._costs[counts]:
                    break

    def _explore(self, low: Counts, high: Counts, bound: float) -> list[tuple[float, Counts, Counts]]:
        """Bound the node with these ranges of circuits, and return its children with their bounds."""
        relaxed = self._relaxed(low, high)
        bound = max(bound, relaxed.cost)
        used = self._most_used(relaxed, low, high)
        if used is None and self._may_improve(bound):
            self._cost(low)
        if low == high or not self._may_improve(bound):
            self._closed = min(self._closed, max(bound, self._bounds.get(low, bound)) if low == high else bound)
            return []
        k = used if used is not None else next(k for k in range(len(low)) if low[k] < high[k])
        return [(bound, low, _with(high, k, low[k])), (bound, _with(low, k, low[k] + 1), high)]

    def _most_used(self, relaxed: Relaxed, low: Counts, high: Counts) -> int | None:
        """Return the corridor in which the relaxation adds most, or None if it adds nothing."""
        added = {k: relaxed.sizes.get(name, 0.0) - low[k] for k, name in enumerate(self._names) if low[k] < high[k]}
        return max((k for k in added if added[k] > _UNUSED), key=added.__getitem__, default=None)

    def _relaxed(self, low: Counts, high: Counts) -> Relaxed:
        with progress.task("relaxation"):
            return relaxation_of(self._within(low, high), self._with_time_left(), corridors=True)

    def _cost(self, counts: Counts) -> float:
        """Solve the design with these circuits, once, and return its cost; ∞ if it has no schedule."""
        if counts in self._costs:
            return self._costs[counts]
        try:
            with progress.task("design"):
                found = self._solve(self._within(counts, counts), replace(self._with_time_left(), diagnose=False))
        except TimeLimitError:
            raise
        except (InfeasibleError, SolverError) as error:
            self._costs[counts] = math.inf
            if isinstance(error, SolverError):
                self._failure = error
            elif error.proven:
                self._bounds[counts] = math.inf
            return math.inf
        except CaseError as error:  # such as a design with no branch; it is raised if no design has a schedule
            self._costs[counts], self._failure = math.inf, error
            return math.inf
        self._costs[counts] = found.objective
        if found.bound is not None or found.status == "optimal":
            self._bounds[counts] = found.objective if found.bound is None else found.bound
        if self._best is None or found.objective < self._best[1].objective:
            self._best = counts, found
        return found.objective

    def _within(self, low: Counts, high: Counts) -> Case:
        """Return the case in which each corridor's circuits lie in these ranges."""
        return self._case.set("investments", self._names, min=list(low), max=list(high))

    def _with_time_left(self) -> PlanOptions:
        if self._options.time_limit is None:
            return self._options
        if self._run.seconds_left <= 0:
            raise TimeLimitError(f"The time limit of {self._run.time_limit:g} s came before any design was solved.")
        return replace(self._options, time_limit=self._run.seconds_left)

    def _may_improve(self, bound: float) -> bool:
        if self._best is None:
            return bound < math.inf
        return bound < self._best[1].objective - self._gap * abs(self._best[1].objective)

    def _answer(self, bound: float, is_complete: bool) -> Result:
        if self._best is None:
            raise self._failure or self._no_design(proven=bound == math.inf)
        best = self._best[1]
        note = f"The numbers of circuits come from a search that solved {len(self._costs)} of the designs."
        if not is_complete:
            limit = "its time limit" if self._options.time_limit else f"{MOST_NODES} nodes (a time_limit replaces that)"
            note += f" It stopped at {limit}, so a cheaper one may exist."
        if self._failure is not None and not isinstance(self._failure, TimeLimitError):
            note += f" Some could not be solved: {self._failure}"
        status = best.status if best.status == "relaxed" or (is_complete and self._failure is None) else "feasible"
        known = min(bound, best.objective) if bound > -math.inf else None
        return replace(best, status=status, bound=known, notes=[note, *best.notes])

    def _no_design(self, proven: bool) -> InfeasibleError:
        """Return the error of a search that found no design, with the diagnosis for every circuit built."""
        most = tuple(int(corridor.most) for corridor in self._corridors)
        verdict = "No design" if proven else f"None of the {len(self._costs)} designs that were tried"
        try:
            self._solve(self._within(most, most), self._options)
        except InfeasibleError as error:
            details = "".join(f"\n{line}" for line in str(error).split("\n")[1:])
            heading = "\nThis is the diagnosis with every circuit built." * bool(details)
            return InfeasibleError(
                f"{verdict} has a schedule that meets every limit.{heading}{details}", proven, error.diagnosis
            )
        return InfeasibleError(f"{verdict} has a schedule that meets every limit.", proven)


def _with(counts: Counts, k: int, value: int) -> Counts:
    return (*counts[:k], value, *counts[k + 1 :])
