"""Show the progress of a long run on standard error, if that is a terminal."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, TextIO

_QUIET_SECONDS = 0.7  # shorter runs draw nothing


@dataclass
class Task:
    """One running study. `done` counts towards `total`; `details` are shown as "key value" pairs."""

    title: str
    total: int | None = None
    done: int = 0
    details: dict[str, object] = field(default_factory=dict)

    def update(self, done: int | None = None, **details: object) -> None:
        """Set the count and some details; a detail of None is removed."""
        if done is not None:
            self.done = done
        self.details = {key: value for key, value in {**self.details, **details}.items() if value is not None}
        if (listener := _listener.get()) and self is _outermost.get():
            listener(self)

    def __str__(self) -> str:
        count = [f"{self.done}/{self.total}"] if self.total else []
        pairs = [str(value) if key == "phase" else f"{key} {value}" for key, value in self.details.items()]
        return ", ".join([self.title, *count, *pairs])


_outermost: ContextVar[Task | None] = ContextVar("outermost", default=None)
_innermost: ContextVar[Task | None] = ContextVar("innermost", default=None)
_listener: ContextVar[Callable[[Task], None] | None] = ContextVar("listener", default=None)
is_finishing = threading.Event()


def report(done: int | None = None, **details: object) -> None:
    """Set the count and some details of the innermost running task, if there is one."""
    if current := _innermost.get():
        current.update(done, **details)


def count(done: int, total: int) -> None:
    """Set the count and the total of the innermost running task, if there is one."""
    if current := _innermost.get():
        current.total = total
        current.update(done)


@contextmanager
def finishing() -> Iterator[None]:
    """Mark a `with` block that saves the work done before a Ctrl-C, so that the command line waits for it."""
    is_finishing.set()
    try:
        yield
    finally:
        is_finishing.clear()


@contextmanager
def listening(listener: Callable[[Task], None]) -> Iterator[None]:
    """Send every update to `listener` in place of the terminal."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def task(title: str, total: int | None = None, show: bool = True) -> Iterator[Task]:
    """Show a task's progress during a `with` block. Only the outermost task is shown, and not the solves within it."""
    current = Task(title, total)
    outer = _outermost.get()
    tokens = _outermost.set(outer or current), _innermost.set(current)
    stop = threading.Event()
    display_thread = None
    if show and outer is None and _listener.get() is None and sys.stderr is not None and sys.stderr.isatty():
        display_thread = threading.Thread(
            target=_show_after_delay, args=(current, stop, _duplicate_stderr()), daemon=True
        )
        display_thread.start()
    try:
        yield current
    finally:
        stop.set()
        if display_thread:
            display_thread.join()
        _outermost.reset(tokens[0])
        _innermost.reset(tokens[1])


def _duplicate_stderr() -> TextIO | None:
    """Return a second handle on standard error, which stays open while a solver's output is shut off."""
    try:
        return os.fdopen(os.dup(sys.stderr.fileno()), "w", encoding=sys.stderr.encoding, errors="replace")
    except (OSError, ValueError, AttributeError):
        return None


def _show_after_delay(current: Task, stop: threading.Event, terminal: TextIO | None) -> None:
    """Show a task's progress, unless the task ends within a moment."""
    with terminal or nullcontext():
        if not stop.wait(_QUIET_SECONDS):
            _animate(current, stop, terminal)


def _animate(current: Task, stop: threading.Event, terminal: TextIO | None) -> None:
    """Redraw a task's bar or spinner until `stop` is set."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns: list[Any] = [BarColumn(20) if current.total else SpinnerColumn(), TimeElapsedColumn()]
    columns.append(TextColumn("{task.description}", markup=False))
    console = Console(file=terminal, stderr=True)
    with Progress(*columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False) as display:
        row = display.add_task("", total=current.total)
        while True:
            if current.total and isinstance(columns[0], SpinnerColumn):  # the total is known only now
                columns[0] = BarColumn(20)
                display.columns = tuple(columns)
            display.update(row, description=str(current), total=current.total, completed=current.done, refresh=True)
            if stop.wait(0.15):
                return
