"""Run one scenario inside a worker: edit the case, solve it, and return the result's files.

Nothing here writes to the batch's folder, which a worker on a cluster cannot see.
"""

from __future__ import annotations

import gc
import math
import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import dispatchmodels as dm
from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.errors import CaseError, InfeasibleError, TimeLimitError, UnknownNameError
from dispatchmodels.formats.safe_csv import csv_bytes, frame_rows
from dispatchmodels.results import Result
from dispatchmodels.results.files import result_files
from dispatchmodels.results.result import objective_label
from dispatchmodels.studies.batch import kept_tables, steps, timing
from dispatchmodels.studies.batch.adequacy import loss_of_load
from dispatchmodels.studies.batch.description import Settings
from dispatchmodels.studies.batch.folder import Row
from dispatchmodels.studies.batch.steps import Step

if TYPE_CHECKING:
    from dispatchmodels.engine.scenarios import ScenarioModel

DIAGNOSIS = "diagnosis.csv"
_DIAGNOSIS_SECONDS = 30.0


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs to run one scenario.

    The case, the options and the parts are pickled, so each scenario gets copies that no earlier one has changed.
    """

    case: bytes
    reshaping: tuple[Step, ...]
    edits: tuple[Step, ...]
    options: dict[str, bytes]
    parts: list[bytes]
    deadline: float | None
    tables: tuple[str, ...] | None = None
    timed: bool = False
    shared: SharedModel | None = None


@dataclass(frozen=True)
class SharedModel:
    """The data from which a worker builds a family's model. `solution` is the pickled solution of the base case."""

    number: int
    base: Job
    mutable: tuple[str, ...]
    solution: bytes = b""


class Task(NamedTuple):
    """A job, and the function of this module that a worker applies to it."""

    function: Callable[[Job], Any]
    job: Job


