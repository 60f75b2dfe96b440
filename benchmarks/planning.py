"""A year's hourly sizing beside PyPSA. Each runs in a fresh process of this environment, on the same HiGHS."""

from __future__ import annotations

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.harness import Row

_WORK = "Sizing wind, PV, a battery and gas for 8,760 hours"


def _measured(tool: str) -> dict[str, Any]:
    command = [sys.executable, "-m", "benchmarks.peers.sizing_year", tool]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def run() -> Iterator[Row]:
    own, peer = _measured("dispatchmodels"), _measured("pypsa")
    if abs(own["cost"] - peer["cost"]) > 1e-6 * peer["cost"]:
        raise RuntimeError(f"Our cost is {own['cost']}, and PyPSA's {peer['cost']}")
    share = own["cpu_seconds"] / peer["cpu_seconds"]
    text = f"{own['cpu_seconds']:.1f} s; PyPSA {peer['cpu_seconds']:.1f} s: {share:.2f} of it"
    yield Row(f"{_WORK}: CPU time", text, "at most 1", share <= 1)
    if own["megabytes"] is not None:
        share = own["megabytes"] / peer["megabytes"]
        ours, theirs = (
            f"{run['megabytes']:.0f} MB ({run['imported_megabytes']:.0f} for imports)" for run in (own, peer)
        )
        yield Row(f"{_WORK}: peak memory", f"{ours}; PyPSA {theirs}: {share:.2f} of it", "at most 0.5", share <= 0.5)
