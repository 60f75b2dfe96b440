"""Save and read a plan, as the folder of its Result with plan.json, which marks it as a plan and gives its version."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pandas as pd

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.results.annual import Plan
from dispatchmodels.results.files.manifest import is_result, read_manifest
from dispatchmodels.results.files.reading import read_result
from dispatchmodels.results.files.writing import write_result_with
from dispatchmodels.words import unknown_format

MARKER, KIND, FORMAT_VERSION = "plan.json", "dispatchmodels plan", 1
_EXTRAS: dict[str, Any] = {"plan_status": str, "annual_bound": int | float | None, "built": pd.DataFrame}
_EXTRAS |= dict.fromkeys(("annual_cost", "investment", "operation"), int | float)
_EXTRAS |= dict.fromkeys(("sizes", "investment_costs"), pd.Series)


def is_plan(folder: Path) -> bool:
    """Return whether a folder holds a plan, and raise CaseError if it was saved as one and its marker is damaged.

    A file of the user's own may have the marker's name. The result's manifest does not list such a file.
    """
    if _marker(folder).get("kind") == KIND:
        return True
    if (folder / MARKER).is_file() and is_result(folder):
        saved = read_manifest(folder).get("files")
        if isinstance(saved, dict) and MARKER in saved:
            raise CaseError(f"{folder / MARKER}: the file is damaged. Without it, the folder opens as a plain result.")
    return False


def write_plan(plan: Plan, folder: Path) -> None:
    """Save a plan, whole or not at all."""
    text = json.dumps({"kind": KIND, "format": FORMAT_VERSION}) + "\n"
    write_result_with(plan.result, folder, also=lambda draft: (draft / MARKER).write_text(text, "utf-8"))


def read_plan(folder: Path) -> Plan:
    """Return the plan in a folder, or raise a CaseError if it is damaged or of a later format."""
    if (version := _marker(folder).get("format")) not in range(1, FORMAT_VERSION + 1):
        raise CaseError(f"{folder / MARKER}: {unknown_format(version, FORMAT_VERSION, 'plan')}")
    result = read_result(folder)
    if wrong := [name for name, kind in _EXTRAS.items() if not isinstance(result.extras.get(name, ()), kind)]:
        raise CaseError(f"{folder}: the plan is damaged (it lacks its {wrong[0]}).")
    return Plan(result)


def _marker(folder: Path) -> dict[str, Any]:
    """Return the content of a folder's plan.json, which is empty if the file is absent or is no JSON object."""
    try:
        marker = json.loads(read_bytes(folder / MARKER)) if (folder / MARKER).is_file() else {}
    except (ValueError, RecursionError):
        return {}
    return marker if isinstance(marker, dict) else {}
