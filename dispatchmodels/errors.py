"""Every failure that the package reports on purpose."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

_FAULTS_SHOWN = 50


class DispatchError(Exception):
    """The base of all errors of this package."""


class CaseError(DispatchError):
    """Bad input: a case, a file or an option. `faults` holds one sentence per fault."""

    _given: Any = None  # the keywords that a Case refused, which the app opens so that they can be mended

    def __init__(self, faults: str | Iterable[str]) -> None:
        self.faults = [faults] if isinstance(faults, str) else list(faults)
        super().__init__(self.faults)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.faults,), {name: value for name, value in vars(self).items() if name != "_given"}

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return self.faults[0]
        lines = [f"  - {fault}" for fault in self.faults[:_FAULTS_SHOWN]]
        if len(self.faults) > _FAULTS_SHOWN:
            lines.append(f"  ... and {len(self.faults) - _FAULTS_SHOWN} more")
        return "\n".join([f"{len(self.faults)} faults:", *lines])


class PartError(CaseError):
    """A mistake in a user's part. The message names the part."""


class UnknownNameError(CaseError):
    """`without`, `soft`, `contingencies` or `objective` names something that the model does not have."""


class NotComputedError(DispatchError, AttributeError):
    """A result was asked for something that its study did not compute."""


class InfeasibleError(DispatchError):
    """No schedule meets every limit.

    `proven` is False when only a local search says so. `diagnosis` is a frame of `constraint`, `element`, `period`,
    `amount` and `unit`. `result` holds the windows that a rolling run had solved.
    """

    _repaired_case: Any = None  # the case, or its window, with the diagnosis's changes to the limits; the app offers it

    def __init__(self, message: str, proven: bool = False, diagnosis: Any = None, result: Any = None) -> None:
        super().__init__(message)
        self.proven = proven
        self.diagnosis = diagnosis
        self.result = result


class SolverError(DispatchError):
    """A solver is missing, unsuitable or out of time, or its answer failed the check (`result` then holds it)."""

    def __init__(self, message: str, result: Any = None) -> None:
        super().__init__(message)
        self.result = result


class TimeLimitError(SolverError):
    """The time limit came before a whole schedule that passes the check. `result` holds any solved periods."""


class CaseWarning(UserWarning):
    """Input that was accepted, but that its author should know about."""
