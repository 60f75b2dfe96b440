"""A pool of worker processes on one machine, which have all run the same setup function."""

from __future__ import annotations

import pickle
import threading
import weakref
from collections.abc import Callable

import dispatchmodels
from dispatchmodels.errors import DispatchError
from dispatchmodels.workers.process import WorkerProcess
from dispatchmodels.workers.protocol import Outcome, WorkerError

_SETUP_SECONDS = 900
_SETUP_ATTEMPTS = 3


class WorkerPool:
    """Runs each calling thread's task in an idle process, and starts a new process when none is idle.

    The processes end when the pool is closed or garbage-collected.
    """

    def __init__(self, setup: bytes, version: str) -> None:
        self._setup, self._version = setup, version
        self._idle: list[WorkerProcess] = []
        self._cancelled = threading.Event()
        self._finalizer = weakref.finalize(self, _close_all, self._idle)

    def run(self, item: bytes, deadline: float | None, cancelled: Callable[[], bool] = lambda: False) -> Outcome:
        """Run one task. The time that a process takes to start does not count towards the deadline."""

        def should_stop() -> bool:
            return self._cancelled.is_set() or cancelled()

        process = self._take_idle() or self._start(should_stop)
        outcome = process.request(item, deadline, should_stop)
        self._idle.append(process)
        return outcome

    def cancel(self) -> None:
        """Ask every running task to stop, without waiting for it."""
        self._cancelled.set()

    def close(self) -> None:
        """End the idle processes."""
        self._finalizer()

    def _take_idle(self) -> WorkerProcess | None:
        """Return an idle process that is still alive, or None if there is none."""
        while True:
            try:
                process = self._idle.pop()
            except IndexError:
                return None
            if process.alive:
                return process
            process.close()

    def _start(self, should_stop: Callable[[], bool]) -> WorkerProcess:
        """Start a process and run the setup in it. If it crashes, try again a few times."""
        if self._version != dispatchmodels.__version__:
            raise WorkerError(
                f"a worker has dispatchmodels {dispatchmodels.__version__}, but the client has {self._version}; "
                "install the same version on both"
            )
        for _ in range(_SETUP_ATTEMPTS):
            try:
                process = WorkerProcess()
            except OSError as error:
                raise WorkerError(f"a worker process could not start: {error}") from error
            outcome = process.request(self._setup, _SETUP_SECONDS, should_stop)
            if outcome.status == "done":
                return process
            process.close()
            if outcome.status != "crashed" or should_stop():
                break
        if outcome.value is not None and isinstance(raised := pickle.loads(outcome.value), DispatchError):
            raise raised
        raise WorkerError(f"a worker could not start: {outcome.reason}")


def _close_all(processes: list[WorkerProcess]) -> None:
    while processes:
        processes.pop().close()
