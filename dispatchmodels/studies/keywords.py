"""The types of the `**keywords` of the studies that take more than those of `solve`, for editors and type checkers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias, TypedDict

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.engine.keywords import CommonKeywords, SitingKeywords
from dispatchmodels.model import Network, UserPart
from dispatchmodels.results import Result

if TYPE_CHECKING:
    from distributed import Client

Scenarios: TypeAlias = str | PathLike[str] | Iterable[Case | Mapping[str, object]] | Mapping[str, object] | pd.DataFrame


class GeneticKeywords(TypedDict, total=False):
    """The settings of the genetic algorithm of `classic_dispatch`."""

    bits: int
    population: int
    generations: int
    crossover: float
    mutation: float
    elitism: float
    penalty: float | None


class PlanKeywords(CommonKeywords, total=False):
    """The keywords of `plan`: those of `solve`, and those of differential evolution."""

    plain: bool
    multistart: int | None
    seed: int
    population: int
    generations: int
    mutation: float | tuple[float, float]
    crossover: float
    patience: int | None
    polish: bool
    fitness: Callable[[Result], float] | str | None
    workers: int | None
    scheduler: str | Client | None
    checkpoint: str | PathLike[str] | None


class CaseKeywords(TypedDict, total=False):
    """The settings of a batch that edit a case, or make many cases of one."""

    costs: str | PathLike[str] | pd.DataFrame
    load_profile: str | PathLike[str] | Sequence[float] | pd.Series | pd.DataFrame
    load_column: str
    load_unit: str
    fill_gaps: bool
    ramp_fraction: float
    no_ramps: bool
    shed_cost: float
    real_time: bool
    first_day: str | int | date
    days: int
    representative_days: int
    minutes: float
    series: Mapping[str, str | PathLike[str] | pd.DataFrame]
    set: Mapping[str, object]
    scale: Mapping[str, float | Sequence[float]]
    labels: Mapping[str, object]
    table: str | PathLike[str] | pd.DataFrame
    grid: Mapping[str, object]
    random: Mapping[str, object]


class StochasticKeywords(SitingKeywords, CaseKeywords, total=False):
    """The keywords of `stochastic`."""

    case: Case | str | PathLike[str]
    plain: bool


class _RunKeywords(CommonKeywords, CaseKeywords, total=False):
    """The keywords that `run_batch` and `compare` have in common."""

    network: str | Network | None
    susceptance: str
    solver: str
    parts: Iterable[UserPart | str]
    bound: bool | str
    plain: bool
    objective: str
    multistart: int | None
    window: int
    overlap: int | None
    deadline: float
    tables: Iterable[str]


class BatchKeywords(_RunKeywords, total=False):
    """The settings of `run_batch`, which are those at the top of a batch file."""

    case: Case | str | PathLike[str]
    seed: int


class CompareKeywords(_RunKeywords, total=False):
    """The keywords of `compare`. On one case it takes only those of `solve`."""

    out: str | PathLike[str] | None
    workers: int
    scheduler: str | Client | None
    retry: bool
