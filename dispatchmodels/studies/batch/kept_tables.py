"""The setting `tables`: which of a result's tables a scenario keeps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from dispatchmodels.case.schema import NAMED_TABLES
from dispatchmodels.errors import CaseError
from dispatchmodels.results import Result
from dispatchmodels.results.files.manifest import QUANTITIES
from dispatchmodels.results.result import NOT_KEPT
from dispatchmodels.words import suggestion

_ALWAYS = ("costs", "violations", "user_costs", "diagnosis")
_SINGLE = ("losses", "congestion_rent", "binding", "windows", "budgets", *_ALWAYS)


def checked_tables(given: Any) -> tuple[str, ...] | None:
    """Return the setting `tables` as sorted names, or raise a CaseError.

    Only the part of a name before the first dot can be checked before there is a result.
    """
    if given is None:
        return None
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise CaseError(f'tables must be a list of names, such as ["generators.p", "buses.price"], not {given!r:.60}')
    groups, faults = [*NAMED_TABLES, *QUANTITIES.values()], []
    for name in names:
        group, dot, _ = name.partition(".")
        if name in groups and name not in _SINGLE:
            faults.append(f"tables: {name!r} is a group of tables; write {name}.* for all of them")
        elif dot and not any(fnmatchcase(known, group) for known in groups):
            faults.append(f"tables: a result has no tables of {group!r}{suggestion(group, groups)}")
    if faults:
        raise CaseError(faults)
    return tuple(sorted(set(names)))


def table_names(result: Result) -> list[str]:
    """Return the name of each table of a result, as `Batch.table` takes it."""
    quantities = [f"{prefix}.{name}" for field, prefix in QUANTITIES.items() for name in getattr(result, field)]
    return [*result.tables, "costs", *quantities, *result.extras]


def unmatched(result: Result, wanted: Sequence[str]) -> list[str]:
    """Return a warning for each wanted name that is no table of this result, unless its absence is expected."""
    known = [*table_names(result), *result.missing, *_SINGLE]

    def is_explained(name: str) -> bool:
        group = name.partition(".")[0]
        return group in result.missing or (group in NAMED_TABLES and not result.case.active.names(group))

    return [
        f"tables: a result has no {name!r}{suggestion(name, known) or '.'} All of that result's tables were kept."
        for name in wanted
        if not any(_matches(key, name) for key in known) and not is_explained(name)
    ]


def with_only(result: Result, wanted: Sequence[str]) -> Result:
    """Return the result with only the wanted tables. Its costs, its check and its case are always kept."""

    def is_kept(key: str) -> bool:
        return key in _ALWAYS or any(_matches(key, name) for name in wanted)

    kept: dict[str, Any] = {
        field: {name: item for name, item in getattr(result, field).items() if is_kept(f"{prefix}.{name}")}
        for field, prefix in QUANTITIES.items()
    }
    kept["tables"] = {key: table for key, table in result.tables.items() if is_kept(key)}
    kept["extras"] = {
        key: item for key, item in result.extras.items() if is_kept(key) or not isinstance(item, pd.DataFrame)
    }
    smaller = replace(result, **kept)
    dropped = set(table_names(result)) - set(table_names(smaller))
    return replace(smaller, missing=result.missing | dict.fromkeys(sorted(dropped), NOT_KEPT))


def _matches(key: str, name: str) -> bool:
    """Return whether a table's key equals a name, or matches it as a pattern."""
    return key == name or fnmatchcase(key, name)
