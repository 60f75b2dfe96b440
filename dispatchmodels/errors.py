"""Every failure that the package reports on purpose."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from dispatchmodels.results import Result
    from dispatchmodels.results.stochastic import StochasticResult
    from dispatchmodels.studies.production_cost.outcome import ProductionCost

_FAULTS_SHOWN = 50


class DispatchError(Exception):
    """The base class of every error that this package raises on purpose."""


class CaseError(DispatchError):
    """A case, a file or an option is not valid.

    Parameters
    ----------
    faults
        A sentence for each fault that was found. They are kept as a list, in the attribute `faults`.
    """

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
    """A user's part or plug-in has a mistake.

    Parameters
    ----------
    faults
        A sentence for each mistake, which names the part.
    """


class UnknownNameError(CaseError):
    """`without`, `soft`, `contingencies` or `objective` names something that the model does not have."""


class NotComputedError(DispatchError, AttributeError):
    """A result was asked for something that its study did not compute."""


class InfeasibleError(DispatchError):
    """No schedule meets every limit.

    Parameters
    ----------
    message
        The explanation in words.
    proven
        Whether it is proven that no schedule exists. It is False when only a local search has failed to find one.
    diagnosis
        The limits that would have to be loosened, with the columns `constraint`, `element`, `period`, `amount` and
        `unit`.
    result
        What a rolling or production-cost run had solved before it failed. Like `proven` and `diagnosis`, it is kept as
        an attribute.
    """

    _repaired_case: Any = None  # the case, or its window, with the diagnosis's changes to the limits; the app offers it

    def __init__(
        self,
        message: str,
        proven: bool = False,
        diagnosis: pd.DataFrame | None = None,
        result: Result | ProductionCost | None = None,
    ) -> None:
        super().__init__(message)
        self.proven = proven
        self.diagnosis = diagnosis
        self.result = result


class SolverError(DispatchError):
    """A solver is missing, unsuitable or out of time, or it has failed, or its answer has failed the check.

    Parameters
    ----------
    message
        The explanation in words.
    result
        The answer that failed the check, or the periods that were solved before the failure. It is kept as an
        attribute.
    """

    def __init__(self, message: str, result: Result | ProductionCost | StochasticResult | None = None) -> None:
        super().__init__(message)
        self.result = result


class TimeLimitError(SolverError):
    """The time limit came before there was a whole schedule that passes the check.

    Parameters
    ----------
    message
        The explanation in words.
    result
        The periods that were solved in time, if any were. It is kept as an attribute.
    """


class CaseWarning(UserWarning):
    """The input was accepted, but it has something that its author should know about."""
