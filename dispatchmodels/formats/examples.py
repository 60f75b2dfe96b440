"""The example cases: one folder each, whose README.md has a title, a one-line description and the sources."""

from __future__ import annotations

from pathlib import Path

from dispatchmodels.errors import CaseError
from dispatchmodels.words import did_you_mean

_PACKAGE = Path(__file__).resolve().parents[1]


def _folders() -> dict[str, Path]:
    data = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parent / "data"  # a wheel, or a checkout
    return {marker.parent.name: marker.parent for marker in sorted(data.glob("*/case.toml"))}


def list_examples() -> dict[str, str]:
    """Return each example's name and its one-line description."""
    return {name: _description(folder / "README.md") for name, folder in _folders().items()}


def example_folder(name: str) -> Path:
    """Return the folder of the example called NAME or example:NAME."""
    folders = _folders()
    wanted = str(name).removeprefix("example:").strip().casefold()
    if wanted not in folders:
        hint = did_you_mean(wanted, folders)
        raise CaseError(f"there is no example {name!r}.{hint} The examples are {', '.join(folders)}")
    return folders[wanted]


def _description(readme: Path) -> str:
    lines = readme.read_text(encoding="utf-8").splitlines() if readme.is_file() else []
    return next((line.strip() for line in lines if line.strip() and not line.startswith("#")), "")
