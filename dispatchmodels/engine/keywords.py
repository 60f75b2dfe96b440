"""The types of the `**keywords` that studies pass on to `solve`, for editors and type checkers.

`solve` says what each keyword means. A study's type leaves out those that the study has as parameters of its own.
"""

from collections.abc import Iterable, Mapping
from typing import TypedDict

from dispatchmodels.model import Network, UserPart
from dispatchmodels.results import Result


class CommonKeywords(TypedDict, total=False):
    """The keywords of `solve` that the studies have in common."""

    time_limit: float | None
    tolerance: float | None
    mip_gap: float | None
    verbose: bool
    start: Result | None
    options: Mapping[str, Mapping[str, object]] | None
    contingencies: str | Iterable[str] | None
    corrective_minutes: float | None
    without: Iterable[str]
    soft: Mapping[str, float] | None
    price_reference: str | None
    diagnose: bool | float
    max_open: int | None


class PrepareKeywords(CommonKeywords, total=False):
    """The keywords of `prepare`."""

    bound: bool | str
    plain: bool
    objective: str
    multistart: int | None
    seed: int


class SitingKeywords(CommonKeywords, total=False):
    """The keywords of `site_storage`."""

    network: str | Network | None
    solver: str
    parts: Iterable[UserPart]


class StudyKeywords(SitingKeywords, total=False):
    """The keywords of `rolling`, `production_cost` and `trade_off`."""

    plain: bool
    multistart: int | None
    seed: int
