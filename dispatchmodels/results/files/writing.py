"""Save a Result as a folder."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from dispatchmodels.errors import CaseError
from dispatchmodels.formats import as_path
from dispatchmodels.formats.atomic import check_replaceable, is_own_report, is_system_file, whole_folder
from dispatchmodels.formats.folder import case_files
from dispatchmodels.results.check import Check
from dispatchmodels.results.files.manifest import (
    FORMAT_VERSION,
    KIND,
    MANIFEST,
    PLAIN_FIELDS,
    QUANTITIES,
    checksum,
    read_manifest,
)
from dispatchmodels.results.files.packed import PackedTables
from dispatchmodels.results.files.tables import Layout, TableFiles, holds_floats
from dispatchmodels.results.files.values import encode
from dispatchmodels.results.result import Quantity, Result

_REPORT = "report.html"  # made from the result, so it goes when the result is replaced
_NEVER_PACKED = ("generators.p", "costs")  # people open these in a spreadsheet
_DEVICE_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)  # Windows has no such files


def write_result(result: Result, folder: str | PathLike[str]) -> None:
    """Save a result with its case, whole or not at all. An earlier result there is replaced, and nothing else is."""
    if not isinstance(result, Result):
        raise CaseError(f"write_result takes a Result and then a folder, not {type(result).__name__}.")
    write_result_with(result, as_path(folder), also=None)


def write_result_with(result: Result, place: Path, also: Callable[[Path], object] | None) -> None:
    """Save a result, with further files that `also` writes. It is called with the new folder while that is empty."""
    with whole_folder(place, marker=MANIFEST, owned=_owned(place)) as draft:
        if also:
            also(draft)
        files = result_files(result, _files_in(draft))
        for subfolder in {name.rpartition("/")[0] for name in files}:
            (draft / subfolder).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (draft / name).write_bytes(content)


def result_files(
    result: Result, others: Mapping[str, bytes] | None = None, packed: bool = False, with_case: bool = True
) -> dict[str, bytes]:
    """Return the content of each file of a result's folder, by its relative path.

    `others` are further files that belong with the result. With `packed`, most tables of numbers share one binary file.
    """
    of_case = {f"case/{name}": content for name, content in case_files(result.case).items()} if with_case else {}
    output = _ResultFiles({**(others or {}), **of_case}, PackedTables() if packed else None)
    manifest = _manifest(result, output)
    if output.packed:
        manifest |= {"format": FORMAT_VERSION, "axes": output.packed.axes}
        output.files |= output.packed.files()
    manifest["files"] = {name: checksum(content) for name, content in output.files.items()}
    lines = [f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in manifest.items()]
    return output.files | {MANIFEST: ("{\n" + ",\n".join(lines) + "\n}\n").encode()}


def require_free(folder: str | PathLike[str]) -> None:
    """Raise CaseError if `write_result` could not use this folder, so that a long study is not run in vain."""
    place = as_path(folder)
    check_replaceable(place, marker=MANIFEST, owned=_owned(place))


class _ResultFiles:
    """The files of one result. Tables get names that every system accepts and tells apart."""

    def __init__(self, files: dict[str, bytes], packed: PackedTables | None) -> None:
        self.files, self.packed = files, packed
        self._taken = {name.casefold() for name in files}
        self._tables = TableFiles()

    def put(self, value: Any, name: str, subfolder: str = "") -> Any:
        """Return a value as the manifest holds it, and add a file for each table within it."""
        return encode(value, name, lambda table, table_name: self._write(table, table_name, subfolder))

    def _write(self, table: pd.DataFrame | pd.Series, name: str, subfolder: str) -> Layout:
        if self.packed and name not in _NEVER_PACKED and table.size and holds_floats(table):
            return self.packed.add(table)
        stem = re.sub(r"[^A-Za-z0-9_.]+", "_", name)[:60].strip(".") or "table"
        stem = (f"{subfolder}/" if subfolder else "") + ("_" if _DEVICE_NAMES.match(stem) else "") + stem
        file, copies = f"{stem}.csv", 1
        while file.casefold() in self._taken:
            copies += 1
            file = f"{stem}-{copies}.csv"
        self._taken.add(file.casefold())
        self.files[file], layout = self._tables.file(table)
        return {"file": file, **layout}


def _manifest(result: Result, output: _ResultFiles) -> dict[str, Any]:
    verdict = result.check
    manifest = {"kind": KIND, "format": 1, "objective": encode(result.objective)}
    manifest["check_ok"] = None if verdict is None else verdict.ok
    manifest |= {name: output.put(getattr(result, name), name) for name in (*PLAIN_FIELDS, "costs")}
    manifest["check"] = None if verdict is None else _put_fields(output, verdict, "violations")
    manifest["tables"] = [[key, output.put(table, key)] for key, table in result.tables.items()]
    manifest["extras"] = [[key, output.put(value, key, "extras")] for key, value in result.extras.items()]
    for field, subfolder in QUANTITIES.items():
        quantities = getattr(result, field).items()
        manifest[field] = [[key, _put_fields(output, quantity, key, subfolder)] for key, quantity in quantities]
    return manifest


def _put_fields(output: _ResultFiles, holder: Check | Quantity, name: str, subfolder: str = "") -> dict[str, Any]:
    return {field.name: output.put(getattr(holder, field.name), name, subfolder) for field in fields(holder)}


def _owned(folder: Path) -> Callable[[Path], bool]:
    """Return a test of whether a file belongs to the result that is in `folder` now, and not to the user."""

    names: set[str] = set()

    def owned(path: Path) -> bool:
        if not names:
            try:
                names.update((MANIFEST, *read_manifest(folder)["files"]))
            except (CaseError, KeyError, TypeError):
                return False
        return path.as_posix() in names or (path == Path(_REPORT) and is_own_report(folder / path))

    return owned


def _files_in(folder: Path) -> dict[str, bytes]:
    files = [path for path in sorted(folder.rglob("*")) if path.is_file() and not is_system_file(path)]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}
