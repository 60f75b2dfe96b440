"""Reading a JSON file, which may be a pandapower network or a PGLib-UC instance."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.converters import faults_of_file
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.formats.pandapower.json_file import from_pandapower_json
from dispatchmodels.formats.pglib_uc import from_pglib_uc
from dispatchmodels.formats.text import decode


def read_json(path: Path) -> Case:
    """Read a JSON file, whose keys show which format it is."""
    with faults_of_file(path):
        try:
            content = json.loads(decode(read_bytes(path), path), object_pairs_hook=_without_repeats)
        except (ValueError, RecursionError) as error:
            raise CaseError(f"not valid JSON: {error}") from None
        keys = content.keys() if isinstance(content, dict) else set()
        if {"time_periods", "demand", "thermal_generators"} <= keys:
            return from_pglib_uc(content, path)
        if keys and (content.get("_class") == "pandapowerNet" or {"bus", "ext_grid", "line"} <= keys):
            return from_pandapower_json(content, path)
        raise CaseError(
            "a JSON case is a network that pandapower's to_json wrote, or a PGLib-UC instance, with time_periods, "
            "demand and thermal_generators"
        )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dict of a JSON object, and refuse a repeated key, whose first value would be lost."""
    entries: dict[str, Any] = {}
    for key, value in pairs:
        if key in entries:
            raise CaseError(f"the key {key!r} is given twice in one object")
        entries[key] = value
    return entries
