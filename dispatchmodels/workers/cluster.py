"""Run tasks on a Dask cluster.

Each Dask thread passes its task to a worker process of its own. Deadlines and crashes are therefore handled as they
are on one machine, and they never end a Dask worker.
"""

from __future__ import annotations

import math
import time
import uuid
from concurrent.futures import CancelledError
from typing import Any

import dispatchmodels
from dispatchmodels import progress
from dispatchmodels.errors import CaseError, DispatchError
from dispatchmodels.workers.pool import WorkerPool
from dispatchmodels.workers.protocol import Outcome, WorkerError

_RECOUNT_SECONDS = 1.0


class DaskBackend:
    """Submits tasks to a Dask scheduler, whose workers each keep a WorkerPool."""

    def __init__(self, setup: bytes, scheduler: Any) -> None:
        self._client = _connect(scheduler)
        self._owns_client = self._client is not scheduler
        self._slots, self._counted = 0, -math.inf
        self._running: set[Any] = set()
        # Unlike scattered data, a task's result can be computed again when the worker that held it dies.
        self._pool = self._submit("setup", WorkerPool, setup, dispatchmodels.__version__)

    def slots(self) -> int:
        """Return the number of threads that the cluster has now, which changes as workers join and leave."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            try:
                self._slots, self._counted = sum(self._client.nthreads().values()), time.monotonic()
            except Exception as error:
                raise _cluster_error(error) from error
            progress.report(workers=self._slots or "none yet")
        return self._slots

    def submit(self, item: bytes, deadline: float | None) -> Any:
        """Submit one pickled item, and return its future."""
        future = self._submit("task", _run, self._pool, item, deadline)
        self._running.add(future)
        return future

    def _submit(self, kind: str, *call: Any) -> Any:
        """Submit a function and its arguments to the cluster, under a key of its own, and return its future."""
        try:
            return self._client.submit(*call, key=f"dispatchmodels_{kind}-{uuid.uuid4().hex}")
        except Exception as error:
            raise _cluster_error(error) from error

    def outcome(self, future: Any) -> Outcome:
        """Return the outcome of a finished future, and release it on the cluster."""
        from distributed import KilledWorker

        self._running.discard(future)
        try:
            return future.result()
        except KilledWorker:
            return Outcome("crashed", reason="every Dask worker that took it died")
        except DispatchError:
            raise
        except (Exception, CancelledError) as error:
            raise _cluster_error(error) from error
        finally:
            future.release()

    def close(self) -> None:
        """Cancel the running tasks, and close the client unless the caller supplied it."""
        for future in (*self._running, self._pool):
            future.release()
        if self._owns_client:
            self._client.close()


def _connect(scheduler: Any) -> Any:
    """Return a Dask client for an address, a cluster or a client."""
    try:
        from distributed import Client
    except ImportError:
        raise CaseError("a scheduler needs Dask: pip install 'dispatchmodels[dask]'") from None
    if isinstance(scheduler, Client):
        return scheduler
    if not (scheduler.strip() if isinstance(scheduler, str) else hasattr(scheduler, "scheduler_address")):
        raise CaseError(f"scheduler must be an address, a Dask client or a Dask cluster, not {scheduler!r}")
    try:
        return Client(scheduler, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise CaseError(f"no Dask scheduler answers at {scheduler}: {error}") from error


def _cluster_error(error: BaseException) -> WorkerError:
    """Return the WorkerError that explains a failure of the Dask cluster to the user."""
    return WorkerError(
        f"the Dask cluster failed ({type(error).__name__}: {error}). Check that its scheduler is running, and that "
        "the scheduler and every worker have dispatchmodels installed"
    )


def _run(pool: WorkerPool, item: bytes, deadline: float | None) -> Outcome:
    """Run one task on a Dask worker. Dask cannot stop a running task, so this polls for its cancellation."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def cancelled() -> bool:
        return getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled"

    return pool.run(item, deadline, cancelled)
