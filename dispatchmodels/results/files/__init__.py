"""A Result as a folder: result.json, one CSV file for each table, and the case. Reading one never runs code."""

from __future__ import annotations

import json
import re
import warnings
import zlib
from collections.abc import Callable
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from dispatchmodels.errors import CaseError, CaseWarning
from dispatchmodels.formats import as_path, read_case, write_case
from dispatchmodels.formats.atomic import check_replaceable, whole_folder
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.formats.text import decode as decode_text
from dispatchmodels.results.check import Check, check
from dispatchmodels.results.files.tables import Layout, read_table, write_table
from dispatchmodels.results.files.values import decode, encode
from dispatchmodels.results.result import STATUSES, Quantity, Result

FORMAT_VERSION = 1
MANIFEST = "result.json"
_KIND = "dispatchmodels result"
_REPORT = "report.html"  # made from the result, so it goes when the result is replaced
_PLAIN_FIELDS = {"status": str, "network": str, "solver": str, "bound": float | int | None, "missing": dict}
_PLAIN_FIELDS |= {"settings": dict, "ignored": list, "notes": list, "attempts": list, "timings": dict, "waived": list}
_QUANTITIES = {"variables": "values", "multipliers": "duals"}  # the field, and its folder
_DEVICE_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)  # Windows has no such files


