import os
import socket
import time
from contextlib import ExitStack

import dask
import psutil
import pytest
from distributed import Client

import dispatchmodels
from dispatchmodels.errors import CaseError
from dispatchmodels.workers import WorkerError, Workers
from tests.processes import dask_cluster, is_gone, wait_until


def call_items():
    return lambda task: task()


@pytest.fixture(scope="module")
def clusters():
    with ExitStack() as stack:
        yield stack, []


@pytest.fixture
def cluster(clusters, tmp_path_factory):
    """The tests share one cluster, which is slow to start. It is replaced only if a test has killed its scheduler."""
    stack, started = clusters
    if not started or is_gone(started[-1].processes[0].pid):
        started.append(stack.enter_context(dask_cluster(tmp_path_factory.mktemp("cluster"), workers=2)))
    return started[-1]


@pytest.fixture
def client(cluster):
    with Client(cluster.address, set_as_default=False) as connected:
        connected.wait_for_workers(2)
        yield connected


def test_deadlines_and_crashes_cost_the_cluster_no_worker(client):
    before = client.nthreads()
    tasks = [lambda: sum(range(10**15)), lambda: os._exit(7), lambda: 1 / 0, *(lambda k=k: -k for k in range(20))]
    with Workers(call_items, scheduler=client) as pool:
        outcomes = pool.map(tasks, deadline=lambda task: 1 if task is tasks[0] else None)
    assert [outcome.status for outcome in outcomes[:3]] == ["timeout", "crashed", "raised"]
    assert [outcome.value for outcome in outcomes[3:]] == [-k for k in range(20)]
    assert client.nthreads() == before


def test_tasks_spread_over_the_workers_and_each_sets_up_once(client):
    def setup():
        token = os.urandom(8)
        return lambda item: time.sleep(0.05) or (os.getpid(), token)

    with Workers(setup, scheduler=client) as pool:
        seen = {outcome.value for outcome in pool.map(range(20))}
        client.amm.run_once()  # Dask drops the spare copies of a result every two seconds
        wait_until(lambda: all(len(holders) == 1 for holders in client.who_has().values()))
        seen |= {outcome.value for outcome in pool.map(range(20))}
    assert len(seen) == 2
    wait_until(lambda: all(is_gone(pid) for pid, _ in seen))


def test_a_task_with_no_deadline_ends_when_its_client_leaves(cluster, tmp_path):
    def stuck():
        (tmp_path / str(os.getpid())).touch()
        time.sleep(600)

    with Workers(call_items, scheduler=cluster.address) as pool:
        next(pool.as_completed([int, stuck]))
        (file,) = wait_until(lambda: list(tmp_path.iterdir()))
    wait_until(lambda: is_gone(int(file.name)))


def test_another_version_on_the_workers_is_refused(client, monkeypatch):
    monkeypatch.setattr(dispatchmodels, "__version__", "0.0.0")
    with Workers(call_items, scheduler=client) as pool, pytest.raises(WorkerError, match="the client has 0.0.0"):
        pool.map([int])


def test_a_scheduler_that_does_not_answer_is_bad_input():
    with socket.socket() as reserved, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        reserved.bind(("127.0.0.1", 0))
        with pytest.raises(CaseError, match="no Dask scheduler answers"):
            Workers(call_items, scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    for wrong in (8786, ""):
        with pytest.raises(CaseError, match="must be an address"):
            Workers(call_items, scheduler=wrong)


def test_losing_the_scheduler_is_an_error_not_a_hang(cluster):
    address, scheduler = cluster.address, cluster.processes[0].pid
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        Workers(call_items, scheduler=address) as pool,
        pytest.raises(WorkerError, match="cluster failed"),
    ):
        pool.map([lambda: psutil.Process(scheduler).kill(), *[int] * 10])
