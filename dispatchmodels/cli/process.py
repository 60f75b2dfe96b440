"""Running a command as a process of its own, which may take over the standard streams and Ctrl-C."""

from __future__ import annotations

import io
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from typing import TextIO

from dispatchmodels import progress
from dispatchmodels.cli.answer import INTERRUPTED, failure
from dispatchmodels.report.screen import Screen

_GRACE_SECONDS = 4.0  # the time that a study gets to stop by itself after Ctrl-C


def run_as_process(run: Callable[..., int]) -> None:
    """Run the process's command line, and exit with its code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    as_json = "--json" in sys.argv[1:]
    if as_json:
        _reserve_stdout()
    stdout, answered = sys.stdout, threading.Event()
    _watch_for_interrupt(answered, stdout if as_json else None)
    try:
        code = run(*sys.argv[1:])
        stdout.flush()
    except KeyboardInterrupt:
        code = INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), stdout.fileno())
        code = 1
    answered.set()
    if as_json:
        sys.stdout = sys.stderr  # for whatever a user's part prints at exit
    sys.exit(code)


def _reserve_stdout() -> None:
    """Keep standard output for the JSON, by sending what solvers and child processes print to standard error."""
    sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace")
    os.dup2(2, 1)


def _watch_for_interrupt(answered: threading.Event, json_stream: TextIO | None) -> None:
    """Start a thread that ends the process if a command has not answered soon after Ctrl-C.

    Python handles a signal only between its own instructions, so it cannot interrupt a solver's library.
    """
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def watch() -> None:
        with reader, writer:
            while number := reader.recv(1):
                while number[0] == signal.SIGINT and not answered.wait(_GRACE_SECONDS):
                    if not progress.is_finishing.is_set():
                        _force_exit(json_stream)

    signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()


def _force_exit(json_stream: TextIO | None) -> None:
    """Report the interrupt and end the process at once, without any clean-up."""
    if json_stream:
        print(failure(KeyboardInterrupt()).json(), file=json_stream, flush=True)
    if sys.stderr.isatty():
        sys.stderr.write("\x1b[?25h\n")  # the progress display hid the cursor
    Screen(sys.stderr).line("Interrupted.")
    os._exit(INTERRUPTED)
