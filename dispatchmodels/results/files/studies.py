"""The public functions that save and read an answer, whether it is one Result, a plan or a stochastic study's."""

from __future__ import annotations

from os import PathLike

from dispatchmodels.formats import as_path
from dispatchmodels.results.annual import Plan
from dispatchmodels.results.files import reading, writing
from dispatchmodels.results.files.plan import is_plan, read_plan, write_plan
from dispatchmodels.results.files.stochastic import is_stochastic, read_stochastic, write_stochastic
from dispatchmodels.results.result import Result
from dispatchmodels.results.stochastic import StochasticResult


def write_result(result: Result | Plan | StochasticResult, folder: str | PathLike[str]) -> None:
    """Save a result with its case, whole or not at all.

    Parameters
    ----------
    result
        A Result, or what `plan` or `stochastic` returns.
    folder
        Where to save it. An earlier result of the same kind there is replaced, and nothing else is.

    Raises
    ------
    CaseError
        If the folder holds something else, or cannot be written.
    """
    if isinstance(result, StochasticResult):
        write_stochastic(result, as_path(folder))
    elif isinstance(result, Plan):
        write_plan(result, as_path(folder))
    else:
        writing.write_result(result, folder)


def read_result(folder: str | PathLike[str]) -> Result | Plan | StochasticResult:
    """Read what `write_result` saved. If a table or the case has been edited since, the check is run again.

    Parameters
    ----------
    folder
        The folder of a result, of a plan, or of a stochastic study.

    Returns
    -------
    Result, Plan or StochasticResult
        What was saved.

    Raises
    ------
    CaseError
        If the folder holds no result, a damaged one, or one from a later release.
    """
    place = as_path(folder)
    if is_plan(place):
        return read_plan(place)
    return read_stochastic(place) if is_stochastic(place) else reading.read_result(place)
