"""One study in a process of its own, since only a process can be stopped in the middle of a solver."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
import time
import warnings
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from dispatchmodels import progress
from dispatchmodels.app.studies import STUDIES
from dispatchmodels.case import Case
from dispatchmodels.errors import CaseWarning, DispatchError, SolverError

_UPDATE_SECONDS = 0.2


class StudyCall(NamedTuple):
    """The key of one of the app's studies, and the keywords to call it with."""

    study: str
    keywords: dict[str, Any]


class Job:
    """A study that is running in its own process.

    `outcome` is None while it runs, and then the study's answer or the error that ended it. `text` and `share` describe
    its progress.
    """

    def __init__(self, call: StudyCall, case: Case) -> None:
        self.case, self.study = case, STUDIES[call.study]
        self.outcome: Any = None
        self.text, self.share = "starting", 0.0
        self.warnings: list[str] = []
        self._started = time.monotonic()
        context = multiprocessing.get_context("spawn")
        self._messages, sender = context.Pipe(duplex=False)
        self._process = context.Process(target=_run_study, args=(call, case, sender), daemon=True)
        self._process.start()
        sender.close()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def poll(self, wait: float = 0) -> bool:
        """Read the messages from the study's process, and return whether the study has ended."""
        try:
            while self.outcome is None and self._messages.poll(wait):
                kind, message = self._messages.recv()
                if kind == "progress":
                    self.text, self.share = message
                elif kind == "warning":
                    self.warnings.append(message)
                else:
                    self.outcome = message
        except (EOFError, OSError):
            self.outcome = SolverError("The study's process ended without an answer. It may have run out of memory.")
        if self.outcome is not None:
            self.cancel()
        return self.outcome is not None

    def cancel(self) -> None:
        self._process.kill()
        self._process.join()
        self._messages.close()


def _run_study(call: StudyCall, case: Case, sender: Connection) -> None:
    """Run a study in this process, and send its progress, its warnings and its outcome to the app."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the app, which then ends this process
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    last = 0.0

    def send_progress(task: progress.Task) -> None:
        nonlocal last
        if time.monotonic() - last > _UPDATE_SECONDS:
            last = time.monotonic()
            sender.send(("progress", (str(task), min(task.done / task.total, 1.0) if task.total else 0.0)))

    with progress.listening(send_progress), warnings.catch_warnings(record=True) as caught:
        try:
            outcome = STUDIES[call.study].run(case, **call.keywords)
        except DispatchError as error:
            outcome = error
        except Exception as error:
            outcome = DispatchError(f"An unexpected error occurred: {type(error).__name__}: {error}")
    for message in dict.fromkeys(str(w.message) for w in caught if issubclass(w.category, CaseWarning)):
        sender.send(("warning", message))
    sender.send(("outcome", outcome))


def _exit_with_parent() -> None:
    """Wait until the app's process ends, and then end this one."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
