"""Run tasks on a Dask cluster.

Each Dask thread passes its task to a worker process of its own. Deadlines and crashes are therefore handled as they
are on one machine, and they never end a Dask worker.
"""

from __future__ import annotations

import math
import time
import uuid
import weakref
from concurrent.futures import CancelledError
from typing import Any

import dispatchmodels
from dispatchmodels import progress
from dispatchmodels.errors import CaseError, DispatchError
from dispatchmodels.workers.pool import WorkerPool
from dispatchmodels.workers.protocol import Outcome, WorkerError

_RECOUNT_SECONDS = 1.0


class _SharedPool(WorkerPool):
    """A WorkerPool that Dask may send to any of its workers, where it starts processes of its own.

    All the copies that reach one Dask worker are one object, so they share those processes.
    """

    def __init__(self, key: str, setup: bytes, version: str) -> None:
        super().__init__(setup, version)
        self._key = key

    def __reduce__(self) -> tuple[Any, ...]:
        return _shared_pool, (self._key, self._setup, self._version)


_pools: weakref.WeakValueDictionary[str, _SharedPool] = weakref.WeakValueDictionary()


def _shared_pool(key: str, setup: bytes, version: str) -> _SharedPool:
    """Return this Dask worker's pool with this key, and make it if there is none."""
    return _pools.setdefault(key, _SharedPool(key, setup, version))


def _hold(pool: _SharedPool) -> _SharedPool:
    """Return the pool, so that the Dask worker keeps it as the result of a task of its own."""
    return pool


class DaskBackend:
    """Submits tasks to a Dask scheduler, whose workers each keep a WorkerPool."""

    def __init__(self, setup: bytes, scheduler: Any) -> None:
        self._client = _connect(scheduler)
        self._owns_client = self._client is not scheduler
        self._slots, self._counted = 0, -math.inf
        self._running: set[Any] = set()
        # Unlike scattered data, a task's result can be computed again when the worker that held it dies.
        self._pool = self._submit("setup", _shared_pool, uuid.uuid4().hex, setup, dispatchmodels.__version__)
        self._holders: dict[str, Any] = {}  # by the address of a Dask worker, the future that keeps its pool alive

    def slots(self) -> int:
        """Return the number of threads that the cluster has now, which changes as workers join and leave."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            try:
                threads = self._client.nthreads()
            except Exception as error:
                raise _cluster_error(error) from error
            self._slots, self._counted = sum(threads.values()), time.monotonic()
            self._hold_pools(set(threads))
            progress.report(workers=self._slots or "none yet")
        return self._slots

    def _hold_pools(self, addresses: set[str]) -> None:
        """Make each of these Dask workers keep its pool.

        Dask drops the spare copies of a result from idle workers. That would end their processes, and the next task
        would have to wait for the setup again.
        """
        for address in self._holders.keys() - addresses:
            self._holders.pop(address).release()
        for address in addresses - self._holders.keys():
            self._holders[address] = self._submit("hold", _hold, self._pool, workers=[address], priority=1)

    def submit(self, item: bytes, deadline: float | None) -> Any:
        """Submit one pickled item, and return its future."""
        future = self._submit("task", _run, self._pool, item, deadline)
        self._running.add(future)
        return future

    def _submit(self, kind: str, *call: Any, **placement: Any) -> Any:
        """Submit a function and its arguments to the cluster, under a key of its own, and return its future."""
        try:
            return self._client.submit(*call, key=f"dispatchmodels_{kind}-{uuid.uuid4().hex}", **placement)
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
        for future in (*self._running, *self._holders.values(), self._pool):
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
