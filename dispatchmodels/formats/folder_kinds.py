"""Tell another tool's folder of CSV files from a case folder."""

from __future__ import annotations

from pathlib import Path

from dispatchmodels.case.headers import match_header

_HEADER_BYTES = 10_000


def is_pypsa_folder(folder: Path) -> bool:
    """Return whether a folder states PyPSA's version, or gives its generators' sizes as PyPSA does."""
    if (folder / "case.toml").exists():
        return False
    units = _header(folder / "generators.csv")
    has_sizes = bool({"p_nom", "p_nom_extendable"} & units) and not any(map(_is_p_max, units))
    return "pypsa_version" in _header(folder / "network.csv") or (
        has_sizes and (folder / "buses.csv").is_file() and not (folder / "generators.p_max.csv").exists()
    )


def _is_p_max(header: str) -> bool:
    column, _ = match_header("generators", header)
    return column is not None and column.name == "p_max"


def _header(path: Path) -> set[str]:
    """Return the names in a CSV file's first line, or none if there is no such file."""
    if not path.is_file():
        return set()
    with path.open("rb") as file:
        line = file.readline(_HEADER_BYTES).decode("utf-8-sig", errors="replace")
    return {name.strip().strip('"') for name in line.split(",")}
