"""Read the description of a batch, from a file or from Python, as shared settings and a list of entries."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import as_path
from dispatchmodels.formats.text import read_toml
from dispatchmodels.words import unknown_format

FILE_FORMAT = 1
EXPANDING_KEYS = ("table", "grid", "random")  # the keys that make several scenarios of one entry
Settings = dict[str, Any]


@dataclass(frozen=True)
class Description:
    """A batch as the user wrote it: the settings that all scenarios share, and an entry for each `[[scenario]]`."""

    shared: Settings
    entries: list[Any]
    folder: Path  # the folder that paths are relative to
    source: str = ""  # the name of the batch file, for messages
    timed: bool = False  # in a comparison, each scenario has its own model and records its times


def describe(given: Any, keywords: Settings) -> Description:
    """Return the description in the first argument of `run_batch`. `keywords` replace its shared settings."""
    if isinstance(given, str | PathLike):
        path = as_path(given)
        if path.suffix.casefold() == ".csv":
            raise CaseError(f'{path}: a batch file is TOML; name the table in one, as table = "{path.name}"')
        keywords = {key: _with_absolute_paths(key, value) for key, value in keywords.items()}
        return _description(read_toml(path), keywords, path.parent, path.name)
    if isinstance(given, pd.DataFrame):
        return _description({"table": given}, keywords, Path())
    if isinstance(given, Mapping):
        if _is_by_name(given):
            return _description(
                {"scenario": [{**_entry(v), "name": name} for name, v in given.items()]}, keywords, Path()
            )
        return _description(dict(given), keywords, Path())
    if isinstance(given, Iterable) and not isinstance(given, bytes):
        return _description({"scenario": [_entry(entry) for entry in given]}, keywords, Path())
    raise CaseError(f"scenarios are a batch file, a list or dict of scenarios, or a DataFrame, not {given!r:.60}")


def _is_by_name(given: Mapping[Any, Any]) -> bool:
    """Return whether a dict holds scenarios by name, as in {"high": {...}, "low": case}, and not a batch file."""
    generates = any(key in EXPANDING_KEYS and not isinstance(value, Case) for key, value in given.items())
    return not generates and all(isinstance(value, Case | Mapping) for value in given.values())


def _entry(given: Any) -> Any:
    """Return a scenario as its settings. A bare Case stands for {"case": case}."""
    return {"case": given} if isinstance(given, Case) else given


def _with_absolute_paths(key: str, value: Any) -> Any:
    """Make the paths in a keyword absolute, since they are relative to the current folder and not to the file."""
    if key == "parts" and isinstance(value, list | tuple):
        return [_with_absolute_paths(key, part) for part in value]
    if key == "series" and isinstance(value, Mapping):
        return {name: _with_absolute_paths(key, file) for name, file in value.items()}
    is_path = key in ("case", "costs", "load_profile", "table", "parts", "series") and isinstance(value, str | PathLike)
    return str(as_path(value).absolute()) if is_path and not str(value).startswith("example:") else value


def _description(settings: Settings, keywords: Settings, folder: Path, source: str = "") -> Description:
    """Split a batch file's settings into the shared ones and the entries, and check its format's version."""
    where = f"{source}: " if source else ""
    if (version := settings.pop("format", FILE_FORMAT)) != FILE_FORMAT:
        raise CaseError(where + unknown_format(version, FILE_FORMAT, "file"))
    entries = settings.pop("scenario", None)
    shared = settings | keywords
    if entries is None and any(key in shared for key in EXPANDING_KEYS):
        entries = [{}]
    if isinstance(entries, Mapping):
        raise CaseError(f"{where}write [[scenario]], with double brackets, above each scenario")
    if not isinstance(entries, list | tuple) or not entries:
        hint = "; write [[scenario]], not [[scenarios]]" if "scenarios" in shared else ""
        raise CaseError(f"{where}there are no scenarios{hint or '; give a [[scenario]], a grid, a table or random'}")
    return Description(shared, list(entries), folder, source)
