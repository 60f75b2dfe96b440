"""Warn of a unit to be built that seems to lack its series of available power."""

from __future__ import annotations

import re

from dispatchmodels.case import Case
from dispatchmodels.case.cells import is_blank
from dispatchmodels.case.columns import column_names, series_names
from dispatchmodels.case.investment import investments_of

_WEATHER_DEPENDENT = {"solar", "pv", "wind"}


def missing_series_warnings(case: Case) -> list[str]:
    """Return a warning for each unit to be built that has no `p_max` series, although its `fuel` suggests one.

    Such a unit can give its full power in every period, so a plan would build solar panels to run at night.
    """
    if len(case.periods) == 1 or "fuel" not in column_names(case, "generators"):
        return []
    given = zip(case.names("generators"), case.column("generators", "fuel").tolist(), strict=True)
    fuels = {name: str(fuel).casefold() for name, fuel in given if not is_blank(fuel)}
    with_series = series_names(case, "generators", "p_max")
    varying_unit = {fuels[name]: name for name in with_series if name in fuels}
    found = []
    for investment in investments_of(case).values():
        name = investment.element
        if investment.table != "generators" or name in with_series or name not in fuels:
            continue
        if fuels[name] in varying_unit:
            reason = f"{varying_unit[fuels[name]]!r}, which has the same fuel, has one"
        elif _WEATHER_DEPENDENT.intersection(re.findall("[a-z]+", fuels[name])):
            reason = f"its fuel is {fuels[name]}"
        else:
            continue
        found.append(
            f"The unit {name!r} has no p_max series, although {reason}. So the plan takes its full power to be "
            "available in every period. If it is not, give it a column in the series generators.p_max."
        )
    return found
