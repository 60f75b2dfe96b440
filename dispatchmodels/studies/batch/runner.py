"""One scenario inside a worker: edit, solve, check, and hand back the result's files. It writes nothing to the
batch's folder, which a worker on a cluster cannot see."""

from __future__ import annotations

import gc
import math
import pickle
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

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
from dispatchmodels.studies.batch import kept, steps, timing
from dispatchmodels.studies.batch.adequacy import loss_of_load
from dispatchmodels.studies.batch.steps import Step

DIAGNOSIS = "diagnosis.csv"
_DIAGNOSIS_SECONDS = 30.0


@dataclass(frozen=True)
class Job:
    """The options and parts are pickles, so each scenario gets copies that no earlier one has touched."""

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
    """What a worker needs to build the model of a family. `solution` is the pickled solution of the base case."""

    number: int
    base: Job
    mutable: tuple[str, ...]
    solution: bytes = b""


class Task(NamedTuple):
    function: Callable[[Job], Any]
    job: Job


@dataclass(frozen=True)
class Delivery:
    """A scenario's row of the summary, and the files of its folder."""

    row: dict[str, Any]
    files: dict[str, bytes] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def check_keywords(keywords: dict[str, Any]) -> None:
    from dispatchmodels.engine.options import SolveOptions  # reading a batch needs no Pyomo

    SolveOptions.of(_split(keywords)[0])


def _split(keywords: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords of `solve`, and those of a rolling run."""
    keywords = dict(keywords)
    if "susceptance" in keywords:
        name = keywords.get("network", "dc")
        if isinstance(name, str) and "susceptance" in registry.network(name).options:
            keywords["network"] = registry.load(registry.network(name).network)(susceptance=keywords["susceptance"])
        del keywords["susceptance"]
    rolling: dict[str, Any] = {key: keywords.pop(key) for key in ("window", "overlap") if key in keywords}
    if rolling and "window" not in rolling:
        raise CaseError("overlap needs window")
    return keywords, rolling


def start() -> Callable[[Task | None], Any]:
    """Load the libraries now, so that the first scenario's deadline is not spent on them."""
    dm.solve  # noqa: B018
    gc.freeze()  # or every full collection of a spent model would scan the libraries too
    return lambda task: task and task.function(task.job)


@lru_cache(maxsize=1)
def _base(case: bytes, reshaping: bytes) -> Case:
    """Scenarios share this case's tables, which cannot change, and with them the text that is saved of each."""
    return steps.prepare(pickle.loads(case), pickle.loads(reshaping))


def unpacked(job: Job) -> tuple[Case, dict[str, Any], dict[str, Any]]:
    """Return a job's case, the keywords of `solve` with new copies of the parts, and those of a rolling run."""
    with warnings.catch_warnings(action="ignore"):  # validation has shown them already
        case = steps.edit(_base(job.case, pickle.dumps(job.reshaping)), job.edits)
    given = {key: pickle.loads(value) for key, value in job.options.items()}
    keywords, rolling = _split(given | {"parts": [pickle.loads(part) for part in job.parts]})
    return case, keywords, rolling


def _unpacked(job: Job) -> tuple[Case, dict[str, Any], dict[str, Any]]:
    """Return what `unpacked` does, with a time for the diagnosis that suits the job's deadline."""
    case, keywords, rolling = unpacked(job)
    if job.deadline is not None and keywords.get("diagnose", True) is True:
        keywords["diagnose"] = _diagnosis_seconds(job.deadline, keywords.get("time_limit"))
    return case, keywords, rolling


@contextmanager
def _noting_warnings() -> Iterator[list[str]]:
    """Yield a list, which afterwards holds the texts of the warnings that are meant for the user."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always", UserWarning)
        yield texts
    texts += [str(warning.message) for warning in warned if issubclass(warning.category, UserWarning)]


def unknown_names(job: Job) -> list[str]:
    """Build a scenario's model, and return a sentence for each name in its keywords that the model does not have."""
    from dispatchmodels.engine.scenarios import check_names

    case, keywords, rolling = _unpacked(job)
    try:
        with _noting_warnings():
            check_names(case.select_periods(slice(rolling["window"])) if rolling else case, keywords)
    except UnknownNameError as error:
        return error.faults
    return []


def solve_base(job: Job) -> bytes | None:
    """Return the pickled solution of a family's base case, or None if its scenarios cannot share a model."""
    from dispatchmodels.engine.scenarios import solve_base_case

    assert job.shared is not None
    _held.clear()
    case, keywords, _ = _unpacked(job)
    with _noting_warnings():
        solution = solve_base_case(case, keywords, job.shared.mutable)
    return None if solution is None else pickle.dumps(solution)


_held: dict[int, tuple[Any, list[str]]] = {}  # the one model that this process holds, and the warnings of its parts


def _on_shared_model(job: Job, case: Case, keywords: dict[str, Any]) -> Result | None:
    """Return a scenario's result from its family's model, or None if it needs a model of its own."""
    from dispatchmodels.engine.scenarios import ScenarioModel

    shared = job.shared
    if shared is None or shared.number not in _held:
        _held.clear()
    if shared is None:
        return None
    if not _held:
        with _noting_warnings() as texts:
            model = ScenarioModel(*_unpacked(shared.base)[:2], shared.mutable, pickle.loads(shared.solution))
        _held[shared.number] = model, texts
    model, texts = _held[shared.number]
    try:
        result = model.solve_scenario(case, keywords)
    except BaseException as error:
        if not isinstance(error, InfeasibleError):  # the model may have been left halfway through a change
            _held.clear()
        raise
    return replace(result, notes=[*result.notes, *texts]) if result and texts else result


def run(job: Job) -> Delivery:
    case, keywords, rolling = _unpacked(job)
    if job.timed:
        timing.warm_up(keywords.get("solver", "auto"))
    try:
        with _noting_warnings() as texts:
            result = _on_shared_model(job, case, keywords)
            if result is None:
                result = dm.rolling(case, **rolling, **keywords) if rolling else dm.solve(case, **keywords)
    except TimeLimitError as error:
        return Delivery({"status": "timeout", "reason": str(error)})
    except InfeasibleError as error:
        row = {"status": "infeasible", "reason": str(error), "proven": bool(error.proven)}
        if (diagnosis := error.diagnosis) is None:
            return Delivery(row)
        return Delivery(row, {DIAGNOSIS: csv_bytes(frame_rows(diagnosis, index=False))})
    row, slips = _row(result), kept.unmatched(result, job.tables or ())
    row |= timing.figures_of(result) if job.timed else {}
    result = replace(result, notes=list(dict.fromkeys([*result.notes, *texts, *slips])))
    if job.tables is None or slips:
        return Delivery(row, result_files(result, packed=True), slips)
    return Delivery(row, result_files(kept.with_only(result, job.tables)))


def _diagnosis_seconds(deadline: float, time_limit: float | None) -> float:
    """Short enough that explaining an infeasible scenario does not turn it into a timeout."""
    if time_limit is None or time_limit >= deadline:
        return min(_DIAGNOSIS_SECONDS, deadline / 4)
    return min(_DIAGNOSIS_SECONDS, (deadline - time_limit) / 2)


def _row(result: Result) -> dict[str, Any]:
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
    row = {"status": result.status, "network": result.network, "solver": result.solver}
    row |= {"currency": case.currency, "power_unit": case.power_unit}
    row |= {"minimised": minimised} if (minimised := objective_label(result)) else {}
    known = {key: value for key, value in figures.items() if value is not None and value is not np.ma.masked}
    return row | {key: float(value) for key, value in known.items() if math.isfinite(value)}
