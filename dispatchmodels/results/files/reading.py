"""Read a saved Result, or one of its tables."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError, CaseWarning
from dispatchmodels.formats import as_path, read_case
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.results.check import Check, check
from dispatchmodels.results.files.manifest import (
    MANIFEST,
    PLAIN_FIELDS,
    QUANTITIES,
    checksum,
    read_manifest,
)
from dispatchmodels.results.files.packed import read_packed_table
from dispatchmodels.results.files.tables import axis_from, read_table_file
from dispatchmodels.results.files.values import decode
from dispatchmodels.results.result import STATUSES, Quantity, Result


def read_result(folder: str | PathLike[str]) -> Result:
    """Read what `write_result` saved. If a table or the case has been edited since, the check is run again."""
    place = as_path(folder)
    place = place.parent if place.name == MANIFEST and not place.is_dir() else place
    manifest = read_manifest(place)
    with _damage_as_case_error(place):
        result = _result(place, manifest)
        edited = _edited(place, manifest["files"])
    if not edited:
        return result
    message = f"{place}: {', '.join(edited)} changed after the result was saved, so it was checked again."
    warnings.warn(message, CaseWarning, stacklevel=2)
    own_parts = ["users' own constraints (the files were edited)"] if result.settings.get("parts") else []
    return replace(result, check=check(result.case, result).merged(not_checked=own_parts))


def read_unedited_result(folder: Path, case: Case) -> Result:
    """Read a result that was saved without its case. Raise a CaseError if any of its files has changed."""
    manifest = read_manifest(folder)
    with _damage_as_case_error(folder):
        if edited := _edited(folder, manifest["files"]):
            raise CaseError(f"{folder}: {', '.join(edited)} changed after the result was saved.")
        return _result(folder, manifest, case)


def read_table(folder: Path, key: str) -> Any:
    """Read one table of a saved result without reading its case. Return None if the result has no such table.

    `key` is a name such as "generators.p", "costs" or "violations", that of an extra, "values.NAME" or "duals.NAME".
    """
    manifest = read_manifest(folder)
    with _damage_as_case_error(folder):
        stored = {"costs": manifest["costs"], "violations": (manifest["check"] or {}).get("violations")}
        for field, prefix in QUANTITIES.items():
            stored |= {f"{prefix}.{name}": parts["data"] for name, parts in manifest[field]}
        stored |= dict(manifest["extras"]) | dict(manifest["tables"])
        return decode(stored.get(key), _table_reader(folder, manifest))


def _table_reader(folder: Path, manifest: dict[str, Any]) -> Callable[[dict[str, Any]], Any]:
    """Return a function that reads a table from its layout in the manifest, whether it is packed or a CSV file."""
    axis = cache(lambda number: axis_from(manifest["axes"][number]))  # most tables share their axes

    def table(layout: dict[str, Any]) -> Any:
        path = _path_inside(folder, layout["file"])
        return read_packed_table(path, layout, axis) if "at" in layout else read_table_file(path, layout)

    return table


def _result(folder: Path, manifest: dict[str, Any], case: Case | None = None) -> Result:
    """Build the Result that a manifest describes. Its case is read from the folder unless it is given."""
    table = _table_reader(folder, manifest)

    def load(field: str) -> Any:
        return decode(manifest[field], table)

    given = {name: load(name) for name in (*PLAIN_FIELDS, "costs")}
    for name, kind in (PLAIN_FIELDS | {"costs": pd.Series}).items():
        if not isinstance(given[name], kind) or (name == "status" and given[name] not in STATUSES):
            raise ValueError(f"{name} cannot be {given[name]!r:.40}")
    given |= {field: dict(load(field)) for field in ("tables", "extras")}
    for field in QUANTITIES:
        given[field] = {key: Quantity(**parts) for key, parts in load(field)}
    verdict = None if manifest["check"] is None else Check(**load("check"))
    return Result(case=case or read_case(folder / "case"), check=verdict, **given)


def _edited(folder: Path, saved: dict[str, int]) -> list[str]:
    """Return the names of the files that were changed, removed or added to the case since the result was saved."""
    added = {f"case/{path.name}" for path in (folder / "case").glob("*.csv")} - saved.keys()
    paths = {name: _path_inside(folder, name) for name in saved if name.endswith((".csv", ".toml", ".npy"))}
    changed = {name for name, path in paths.items() if not path.is_file() or checksum(read_bytes(path)) != saved[name]}
    return sorted(changed | added)


def _path_inside(folder: Path, name: str) -> Path:
    relative = Path(name)
    if relative.anchor or ".." in relative.parts:
        raise ValueError(f"{name!r} is outside the result's folder")
    return folder / relative


@contextmanager
def _damage_as_case_error(folder: Path) -> Iterator[None]:
    """Turn the errors that a malformed manifest causes into a CaseError that names the file."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise CaseError(f"{folder / MANIFEST}: the file is damaged ({cause}).") from None
