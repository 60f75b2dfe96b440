"""Every design that a study has evaluated. None is evaluated twice, here or after a restart."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

from dispatchmodels import progress
from dispatchmodels.engine.siting.choices import Design
from dispatchmodels.errors import DispatchError, TimeLimitError
from dispatchmodels.solvers.run import Run
from dispatchmodels.studies.siting.checkpoint import Checkpoint
from dispatchmodels.studies.siting.evaluation import Evaluation
from dispatchmodels.workers import WorkerError, Workers

Evaluator = Callable[[Design, float | None], Evaluation]  # a dataclass, which is called with the seconds that are left
_RANKED = 50
_GRACE_SECONDS = 10.0  # for a worker whose solver overruns the study's time limit


class Ledger(ExitStack):
    """Designs count in the order in which they were asked for, however they were spread over workers."""

    def __init__(
        self,
        evaluator: Evaluator,
        run: Run,
        workers: int | None = None,
        scheduler: Any = None,
        checkpoint: Checkpoint | None = None,
    ) -> None:
        super().__init__()
        self._evaluator, self._run, self._checkpoint = evaluator, run, checkpoint
        self._known = checkpoint.read() if checkpoint else {}
        self._asked: dict[Design, Evaluation] = {}
        self._pool: Workers | None = None
        if scheduler is not None or (workers or 1) > 1:
            # The workers get a copy, without the models that it has compiled.
            setup = partial(_worker, replace(evaluator))  # type: ignore[type-var]
            self._pool = self.enter_context(Workers(setup, workers=workers, scheduler=scheduler))
        self.best: Design | None = None
        self.best_cost = math.inf
        self.out_of_time = False

    def __len__(self) -> int:
        return len(self._asked)

    def evaluate(self, designs: list[Design]) -> list[Evaluation]:
        """Raises TimeLimitError once the study's time is up; what was evaluated until then still counts."""
        new = [design for design in dict.fromkeys(designs) if design not in self._known]
        try:
            for design, found in self._elsewhere(new) if self._pool else self._here(new):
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
        """An evaluated design, with the sizes that the model chose if it had none."""
        return design._replace(sizes=design.sizes or self._known[design].sizes)

    def ranking(self) -> list[tuple[float, Design]]:
        """The best designs, each after its cost."""
        return heapq.nsmallest(_RANKED, ((found.cost, design) for design, found in self._asked.items()))

    def counts(self) -> dict[str, int]:
        statuses = Counter(found.status for found in self._asked.values())
        return {"evaluations": len(self), "infeasible": statuses["infeasible"], "failures": statuses["failed"]}

    def first_failure(self) -> str:
        return next((found.message for found in self._asked.values() if found.status == "failed"), "")

    def _time_left(self) -> float | None:
        return None if self._run.time_limit is None else self._run.seconds_left

    def _here(self, designs: list[Design]) -> Iterator[tuple[Design, Evaluation]]:
        for design in designs:
            with progress.task("evaluation"):  # its rounds and iterations are not the study's
                found = _evaluate(self._evaluator, (design, self._time_left()))
            yield design, found

    def _elsewhere(self, designs: list[Design]) -> Iterator[tuple[Design, Evaluation]]:
        assert self._pool is not None
        items = ((design, self._time_left()) for design in designs)
        for position, outcome in self._pool.as_completed(items, deadline=_deadline):
            if outcome.status == "raised":
                raise outcome.value if isinstance(outcome.value, DispatchError) else WorkerError(outcome.reason)
            lost = Evaluation("time_limit" if outcome.status == "timeout" else "failed", message=outcome.reason)
            yield designs[position], outcome.value or lost


Item = tuple[Design, float | None]  # with the seconds that are left


def _worker(evaluator: Evaluator) -> Callable[[Item], Evaluation]:
    return partial(_evaluate, evaluator)


def _evaluate(evaluator: Evaluator, item: Item) -> Evaluation:
    design, seconds = item
    return Evaluation("time_limit") if seconds is not None and seconds <= 0 else evaluator(design, seconds)


def _deadline(item: Item) -> float | None:
    return None if item[1] is None else max(item[1], 0.0) + _GRACE_SECONDS