def write_result(result: Result, folder: str | PathLike[str], *, also: Callable[[Path], object] | None = None) -> None:
    """Save a result with its case, whole or not at all. An earlier result there is replaced, and nothing else is.

    `also` is called with the folder before that takes its place, to add files of the caller's own.
    """
    if not isinstance(result, Result):
        raise CaseError(f"write_result takes a Result and then a folder, not {type(result).__name__}.")
    place = as_path(folder)
    with whole_folder(place, marker=MANIFEST, owned=_owned(place)) as draft:
        write_case(result.case, draft / "case")
        manifest = _manifest(result, _Shelf(draft))
        if also:
            also(draft)
        files = sorted(path for path in draft.rglob("*") if path.is_file())
        manifest["files"] = {path.relative_to(draft).as_posix(): _checksum(path) for path in files}
        lines = [f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in manifest.items()]
        (draft / MANIFEST).write_bytes(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def require_free(folder: str | PathLike[str]) -> None:
    """Raise now what `write_result` would raise for this folder after a long study."""
    place = as_path(folder)
    check_replaceable(place, marker=MANIFEST, owned=_owned(place))


def read_result(folder: str | PathLike[str]) -> Result:
    """Read what `write_result` saved. If a table or the case has been edited since, the check is run again."""
    place = as_path(folder)
    place = place.parent if place.name == MANIFEST and not place.is_dir() else place
    manifest = _read_manifest(place)
    try:
        result = _result(manifest, _Shelf(place))
        edited = _edited(place, manifest["files"])
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise CaseError(f"{place / MANIFEST}: the file is damaged ({cause}).") from None
    if not edited:
        return result
    message = f"{place}: {', '.join(edited)} changed after the result was saved, so it was checked again."
    warnings.warn(message, CaseWarning, stacklevel=2)
    own_parts = ["users' own constraints (the files were edited)"] if result.settings.get("parts") else []
    return replace(result, check=check(result.case, result).merged(not_checked=own_parts))


class _Shelf:
    """The tables of one folder, under file names that every system accepts and tells apart."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._taken: set[str] = set()

    def put(self, value: Any, name: str, subfolder: str = "") -> Any:
        return encode(value, name, lambda table, table_name: self._write(table, table_name, subfolder))

    def get(self, stored: Any) -> Any:
        return decode(stored, lambda layout: read_table(_inside(self.folder, layout["file"]), layout))

    def _write(self, table: pd.DataFrame | pd.Series, name: str, subfolder: str) -> Layout:
        stem = re.sub(r"[^A-Za-z0-9_.]+", "_", name)[:60].strip(".") or "table"
        stem = (f"{subfolder}/" if subfolder else "") + ("_" if _DEVICE_NAMES.match(stem) else "") + stem
        file, copies = f"{stem}.csv", 1
        while file.casefold() in self._taken:
            copies += 1
            file = f"{stem}-{copies}.csv"
        self._taken.add(file.casefold())
        (self.folder / subfolder).mkdir(exist_ok=True)
        return {"file": file, **write_table(table, self.folder / file)}


def _manifest(result: Result, shelf: _Shelf) -> dict[str, Any]:
    verdict = result.check
    manifest = {"kind": _KIND, "format": FORMAT_VERSION, "objective": encode(result.objective)}
    manifest["check_ok"] = None if verdict is None else verdict.ok
    manifest |= {name: shelf.put(getattr(result, name), name) for name in (*_PLAIN_FIELDS, "costs")}
    manifest["check"] = None if verdict is None else _put_fields(shelf, verdict, "violations")
    manifest["tables"] = [[key, shelf.put(table, key)] for key, table in result.tables.items()]
    manifest["extras"] = [[key, shelf.put(value, key, "extras")] for key, value in result.extras.items()]
    for field, subfolder in _QUANTITIES.items():
        quantities = getattr(result, field).items()
        manifest[field] = [[key, _put_fields(shelf, quantity, key, subfolder)] for key, quantity in quantities]
    return manifest


def _put_fields(shelf: _Shelf, holder: Check | Quantity, name: str, subfolder: str = "") -> dict[str, Any]:
    return {field.name: shelf.put(getattr(holder, field.name), name, subfolder) for field in fields(holder)}


def _result(manifest: dict[str, Any], shelf: _Shelf) -> Result:
    given = {name: shelf.get(manifest[name]) for name in (*_PLAIN_FIELDS, "costs")}
    for name, kind in (_PLAIN_FIELDS | {"costs": pd.Series}).items():
        if not isinstance(given[name], kind) or (name == "status" and given[name] not in STATUSES):  # type: ignore[arg-type]
            raise ValueError(f"{name} cannot be {given[name]!r:.40}")
    given |= {field: dict(shelf.get(manifest[field])) for field in ("tables", "extras")}
    for field in _QUANTITIES:
        given[field] = {key: Quantity(**parts) for key, parts in shelf.get(manifest[field])}
    verdict = None if manifest["check"] is None else Check(**shelf.get(manifest["check"]))
    return Result(case=read_case(shelf.folder / "case"), check=verdict, **given)


def _read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise CaseError(
            f"{folder}: {f'not a result, as it has no {MANIFEST}' if folder.exists() else 'no such folder'}."
        )
    try:
        manifest = json.loads(decode_text(read_bytes(path), path))
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{path}: the file is damaged ({error}).") from None
    if not isinstance(manifest, dict) or manifest.get("kind") != _KIND:
        raise CaseError(f"{path}: not a result of dispatchmodels.")
    if (version := manifest.get("format")) not in range(1, FORMAT_VERSION + 1):
        raise CaseError(
            f"{path}: its format is {version!r}, and this version reads results up to format {FORMAT_VERSION}. "
            "A newer dispatchmodels may read it."
        )
    return manifest


def _owned(folder: Path) -> Callable[[Path], bool]:
    """Whether a file belongs to the result that is in `folder` now. The user's own files beside it do not."""

    def owned(path: Path) -> bool:
        if not names:
            try:
                names.update((MANIFEST, _REPORT, *_read_manifest(folder)["files"]))
            except (CaseError, KeyError, TypeError):
                return False
        return path.as_posix() in names

    names: set[str] = set()
    return owned


def _edited(folder: Path, saved: dict[str, int]) -> list[str]:
    added = {f"case/{path.name}" for path in (folder / "case").glob("*.csv")} - saved.keys()
    paths = {name: _inside(folder, name) for name in saved if name.endswith((".csv", ".toml"))}
    return sorted(
        {name for name, path in paths.items() if not path.is_file() or _checksum(path) != saved[name]} | added
    )


def _checksum(path: Path) -> int:
    return zlib.crc32(path.read_bytes().replace(b"\r", b""))  # version control may change line ends


def _inside(folder: Path, name: str) -> Path:
    relative = Path(name)
    if relative.anchor or ".." in relative.parts:
        raise ValueError(f"{name!r} is outside the result's folder")
    return folder / relative
