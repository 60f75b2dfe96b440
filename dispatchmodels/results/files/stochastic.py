"""Save and read a stochastic result: stochastic.json, summary.csv, and each scenario's own Result in `scenarios`.

The study's costs are not read back from the first two files. They follow from the scenarios' results and probabilities.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.atomic import check_replaceable, is_own_report, whole_folder
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.formats.safe_csv import write_csv
from dispatchmodels.formats.text import decode as decode_text
from dispatchmodels.results.files.manifest import read_manifest as read_result_manifest
from dispatchmodels.results.files.reading import read_result
from dispatchmodels.results.files.values import decode, encode
from dispatchmodels.results.files.writing import result_files
from dispatchmodels.results.result import STATUSES
from dispatchmodels.results.stochastic import MEAN_PLAN, PERFECT_INFORMATION, StochasticResult
from dispatchmodels.words import unknown_format

FORMAT_VERSION = 1
MANIFEST, SUMMARY, SCENARIOS = "stochastic.json", "summary.csv", "scenarios"
_KIND = "dispatchmodels stochastic result"
_FOLDER = re.compile(r"\d+(-[A-Za-z0-9_]+)?")
_PLAIN_FIELDS = ("status", "bound", "risk_weight", "risk_level", "first_stage", "notes", "timings")
_ROUNDING = 1e-9


def is_stochastic(path: Path) -> bool:
    """Return whether a path names a stochastic result's folder, or its stochastic.json."""
    return (path.name == MANIFEST and path.is_file()) or (path / MANIFEST).is_file()


def require_free(folder: Path) -> None:
    """Raise CaseError if `write_stochastic` could not use this folder, so that a long study is not run in vain."""
    check_replaceable(folder, marker=MANIFEST, owned=_owned(folder))


def write_stochastic(study: StochasticResult, folder: Path, also: Callable[[Path], object] | None = None) -> None:
    """Save a study, whole or not at all. `also` is called with the new folder, to add a report."""
    manifest: dict[str, Any] = {"kind": _KIND, "format": FORMAT_VERSION, "objective": study.objective}
    manifest |= {name: getattr(study, name) for name in _PLAIN_FIELDS} | {"scenarios": []}
    with whole_folder(folder, marker=MANIFEST, owned=_owned(folder)) as draft:
        for number, (name, result) in enumerate(study.results.items(), 1):
            stem = re.sub(r"[^A-Za-z0-9]+", "_", name)[:40].strip("_")
            own = f"{number:0{len(str(len(study.results)))}}-{stem}".rstrip("-")
            for file, content in result_files(result).items():
                (path := draft / SCENARIOS / own / file).parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            entry = {"name": name, "folder": own, "probability": study.probabilities[name]}
            manifest["scenarios"].append(entry | {key: costs[name] for key, costs in study.comparisons.items()})
        folders = [f"{SCENARIOS}/{entry['folder']}" for entry in manifest["scenarios"]]
        write_csv(study.summary.assign(folder=folders).reset_index(), draft / SUMMARY, index=False)
        (draft / MANIFEST).write_bytes(json.dumps(encode(manifest), indent=1, allow_nan=False).encode() + b"\n")
        if also:
            also(draft)


def read_stochastic(path: Path) -> StochasticResult:
    """Read what `write_stochastic` saved."""
    folder = path.parent if path.is_file() else path
    manifest = _read_manifest(folder)
    entries = manifest["scenarios"]
    names = pd.Index([entry["name"] for entry in entries], name="scenario", dtype=str)

    def by_scenario(key: str) -> pd.Series:
        return pd.Series([entry[key] for entry in entries], names, float, key)

    return StochasticResult(
        results={entry["name"]: read_result(folder / SCENARIOS / entry["folder"]) for entry in entries},
        probabilities=by_scenario("probability"),
        comparisons={key: by_scenario(key) for key in (PERFECT_INFORMATION, MEAN_PLAN) if key in entries[0]},
        **{name: manifest[name] for name in _PLAIN_FIELDS},
    )


def _read_manifest(folder: Path) -> dict[str, Any]:
    file = folder / MANIFEST
    try:
        manifest = decode(json.loads(decode_text(read_bytes(file), file)))
        if manifest["kind"] != _KIND:
            raise CaseError(f"{file}: not a stochastic result of dispatchmodels.")
        if manifest["format"] != FORMAT_VERSION:
            raise CaseError(f"{file}: {unknown_format(manifest['format'], FORMAT_VERSION, 'stochastic result')}.")
        if wrong := [name for name, is_valid in _valid_fields(manifest).items() if not is_valid]:
            raise ValueError(f"its {wrong[0]} cannot be right")
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise CaseError(f"{file}: the file is damaged ({cause}).") from None
    return manifest


def _valid_fields(manifest: dict[str, Any]) -> dict[str, bool]:
    """Return, for each field of stochastic.json, whether its value is valid."""
    entries = manifest["scenarios"]
    names, probabilities = [entry["name"] for entry in entries], [entry["probability"] for entry in entries]
    compared = [entry[key] for key in (PERFECT_INFORMATION, MEAN_PLAN) if key in entries[0] for entry in entries]
    return {
        "list of scenarios": _are_texts(names) and len(set(names)) == len(names),
        "folders": all(_FOLDER.fullmatch(entry["folder"]) for entry in entries),
        "probabilities": min(probabilities) >= 0 and abs(sum(probabilities) - 1) <= _ROUNDING,
        "costs": all(isinstance(cost, float | int) for cost in compared),
        "bound": isinstance(manifest["bound"], float | int | None),
        "risk_weight": 0 <= manifest["risk_weight"] <= 1,
        "risk_level": 0 <= manifest["risk_level"] < 1,
        "status": manifest["status"] in STATUSES,
        "first_stage": all(elements is None or _are_texts(elements) for elements in manifest["first_stage"].values()),
        "notes": _are_texts(manifest["notes"]),
        "timings": all(seconds >= 0 for seconds in manifest["timings"].values()),
    }


def _are_texts(values: Any) -> bool:
    return isinstance(values, list) and all(isinstance(value, str) for value in values)


def _owned(folder: Path) -> Callable[[Path], bool]:
    """Return a test of whether a file belongs to the study that is in `folder` now, and not to the user."""
    names: set[str] = set()

    def owned(path: Path) -> bool:
        if not names:
            try:
                places = [f"{SCENARIOS}/{entry['folder']}" for entry in _read_manifest(folder)["scenarios"]]
                files = {place: ["result.json", *read_result_manifest(folder / place)["files"]] for place in places}
            except (CaseError, KeyError, TypeError):
                return False
            names.update((MANIFEST, SUMMARY), (f"{place}/{file}" for place in places for file in files[place]))
        return path.as_posix() in names or (path.name == "report.html" and is_own_report(folder / path))

    return owned
