"""The flag `--by`, which adds `result.summary` to a command's answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from dispatchmodels.cli.help import OUTPUT
from dispatchmodels.cli.options import option
from dispatchmodels.report.screen import Screen

if TYPE_CHECKING:
    from dispatchmodels.case import Case
    from dispatchmodels.results import Result

By = Annotated[
    str | None, option("COLUMN", "Also print the units' totals by fuel, area or another column.", heading=OUTPUT)
]
_MAX_ROWS = 100


def require_column(case: Case, by: str | None) -> None:
    """Refuse a column that `result.summary` cannot group by, before the time is spent on a solve."""
    from dispatchmodels.results.summary import co2_factors, unit_groups

    if by is not None:
        unit_groups(case.active, by)
        co2_factors(case.active)


def totals(result: Result, by: str | None) -> tuple[Callable[[Screen], None], dict[str, Any]]:
    """Return a function that prints the totals, and their data for `--json`. Without `by` both are empty."""
    from dispatchmodels.report.energy import totals_by

    if by is None:
        return lambda screen: None, {}
    table, rows = totals_by(result, by, _MAX_ROWS), result.summary(by).rename(index=str)
    return lambda screen: screen.show(table), {"summary": rows.to_dict("index")}
