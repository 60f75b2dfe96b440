"""Newton power flow beside PYPOWER's, from a case in memory to voltages and flows. Ours includes its check."""

from __future__ import annotations

import copy
import pickle
import warnings
from typing import Any

import numpy as np
from matpowercaseframes import CaseFrames
from pypower.api import ppoption, runpf

import dispatchmodels as dm
from benchmarks.harness import Row, pglib, timed

_TARGETS = {"case1354_pegase": None, "case9241_pegase": 1.0}  # the greatest ratio to PYPOWER's time
_REPEATS = 3


def run() -> list[Row]:
    return [_beside_pypower(name, target) for name, target in _TARGETS.items()]


def _beside_pypower(name: str, target: float | None) -> Row:
    case, ppc, quiet = dm.read_case(pglib(name)), _ppc(name), ppoption(VERBOSE=0, OUT_ALL=0)
    ours = theirs = np.inf
    for _ in range(_REPEATS):
        fresh, fresh_ppc = pickle.loads(pickle.dumps(case)), copy.deepcopy(ppc)  # a Case keeps what it has worked out
        seconds, result = timed(lambda fresh=fresh: dm.power_flow(fresh))
        with warnings.catch_warnings(action="ignore"):
            their_seconds, (solved, converged) = timed(lambda fresh_ppc=fresh_ppc: runpf(fresh_ppc, quiet))
        ours, theirs = min(ours, seconds), min(theirs, their_seconds)
    difference = np.abs(result.buses.vm.iloc[0] - solved["bus"][:, 7]).max()
    if not (converged and difference < 1e-6):
        raise AssertionError(f"{name}: the voltages differ from PYPOWER's by {difference} p.u.")
    work, measured = f"Power flow, {name}", f"{ours:.3f} s, {ours / theirs:.2f} × PYPOWER's {theirs:.3f} s"
    return Row(work, measured) if target is None else Row(work, measured, f"≤ {target:g} ×", ours <= target * theirs)


def _ppc(name: str) -> dict[str, Any]:
    frames = CaseFrames(str(pglib(name)))
    ppc = {key: getattr(frames, key).to_numpy(float) for key in ("bus", "gen", "branch")}
    ppc["gen"] = np.pad(ppc["gen"], ((0, 0), (0, 21 - ppc["gen"].shape[1])))
    return {"version": "2", "baseMVA": float(frames.baseMVA), **ppc}
