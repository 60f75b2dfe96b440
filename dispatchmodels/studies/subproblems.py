"""Workers for the independent periods of one dispatch."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

from dispatchmodels.errors import SolverError, TimeLimitError
from dispatchmodels.solvers.subproblems import Answer, Subproblem
from dispatchmodels.workers import Workers

if TYPE_CHECKING:
    from distributed import Client

_LIMIT_FACTOR, _LIMIT_GRACE = 1.5, 10.0  # a process is ended as hung after 1.5 times its time limit plus 10 s


class SubproblemWorkers:
    """A pool that solves subproblems, which are arrays and hold no model. It starts when it is first needed."""

    def __init__(self, workers: int | None, scheduler: str | Client | None) -> None:
        self._count, self._scheduler = workers, scheduler

    @cached_property
    def _pool(self) -> Workers:
        return Workers(_set_up, workers=self._count, scheduler=self._scheduler)

    def close(self) -> None:
        """End the workers, if they were started."""
        if "_pool" in vars(self):
            self._pool.close()

    def slots(self) -> int:
        """Return the number of subproblems that can be solved at once."""
        return self._pool.slots()

    def answers(self, subproblems: Iterable[Subproblem]) -> Iterator[tuple[int, Answer]]:
        """Yield the position and the answer of each subproblem as it ends. A worker's failure is an answer too."""
        for position, outcome in self._pool.as_completed(subproblems, deadline=_deadline):
            if outcome.status == "done":
                yield position, outcome.value
            else:
                kind = TimeLimitError if outcome.status == "timeout" else SolverError
                yield position, Answer(kind(f"A worker failed on some of the periods: {outcome.reason}"), [])


def _set_up() -> Callable[[Subproblem], Answer]:
    """Return the function that a worker applies to each subproblem."""
    return Subproblem.solve


def _deadline(subproblem: Subproblem) -> float | None:
    """Return the seconds after which a subproblem's process is ended, or None if there is no time limit."""
    seconds = max(subproblem.seconds, 0.0)
    return _LIMIT_FACTOR * seconds + _LIMIT_GRACE if math.isfinite(seconds) else None
