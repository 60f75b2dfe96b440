"""A change to a limit or to the load that an infeasible case needs, and the rounding of its amount."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Decimal
from typing import Any

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.results.check.verdict import violation_frame

_DIGITS_SHOWN, _DIGITS_KEPT = 4, 8
_ROUND_OFF = 1e-9  # a relative difference this small is a solver's round-off


@dataclass(frozen=True)
class Change:
    """How far one limit must move in one period, or how much power is missing or in surplus there.

    `kind` is "limit" for a built-in limit, "imbalance", "user's row", "user's bound", "user's limit" for a bound that
    the user has named, or "fixed" for a fixed variable.
    `sign` is +1 if the limit must rise and −1 if it must fall. `max_amount` is the most by which it may move.
    `index` is the element as the model's key has it, such as (branch, outage); `element` is the same as text.
    A limit `is_sized` if an investment multiplies or copies it, so that no single cell of the user's case holds it.
    """

    name: str
    element: str | None
    period: int | None
    amount: float
    unit: str
    kind: str
    sign: int = 1
    max_amount: float = math.inf
    index: tuple[Any, ...] = ()
    is_sized: bool = False

    @property
    def shown_amount(self) -> float:
        """The amount as it is printed. It is rounded up, so that a change by the printed amount is enough."""
        digits = max(_DIGITS_SHOWN, len(f"{self.amount:.0f}"))
        return min(rounded_up(self.amount, digits), self.max_amount)

    def with_margin(self, share: float) -> Change:
        """Return this change, made larger by a share of its amount. A change of status or of hours is exact."""
        amount = self.amount * (1 + share * (self.unit not in ("", "h") or self.kind != "limit"))
        return replace(self, amount=min(rounded_up(amount, _DIGITS_KEPT), self.max_amount))


def as_frame(case: Case, changes: Iterable[Change]) -> pd.DataFrame:
    """Return the changes as the frame `InfeasibleError.diagnosis`."""
    labels: dict[int | None, Any] = dict(enumerate(case.periods.index.tolist()))
    return violation_frame(
        (change.name, change.element, labels.get(change.period), change.amount, change.unit) for change in changes
    )


def rounded_up(amount: float, digits: int) -> float:
    """Round towards +∞ to this many significant digits, but not because of a solver's round-off alone."""
    exact = Decimal(amount - abs(amount) * _ROUND_OFF)
    return float(exact.quantize(Decimal(1).scaleb(exact.adjusted() - digits + 1), ROUND_CEILING))
