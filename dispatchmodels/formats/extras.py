"""The refusal of a file whose reader needs an optional package that is not installed."""

from __future__ import annotations

from importlib.util import find_spec

from dispatchmodels.errors import CaseError


def require_extra(extra: str, package: str, source: object, alternative: str = "") -> None:
    """Refuse the file `source` unless `package` is installed, and name the extra that installs it."""
    if find_spec(package) is None:
        otherwise = f"; or {alternative}" if alternative else ""
        raise CaseError(f'{source}: reading it needs {package}: pip install "dispatchmodels[{extra}]"{otherwise}')
