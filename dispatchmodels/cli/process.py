"""What only a process of our own may do: take over its standard streams, and Ctrl-C."""

from __future__ import annotations

import io
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from typing import TextIO

from dispatchmodels.cli.answer import INTERRUPTED, failure
from dispatchmodels.report.screen import Screen

_GRACE_SECONDS = 1.5


def own_process(run: Callable[..., int]) -> None:
    """Run the process's command line, and exit with its code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    as_json = "--json" in sys.argv[1:]
    if as_json:
        _reserve_stdout()
    stdout = sys.stdout
    _watch_for_interrupt(stdout if as_json else None)
    try:
        code = run(*sys.argv[1:])
        stdout.flush()
    except KeyboardInterrupt:
        code = INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), stdout.fileno())
        code = 1
    if as_json:
        sys.stdout = sys.stderr  # for whatever a user's part prints at exit
    sys.exit(code)


def _reserve_stdout() -> None:
    """Solvers and child processes write to descriptor 1 behind Python's back, so point it at standard error."""
    sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="backslashreplace")
    os.dup2(2, 1)


def _watch_for_interrupt(json_stream: TextIO | None) -> None:
    """Python sees Ctrl-C only between its own instructions. If a solver holds on, end the process from a thread."""
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    handled = threading.Event()
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def interrupt(*_: object) -> None:
        handled.set()
        raise KeyboardInterrupt

    def watch() -> None:
        with reader, writer:
            while number := reader.recv(1):
                ours = number[0] == signal.SIGINT and signal.getsignal(signal.SIGINT) is interrupt
                if ours and not handled.wait(_GRACE_SECONDS):
                    _abandon(json_stream)
                handled.clear()

    signal.signal(signal.SIGINT, interrupt)
    signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()


def _abandon(json_stream: TextIO | None) -> None:
    if json_stream:
        print(failure(KeyboardInterrupt()).json(), file=json_stream, flush=True)
    if sys.stderr.isatty():
        sys.stderr.write("\x1b[?25h\n")  # the progress display hid the cursor
    Screen(sys.stderr).line("Interrupted.")
    os._exit(INTERRUPTED)
