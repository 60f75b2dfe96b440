"""Telling the folders of RTS-GMLC and PyPSA from a case folder, without importing their readers."""

from __future__ import annotations

import re
from pathlib import Path

from dispatchmodels.case.headers import match_header

SOURCE_DATA = "SourceData"
_HEADER_BYTES = 10_000


def rts_gmlc_folder(folder: Path) -> Path | None:
    """Return the folder with gen.csv and bus.csv: this one, its `SourceData`, or its `RTS_Data/SourceData`."""
    if not folder.is_dir() or any(entry_of(folder, name).exists() for name in ("generators.csv", "case.toml")):
        return None
    for place in (folder, entry_of(folder, SOURCE_DATA), entry_of(entry_of(folder, "RTS_Data"), SOURCE_DATA)):
        if entry_of(place, "gen.csv").is_file() and entry_of(place, "bus.csv").is_file():
            return place
    return None


def entry_of(folder: Path, name: str) -> Path:
    """Return a folder's entry in any letter case. RTS-GMLC's pointers say HYDRO, where the folder is Hydro."""
    if (folder / name).exists() or not folder.is_dir():
        return folder / name
    return min((entry for entry in folder.iterdir() if entry.name.casefold() == name.casefold()), default=folder / name)


def is_pypsa_folder(folder: Path) -> bool:
    """Return whether a folder states PyPSA's version, or gives its generators' sizes as PyPSA does."""
    if (folder / "case.toml").exists():
        return False
    headers = _headers(folder / "generators.csv")
    has_sizes = bool({"p_nom", "p_nom_extendable"} & headers) and not any(map(_is_p_max, headers))
    return "pypsa_version" in _headers(folder / "network.csv") or (
        has_sizes and (folder / "buses.csv").is_file() and not (folder / "generators.p_max.csv").exists()
    )


def _is_p_max(header: str) -> bool:
    column, _ = match_header("generators", header)
    return column is not None and column.name == "p_max"


def _headers(path: Path) -> set[str]:
    """Return the names in a CSV file's first line, or an empty set if there is no such file."""
    if not path.is_file():
        return set()
    with path.open("rb") as file:
        line = file.readline(_HEADER_BYTES).decode("utf-8-sig", errors="replace")
    # Read as a case folder, PyPSA's files with another separator would give units without a limit.
    return {name.strip().strip('"') for name in re.split("[,;\t|]", line)}
