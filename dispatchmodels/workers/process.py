"""Start a worker process, send it one task at a time, and kill it when a task passes its deadline.

Each worker is a new interpreter with its own pipes. Unlike a process from `multiprocessing`, it never runs the user's
script again, it can be started by a Dask worker, and it shares no lock that would stay held after it is killed.
"""

from __future__ import annotations

import contextlib
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from dispatchmodels.workers import watchdog
from dispatchmodels.workers.protocol import HANDSHAKE, Outcome, receive, send

_START_SCRIPT = "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; from {}.serve import serve; serve()"
_ONE_THREAD = dict.fromkeys(
    [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR", "RAYON")], "1"
) | {"VECLIB_MAXIMUM_THREADS": "1"}
_POLL_SECONDS = 0.2


def _spawn(*arguments: str, **streams: Any) -> subprocess.Popen[bytes]:
    """Start Python in a process group of its own, which Ctrl-C does not reach."""
    return subprocess.Popen(
        [sys.executable, *arguments],
        stdin=subprocess.PIPE,
        env=os.environ | _ONE_THREAD,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        **streams,
    )


class WorkerProcess:
    """The parent's handle on one worker process and its watchdog."""

    def __init__(self) -> None:
        self._process: Any = _spawn(
            "-c", _START_SCRIPT.format(__package__), *map(str, sys.path), stdout=subprocess.PIPE
        )
        self._has_handshake = False
        self._watchdog: Any = None
        try:
            self._watchdog = _spawn("-I", "-S", watchdog.__file__, str(self._process.pid), stdout=subprocess.DEVNULL)
        except OSError:
            self.close()
            raise

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def request(self, message: bytes, deadline: float | None, should_stop: Callable[[], bool]) -> Outcome:
        """Send a message and wait for the reply. If no reply comes, the process has ended when this returns."""
        start, answered, timed_out = time.monotonic(), threading.Event(), threading.Event()
        end = start + (deadline or math.inf)

        def watch() -> None:
            while not answered.wait(min(_POLL_SECONDS, end - time.monotonic())):
                if time.monotonic() >= end:
                    timed_out.set()
                if timed_out.is_set() or should_stop() or not self.alive:
                    return self.kill()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            outcome = self._exchange(message)
        finally:
            answered.set()
            watcher.join()
        if outcome is None or timed_out.is_set():
            self.close()
        if outcome is None and timed_out.is_set():
            outcome = Outcome("timeout", reason=f"its process was ended at the deadline of {deadline:g} s")
        elif outcome is None:
            outcome = Outcome("crashed", reason=f"its process {_describe_exit(self._process.returncode)}")
        return replace(outcome, seconds=time.monotonic() - start)

    def _exchange(self, message: bytes) -> Outcome | None:
        """Send a message and read the reply. Return None if the process ends first."""
        try:
            send(self._process.stdin, message)
            if not self._has_handshake:  # skip whatever Python printed while starting
                self._has_handshake = any(line.endswith(HANDSHAKE) for line in self._process.stdout)
            return pickle.loads(receive(self._process.stdout))
        except (EOFError, OSError):
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(1)  # let it end by itself, so that its exit code tells why
            return None

    def kill(self) -> None:
        """Kill the process. Any thread may call this."""
        watchdog.kill_process_tree(self._process.pid)
        self._process.kill()

    def close(self) -> None:
        """Kill the process and its watchdog, and close their pipes."""
        if self._process.stdout.closed:
            return
        self.kill()
        for process in filter(None, (self._watchdog, self._process)):
            process.kill()
            process.wait()
            with contextlib.suppress(OSError):
                process.stdin.close()
        self._process.stdout.close()


def _describe_exit(code: int) -> str:
    """Return how a process with this exit code ended, as a phrase such as "was ended by SIGSEGV"."""
    if code >= 0:
        return f"exited with code {code}"
    name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
    return f"was ended by {name}" + (", as happens when memory runs out" if name == "SIGKILL" else "")
