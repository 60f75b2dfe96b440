"""The figures that sum up a Result."""

from __future__ import annotations

from typing import Any

from dispatchmodels.results import Result


def summarise(result: Result) -> dict[str, Any]:
    """What `--json` prints."""
    data = {key: getattr(result, key) for key in ("status", "objective", "network", "solver", "costs")}
    return data | {"check_ok": bool(result.check)}
