"""One published figure beside ours."""

from __future__ import annotations

from typing import NamedTuple


class Figure(NamedTuple):
    """`reason` says why the two are known to differ by more than `tolerance`."""

    quantity: str
    published: float
    ours: float
    tolerance: float
    reason: str = ""

    def row(self) -> tuple[str, float, float, float, str, str]:
        agrees = abs(self.ours - self.published) <= self.tolerance
        verdict = "agrees" if agrees else "differs" if self.reason else "unexplained"
        reason = "" if agrees else self.reason
        return self.quantity, self.published, float(self.ours), self.tolerance, verdict, reason
