"""Matching headers to the schema's columns, and suggesting a column for a header that may be a typo."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

from dispatchmodels.case.schema import SCHEMA, Column
from dispatchmodels.case.units import conversion, is_per_unit, split_header
from dispatchmodels.words import closest, fold

# These are other tools' names for our columns. They are only suggested, since their meaning may differ.
_SYNONYMS = {
    "p_max": "pnom capacity maxp pmaxpu",
    "p_min": "minp pminpu",
    "p": "pd pset demand load power",
    "q": "qd qset",
    "c0": "noloadcost fixedcost standbycost",
    "c1": "marginalcost cost price b",
    "c2": "marginalcostquadratic quadraticcost",
    "ramp_up": "ramp ramprate ramplimitup",
    "ramp_down": "ramplimitdown",
    "rating": "ratea rate snom smax limit capacity",
    "r": "resistance rohm",
    "tap": "ratio tapratio",
    "in_service": "status active",
    "from_bus": "from fbus bus0",
    "to_bus": "to tbus bus1",
    "charge_efficiency": "efficiency efficiencystore",
    "shed_cost": "voll",
    "name": "id unit generator label",
}


def likely_typo_of(header: str, known: Iterable[str]) -> str | None:
    """Return the known column that a user's own column may be a typo of."""
    known, bare = list(known), fold(split_header(header)[0])
    synonym = next((name for name in known if bare in _SYNONYMS.get(name, "").split()), None)
    extended = max((name for name in known if header.casefold().startswith(f"{name}_")), key=len, default="")
    return synonym or closest(header, known) or (extended if len(extended) > 1 else None)


def match_header(table: str, header: Any) -> tuple[Column | None, str | None]:
    """Return the schema column that a header names, and the unit that it states."""
    known, text = SCHEMA[table].by_header, str(header).strip()
    if column := known.get(fold(header)):
        return column, None
    name, unit = split_header(text)
    column = known.get(fold(name))
    for split in re.finditer(r"[\s_]+(?:in[\s_]+)?", text[:40]) if column is None else ():  # as in c1_usd_per_mwh
        column, unit = known.get(fold(text[: split.start()])), text[split.end() :]
        if column and column.unit and re.search(r"[a-zA-Z]{2}|\$", unit) and fits(unit, column):
            return column, unit
        column = None
    return (column, unit) if column else (None, None)


def fits(unit: str, column: Column) -> bool:
    """Return whether values in this unit can be converted to the unit of a column."""
    try:
        return conversion(unit, column.unit, "MW", "$", 1.0) > 0
    except ValueError:
        return False


def match_headers(name: str, headers: Sequence[Any]) -> list[tuple[Column | None, str | None]]:
    """Return each header's column and unit. Beside a plain `p_max`, `p_max (summer)` is the user's own column."""
    matches = [match_header(name, header) for header in headers]
    plain = {column.name for column, unit in matches if column and unit is None}
    return [
        (None, None)
        if column and unit and column.name in plain and (is_per_unit(unit) or not fits(unit, column))
        else (column, unit)
        for column, unit in matches
    ]
