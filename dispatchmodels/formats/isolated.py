"""Running a library's reader in a process of its own, since a damaged file can crash compiled code or make it hang."""

from __future__ import annotations

import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from dispatchmodels.errors import CaseError

_SECONDS, _SECONDS_PER_MEGABYTE = 60, 20  # far more than any sound file takes
_START = f"import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); from {__name__} import serve; serve()"


def run_isolated(read: Callable[..., Any], content: bytes, source: str) -> Any:
    """Return `read(content, source)`. A CaseError is passed on, and any other failure becomes one."""
    request = pickle.dumps(sys.path) + pickle.dumps((read, content, source))
    seconds = _SECONDS + _SECONDS_PER_MEGABYTE * len(content) / 2**20
    try:
        ended = subprocess.run(
            [sys.executable, "-P", "-c", _START], input=request, capture_output=True, timeout=seconds
        )
    except subprocess.TimeoutExpired:
        raise CaseError(f"{source}: the file is damaged: reading it did not end within {seconds:.0f} s") from None
    if ended.returncode:
        said = ended.stderr.decode(errors="replace").strip().splitlines()
        cause = next((line for line in reversed(said) if not line.startswith("note:")), "its reader crashed")
        raise CaseError(f"{source}: the file is damaged and cannot be read ({cause[:120]})")
    answer = pickle.loads(ended.stdout)
    if isinstance(answer, CaseError):
        raise answer
    return answer


def serve() -> None:
    read, *arguments = pickle.load(sys.stdin.buffer)
    try:
        answer = read(*arguments)
    except CaseError as error:
        answer = error
    pickle.dump(answer, sys.stdout.buffer)
