"""What a command returns: its data for `--json`, a function that prints it, and an exit code."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dispatchmodels.cli.out import list_main_tables, save_result, show_where_saved
from dispatchmodels.errors import DispatchError, InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.report.screen import Screen
from dispatchmodels.report.text import jsonable

if TYPE_CHECKING:
    from dispatchmodels.results import Result

UNEXPECTED, BAD_INPUT, INFEASIBLE, SOLVER_FAILED, INTERRUPTED = 1, 2, 3, 4, 130
_FAILURES: tuple[tuple[Any, str, int], ...] = (  # the kind of error, the status in JSON, and the exit code
    (InfeasibleError, "infeasible", INFEASIBLE),
    (TimeLimitError, "time_limit", SOLVER_FAILED),
    (SolverError, "solver_error", SOLVER_FAILED),
    (DispatchError | OSError, "bad_input", BAD_INPUT),
    (KeyboardInterrupt, "interrupted", INTERRUPTED),
    (MemoryError, "out_of_memory", SOLVER_FAILED),
)


@dataclass(frozen=True)
class Answer:
    """The outcome of a command, which the runner prints as text or as JSON.

    `data` may hold frames, NumPy values and paths. `show` prints the text, on standard error if the command `failed`.
    """

    data: dict[str, Any]
    show: Callable[[Screen], None] | None = None
    exit_code: int = 0
    failed: bool = False

    def json(self, **more: Any) -> str:
        return json.dumps(jsonable(self.data | more), allow_nan=False)


def result_answer(
    result: Result, out: Path | None = None, more: Callable[[Screen], None] | None = None, **data: Any
) -> Answer:
    """Return the answer for a Result, after saving it with its report if `out` is given.

    `more` prints a study's own tables, and `data` adds keys to the JSON.
    """
    from dispatchmodels.report.summary import summarise
    from dispatchmodels.report.terminal import show_result

    if out is not None:
        save_result(result, out)

    def show(screen: Screen) -> None:
        show_result(screen, result, more)
        show_where_saved(screen, out)
        if out is not None:
            screen.line(list_main_tables(out))

    return Answer({**summarise(result), **data, **({"out": out} if out else {})}, show)


def failure(error: BaseException) -> Answer:
    """Return the answer for an error. Its JSON has the main keys of a Result's, so that a script can read either."""
    status, code = next(((s, c) for kind, s, c in _FAILURES if isinstance(error, kind)), ("error", UNEXPECTED))
    message = str(error)
    if hasattr(error, "format_message"):  # a usage error; its class depends on Typer's version
        status, code = "bad_input", BAD_INPUT
        command = getattr(getattr(error, "ctx", None), "command_path", "dispatchmodels")
        message = f"{error.format_message()}\nSee: {command} --help"
    elif isinstance(error, OSError) and error.filename:
        message = f"{error.filename}: {error.strerror}"
    elif isinstance(error, MemoryError):
        message = "This machine has too little memory for the problem. Try fewer periods at a time, with --window."
    elif code == UNEXPECTED:
        message = f"{type(error).__name__}: {error}\nThis error is unexpected. Add --debug to see where it happened."
    data: dict[str, Any] = {"status": status, "objective": None, "network": None, "solver": None, "check_ok": False}
    data["error"] = message
    data |= {key: getattr(error, key) for key in ("faults", "proven", "diagnosis") if hasattr(error, key)}
    notes = getattr(error, "__notes__", [])

    def show(screen: Screen) -> None:
        if code == INTERRUPTED:
            screen.line("Interrupted.")
        else:
            screen.labelled("Infeasible" if code == INFEASIBLE else "Error", "\n".join([message, *notes]), "red")

    return Answer(data, show, code, failed=True)
