"""Tell RTS-GMLC's folder from a case's own, without importing its reader."""

from __future__ import annotations

from pathlib import Path

SOURCE_DATA = "SourceData"


def rts_gmlc_folder(folder: Path) -> Path | None:
    """Return the folder with gen.csv and bus.csv: this one, its `SourceData`, or its `RTS_Data/SourceData`."""
    if not folder.is_dir() or any(entry_of(folder, name).exists() for name in ("generators.csv", "case.toml")):
        return None
    for place in (folder, entry_of(folder, SOURCE_DATA), entry_of(entry_of(folder, "RTS_Data"), SOURCE_DATA)):
        if entry_of(place, "gen.csv").is_file() and entry_of(place, "bus.csv").is_file():
            return place
    return None


def entry_of(folder: Path, name: str) -> Path:
    """Return a folder's entry in any letter case. The published pointers say HYDRO, where the folder is Hydro."""
    if (folder / name).exists() or not folder.is_dir():
        return folder / name
    return min((entry for entry in folder.iterdir() if entry.name.casefold() == name.casefold()), default=folder / name)
