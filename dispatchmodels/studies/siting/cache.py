"""The evaluations of a search, cached so that no design is evaluated twice, even after a restart."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from dispatchmodels import progress
from dispatchmodels.engine.siting.choices import Design
from dispatchmodels.errors import DispatchError, TimeLimitError
from dispatchmodels.solvers.run import Run
from dispatchmodels.studies.siting.checkpoint import Checkpoint
from dispatchmodels.studies.siting.evaluation import Evaluation
from dispatchmodels.workers import WorkerError, Workers

if TYPE_CHECKING:
    from distributed import Client

Item = tuple[Design, float | None]  # a design to evaluate, and the seconds that are left for it
Evaluator = Callable[[Design, float | None], Evaluation]  # it must be a dataclass, so that workers can get a fresh copy
_RANKED = 50  # the number of designs that a ranking lists
_GRACE_SECONDS = 10.0  # for a worker whose solver overruns the study's time limit


class EvaluationCache(ExitStack):
    """Evaluates designs in this process or on workers, remembers the answers, and tracks the `best` design.

    Designs count in the order in which they were asked for, so the answer does not depend on the workers. Use it in a
    `with` statement, which ends the workers.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        run: Run,
        workers: int | None = None,
        scheduler: str | Client | None = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        super().__init__()
        self._evaluator, self._run, self._checkpoint = evaluator, run, checkpoint
        self._known = checkpoint.read() if checkpoint else {}
        self._asked: dict[Design, Evaluation] = {}
        self._pool: Workers | None = None
        if scheduler is not None or (workers or 1) > 1:
            # The workers get a copy of the evaluator without its compiled models.
            setup = partial(_worker, replace(evaluator))  # type: ignore[type-var]
            self._pool = self.enter_context(Workers(setup, workers=workers, scheduler=scheduler))
        self.best: Design | None = None
        self.best_cost = math.inf
        self.out_of_time = False

    def __len__(self) -> int:
        return len(self._asked)

    def evaluate(self, designs: list[Design]) -> list[Evaluation]:
        """Return each design's evaluation. At the time limit, keep those that are done and raise TimeLimitError."""
        new = [design for design in dict.fromkeys(designs) if design not in self._known]
        try:
            for design, found in self._on_workers(new) if self._pool else self._in_this_process(new):
                if found.status == "time_limit":
                    raise TimeLimitError("The time limit came before any design that meets every limit.")
                self._known[design] = found
                if self._checkpoint:
                    self._checkpoint.add(design, found)
        finally:
            for design in filter(self._known.__contains__, designs):
                found = self._asked[design] = self._known[design]
                if found.cost < self.best_cost:
                    self.best, self.best_cost = self.sized(design), found.cost
        return [self._known[design] for design in designs]

    def sized(self, design: Design) -> Design:
        """Return an evaluated design, with the sizes that the model chose if it had none."""
        return design._replace(sizes=design.sizes or self._known[design].sizes)

    def ranking(self) -> list[tuple[float, Design]]:
        """Return the best designs as pairs of a cost and a design, the cheapest first."""
        return heapq.nsmallest(_RANKED, ((found.cost, design) for design, found in self._asked.items()))

    def counts(self) -> dict[str, int]:
        """Return how many designs were evaluated, how many were infeasible, and on how many the solvers failed."""
        statuses = Counter(found.status for found in self._asked.values())
        return {"evaluations": len(self), "infeasible": statuses["infeasible"], "failures": statuses["failed"]}

    def first_failure(self) -> str:
        """Return the message of the first design on which the solvers failed."""
        return next((found.message for found in self._asked.values() if found.status == "failed"), "")

    def _time_left(self) -> float | None:
        """Return the seconds that the study has left, or None if it has no time limit."""
        return None if self._run.time_limit is None else self._run.seconds_left

    def _in_this_process(self, designs: list[Design]) -> Iterator[tuple[Design, Evaluation]]:
        """Yield each design with its evaluation, in order."""
        for design in designs:
            with progress.task("evaluation"):  # keeps the solver's progress reports off the study's bar
                found = _evaluate(self._evaluator, (design, self._time_left()))
            yield design, found

    def _on_workers(self, designs: list[Design]) -> Iterator[tuple[Design, Evaluation]]:
        """Yield each design with its evaluation as it ends. A design that crashes its worker has failed."""
        assert self._pool is not None
        items = ((design, self._time_left()) for design in designs)
        for position, outcome in self._pool.as_completed(items, deadline=_deadline):
            if outcome.status == "raised":
                raise outcome.value if isinstance(outcome.value, DispatchError) else WorkerError(outcome.reason)
            lost = Evaluation("time_limit" if outcome.status == "timeout" else "failed", message=outcome.reason)
            yield designs[position], outcome.value or lost


def _worker(evaluator: Evaluator) -> Callable[[Item], Evaluation]:
    """Return the function that a worker applies to each item."""
    return partial(_evaluate, evaluator)


def _evaluate(evaluator: Evaluator, item: Item) -> Evaluation:
    """Evaluate a design, unless no time is left."""
    design, seconds = item
    return Evaluation("time_limit") if seconds is not None and seconds <= 0 else evaluator(design, seconds)


def _deadline(item: Item) -> float | None:
    """Return the seconds after which a design's worker is ended, or None if there is no time limit."""
    return None if item[1] is None else max(item[1], 0.0) + _GRACE_SECONDS
