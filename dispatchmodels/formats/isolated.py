"""Running a library's reader in a process of its own, since a damaged file can crash compiled code or make it hang."""

from __future__ import annotations

import pickle
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from dispatchmodels.errors import CaseError

_SECONDS, _SECONDS_PER_MEGABYTE = 30, 100  # the CPU time allowed, far more than an undamaged file needs
_WALL_CLOCK_FACTOR = 20  # on a busy machine, the elapsed time may be this many times the CPU time
_START = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import serve; serve()"


def run_isolated(read: Callable[..., Any], content: bytes, source: str) -> Any:
    """Call `read(content, source)` in a new process and return its result. Any failure is raised as a CaseError."""
    seconds = round(_SECONDS + _SECONDS_PER_MEGABYTE * len(content) / 2**20)
    request = pickle.dumps(sys.path) + pickle.dumps((seconds, read, content, source))
    command = [sys.executable, "-P", "-c", _START]
    try:
        ended = subprocess.run(command, input=request, capture_output=True, timeout=_WALL_CLOCK_FACTOR * seconds)
    except subprocess.TimeoutExpired:
        raise CaseError(
            f"{source}: reading it did not end within {_WALL_CLOCK_FACTOR * seconds} s; is the file damaged?"
        ) from None
    if ended.returncode:
        errors = ended.stderr.decode(errors="replace").strip().splitlines()
        cause = next((line for line in reversed(errors) if not line.startswith("note:")), "its reader crashed or hung")
        raise CaseError(f"{source}: the file is damaged and cannot be read ({cause[:120]})")
    answer = pickle.loads(ended.stdout)
    if isinstance(answer, CaseError):
        raise answer
    return answer


def limit_process(name: str, most: int) -> None:
    """Set one of this process's limits, such as RLIMIT_CPU, where the system has it."""
    if sys.platform != "win32":
        import resource

        with suppress(ValueError, OSError):
            resource.setrlimit(getattr(resource, name), (most, most))


def serve() -> None:
    """Run in the child process: read the call from standard input, and write its result to standard output."""
    seconds, read, *arguments = pickle.load(sys.stdin.buffer)
    limit_process("RLIMIT_CPU", seconds)
    limit_process("RLIMIT_CORE", 0)
    try:
        answer = read(*arguments)
    except CaseError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)
