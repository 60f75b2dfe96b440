"""One published figure beside ours."""

from __future__ import annotations

from typing import NamedTuple


class Figure(NamedTuple):
    """A published figure and ours. `reason` says why they differ by more than `tolerance`, if that is known."""

    quantity: str
    published: float
    ours: float
    tolerance: float
    reason: str = ""

    def row(self) -> tuple[str, float, float, float, str, str]:
        """Return the quantity, both figures, the tolerance, the verdict, and the reason for any difference."""
        agrees = abs(self.ours - self.published) <= self.tolerance
        verdict = "agrees" if agrees else "differs" if self.reason else "unexplained"
        reason = "" if agrees else self.reason
        return self.quantity, self.published, float(self.ours), self.tolerance, verdict, reason
