"""Reading the test points to which cost curves are fitted: `p`, one measured column and, optionally, `name`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from dispatchmodels.case import cells
from dispatchmodels.case.tables import RawTable
from dispatchmodels.case.units import split_header
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.sheets import read_table
from dispatchmodels.words import fold

_MEASURED = ("cost", "heat", "incremental_heat")
_HEADERS = {fold(name): name for name in ("p", "name", *_MEASURED)}
_HEADERS |= {"output": "p", "power": "p", "mw": "p", "kw": "p", "generator": "name", "unit": "name"}
_HEADERS |= {"fuelcost": "cost", "heatinput": "heat", "incrementalheatrate": "incremental_heat"}


def read_curve_points(path: Path) -> dict[str, dict[str, Any]]:
    """Return each unit's points, as keywords of `fit_cost`.

    Units in headers are the user's own: nothing is converted.
    """
    raw = read_table(path)
    places: dict[str, int] = {}
    for place, header in enumerate(map(str, raw.headers)):
        if name := _HEADERS.get(fold(header)) or _HEADERS.get(fold(split_header(header)[0])):
            if name in places:
                raise CaseError(f"{path}: the columns {raw.headers[places[name]]!r} and {header!r} both give {name}")
            places[name] = place
    measured = [name for name in _MEASURED if name in places]
    if "p" not in places or len(measured) != 1:
        found = ", ".join(map(repr, raw.headers))
        raise CaseError(f"{path}: expected the columns p and one of {', '.join(_MEASURED)}; it has {found}")
    if not len(raw):
        raise CaseError(f"{path}: there are no test points")
    points = {name: _numbers(raw, places[name]) for name in ("p", *measured)}
    units = cells.texts(raw.columns[places["name"]]) if "name" in places else np.full(len(raw), "", object)
    if None in units.tolist():
        raise CaseError(f"{raw.origin.at(units.tolist().index(None))}: the name is blank")
    return {unit: {name: values[units == unit] for name, values in points.items()} for unit in dict.fromkeys(units)}


def _numbers(raw: RawTable, place: int) -> np.ndarray:
    """Return a column as numbers, and refuse any cell that is not a finite number."""
    values, bad = cells.numbers(raw.columns[place], raw.read_number)
    causes = dict.fromkeys(np.flatnonzero(~np.isfinite(values)).tolist(), "the value is blank or infinite") | dict(bad)
    if causes:
        raise CaseError(f"{raw.origin.at(row)}, column {raw.headers[place]}: {cause}" for row, cause in causes.items())
    return values