@dataclass(frozen=True)
class ScenarioOutput:
    """A scenario's row of the summary, the files of its folder, and any warnings for the coordinator to show."""

    row: Row
    files: dict[str, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Arguments(NamedTuple):
    """A scenario's `case`, its `keywords` of `solve`, and its `window` and `overlap` if it is a `rolling` run."""

    case: Case
    keywords: Settings
    rolling: Settings


def check_keywords(given: Settings) -> None:
    """Raise a CaseError if a scenario's keywords do not suit `solve`, or `rolling` if they include a window."""
    from dispatchmodels.engine.options import SolveOptions  # reading a batch needs no Pyomo
    from dispatchmodels.studies.rolling.study import checked_window, rolling_options

    keywords, rolling = _split_keywords(given)
    if rolling:
        checked_window(**rolling)
        rolling_options(keywords)
    else:
        SolveOptions.of(keywords)


def _split_keywords(keywords: Settings) -> tuple[Settings, Settings]:
    """Return a scenario's keywords of `solve`, with `susceptance` put into the network, and those of `rolling`."""
    keywords = dict(keywords)
    if "susceptance" in keywords:
        name = keywords.get("network", "dc")
        if isinstance(name, str) and "susceptance" in registry.network(name).options:
            keywords["network"] = registry.load(registry.network(name).network)(susceptance=keywords["susceptance"])
        del keywords["susceptance"]
    rolling: Settings = {key: keywords.pop(key) for key in ("window", "overlap") if key in keywords}
    if rolling and "window" not in rolling:
        raise CaseError("overlap is a setting of a rolling run, so it needs window")
    return keywords, rolling


def start() -> Callable[[Task | None], Any]:
    """Set up a worker, and return the function that runs its tasks.

    The libraries are loaded now, so that the first scenario's deadline is not spent on them.
    """
    dm.solve  # noqa: B018
    gc.freeze()  # otherwise every full garbage collection would also scan the libraries' objects
    return lambda task: task and task.function(task.job)


@lru_cache(maxsize=1)
def _base(case: bytes, reshaping: bytes) -> Case:
    """Return the reshaped case. It is cached, so that scenarios share its tables and their saved text."""
    return steps.prepare(pickle.loads(case), pickle.loads(reshaping))


def unpacked(job: Job) -> Arguments:
    """Return a job's case, the keywords of `solve` with new copies of the parts, and those of a rolling run."""
    with warnings.catch_warnings(action="ignore"):  # validation has shown them already
        case = steps.edit(_base(job.case, pickle.dumps(job.reshaping)), job.edits)
    given = {key: pickle.loads(value) for key, value in job.options.items()}
    keywords, rolling = _split_keywords(given | {"parts": [pickle.loads(part) for part in job.parts]})
    return Arguments(case, keywords, rolling)


def _unpacked_for_deadline(job: Job) -> Arguments:
    """Return a job's arguments, with a time for the diagnosis that suits the job's deadline."""
    case, keywords, rolling = unpacked(job)
    if job.deadline is not None and keywords.get("diagnose", True) is True:
        keywords["diagnose"] = _diagnosis_seconds(job.deadline, keywords.get("time_limit"))
    return Arguments(case, keywords, rolling)


@contextmanager
def _recording_warnings() -> Iterator[list[str]]:
    """Yield a list, which afterwards holds the texts of the warnings that are meant for the user."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", UserWarning)
        yield texts
    texts += [str(warning.message) for warning in warned if issubclass(warning.category, UserWarning)]


def unknown_names(job: Job) -> list[str]:
    """Build a scenario's model, and return a sentence for each name in its keywords that the model does not have."""
    from dispatchmodels.engine.scenarios import check_names

    case, keywords, rolling = _unpacked_for_deadline(job)
    try:
        with _recording_warnings():
            check_names(case.select_periods(slice(rolling["window"])) if rolling else case, keywords)
    except UnknownNameError as error:
        return error.faults
    return []


def solve_base(job: Job) -> bytes | None:
    """Return the pickled solution of a family's base case, or None if its scenarios cannot share a model."""
    from dispatchmodels.engine.scenarios import solve_base_case

    assert job.shared is not None
    _loaded_model.clear()
    case, keywords, _ = _unpacked_for_deadline(job)
    with _recording_warnings():
        solution = solve_base_case(case, keywords, job.shared.mutable)
    return None if solution is None else pickle.dumps(solution)


# A worker holds one shared model at a time, under its family's number, with the warnings that its parts gave.
_loaded_model: dict[int, tuple[ScenarioModel, list[str]]] = {}


def _on_shared_model(job: Job, case: Case, keywords: Settings) -> Result | None:
    """Return a scenario's result from its family's model, or None if it needs a model of its own."""
    from dispatchmodels.engine.scenarios import ScenarioModel

    shared = job.shared
    if shared is None or shared.number not in _loaded_model:
        _loaded_model.clear()
    if shared is None:
        return None
    if not _loaded_model:
        with _recording_warnings() as texts:
            base = _unpacked_for_deadline(shared.base)
            model = ScenarioModel(base.case, base.keywords, shared.mutable, pickle.loads(shared.solution))
        _loaded_model[shared.number] = model, texts
    model, texts = _loaded_model[shared.number]
    try:
        result = model.solve_scenario(case, keywords)
    except BaseException as error:
        if not isinstance(error, InfeasibleError):  # the model may have been left halfway through a change
            _loaded_model.clear()
        raise
    return replace(result, notes=[*result.notes, *texts]) if result and texts else result


def run(job: Job) -> ScenarioOutput:
    """Solve one scenario, and return its output. Any error but infeasibility or a time limit is raised."""
    case, keywords, rolling = _unpacked_for_deadline(job)
    if job.timed:
        timing.warm_up(keywords.get("solver", "auto"))
    try:
        with _recording_warnings() as texts:
            result = _on_shared_model(job, case, keywords)
            if result is None:
                result = dm.rolling(case, **rolling, **keywords) if rolling else dm.solve(case, **keywords)
    except TimeLimitError as error:
        return ScenarioOutput({"status": "timeout", "reason": str(error)})
    except InfeasibleError as error:
        row = {"status": "infeasible", "reason": str(error), "proven": bool(error.proven)}
        if (diagnosis := error.diagnosis) is None:
            return ScenarioOutput(row)
        return ScenarioOutput(row, {DIAGNOSIS: csv_bytes(frame_rows(diagnosis, index=False))})
    row, unknown = _row(result), kept_tables.unmatched(result, job.tables or ())
    row |= timing.figures_of(result) if job.timed else {}
    result = replace(result, notes=list(dict.fromkeys([*result.notes, *texts, *unknown])))
    if job.tables is None or unknown:
        return ScenarioOutput(row, result_files(result, packed=True), unknown)
    return ScenarioOutput(row, result_files(kept_tables.with_only(result, job.tables)))


def _diagnosis_seconds(deadline: float, time_limit: float | None) -> float:
    """Return a time for the diagnosis that is short enough not to turn an infeasible scenario into a timeout."""
    if time_limit is None or time_limit >= deadline:
        return min(_DIAGNOSIS_SECONDS, deadline / 4)
    return min(_DIAGNOSIS_SECONDS, (deadline - time_limit) / 2)


def _row(result: Result) -> Row:
    """Return a result's row of the summary, without the figures that are unknown or not finite."""
    case = result.case
    duration = counted_hours(case)
    figures = {"objective": result.objective, "bound": result.bound, "gap": result.gap}
    figures |= {f"cost_{name}": cost for name, cost in result.costs.items()}
    figures |= loss_of_load(case, result.tables.get("loads.shed"))
    prices = result.tables.get("buses.price")
    if prices is not None and prices.size:
        by_period = np.ma.masked_invalid(prices.to_numpy())
        figures["price_mean"] = np.ma.average(by_period.mean(axis=1), weights=duration)
        figures["price_max"] = by_period.max()
    row: Row = {"status": result.status, "network": result.network, "solver": result.solver}
    row |= {"currency": case.currency, "power_unit": case.power_unit}
    row |= {"minimised": minimised} if (minimised := objective_label(result)) else {}
    known = {key: value for key, value in figures.items() if value is not None and value is not np.ma.masked}
    return row | {key: float(value) for key, value in known.items() if math.isfinite(value)}
