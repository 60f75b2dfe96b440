"""The verdict of the independent check, with its table of violations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

COLUMNS = ["constraint", "element", "period", "amount", "unit"]
_ROWS_SHOWN = 10


def violation_frame(rows: pd.DataFrame | Iterable[Mapping[str, Any] | Sequence[Any]] = ()) -> pd.DataFrame:
    """Return rows (tuples or dicts) as a frame of violations. The period is None in a row for the whole horizon."""
    if isinstance(rows, pd.DataFrame):
        rows = rows[COLUMNS].itertuples(index=False)
    records = [[row.get(name) for name in COLUMNS] if isinstance(row, Mapping) else list(row) for row in rows]
    return _frame(records) if records else _NO_VIOLATIONS.copy()


def _frame(records: list[list[Any]]) -> pd.DataFrame:
    return pd.DataFrame(records, columns=COLUMNS, dtype=object).astype({"amount": float})


_NO_VIOLATIONS = _frame([])


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The verdict of the independent check. It counts as true if the schedule passed.

    Attributes
    ----------
    violations
        A row for each limit that is broken, with the columns `constraint`, `element`, `period`, `amount` and `unit`.
    not_checked
        What the check could not cover, such as limits that were left out or made soft.
    """

    violations: pd.DataFrame = field(default_factory=violation_frame)
    not_checked: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether nothing that was checked is broken."""
        return self.violations.empty

    def __bool__(self) -> bool:
        return self.ok

    def merged(self, *, violations: Any = (), not_checked: Iterable[str] = ()) -> Check:
        """Return this verdict with more violations, as a frame or as rows, and with more that was not checked."""
        frames = [frame for frame in (self.violations, violation_frame(violations)) if len(frame)]
        joined = pd.concat(frames, ignore_index=True) if frames else self.violations
        return Check(joined, list(dict.fromkeys([*self.not_checked, *not_checked])))

    def summary(self) -> str:
        """Return the verdict in one line.

        Returns
        -------
        str
            "passed", or the number of violations of each limit. What was not checked follows.
        """
        counts = self.violations["constraint"].value_counts()
        text = "passed"
        if not self.ok:
            kinds = ", ".join(f"{name} {count}" for name, count in counts.items())
            text = f"{counts.sum()} violation{'s' if counts.sum() > 1 else ''} ({kinds})"
        return f"{text}; not checked: {'; '.join(self.not_checked)}" if self.not_checked else text

    def __repr__(self) -> str:
        if self.ok:
            return f"Check: {self.summary()}"
        return f"Check: {self.summary()}\n{self.violations.to_string(index=False, max_rows=_ROWS_SHOWN)}"
