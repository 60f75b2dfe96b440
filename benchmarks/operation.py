"""Commitment beside PGLib-UC's own model, N-1 security beside PyPSA, and the memory of a rolling year."""

from __future__ import annotations

import logging
import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import dispatchmodels as dm
from benchmarks.harness import RAMP_FRACTION, Row, benchmark_day, pglib, timed
from benchmarks.peers import with_pglib_uc
from benchmarks.peers.common import peak_megabytes

_GAP = 1e-3
_SEEDS = range(5)  # HiGHS's seed alone can change the time of a search fivefold
# Egret's bounds at a gap of 0.01%, from harness/egret_reference.json of DLWoodruff/new-aml-era at b57440f.
_LOWER, _UPPER = 3_728_826.27, 3_729_194.93
_HOURS = 8760


def commitment() -> list[Row]:
    instance = with_pglib_uc.LIBRARY / "rts_gmlc" / "2020-07-06.json"
    ours, peer, costs, bounds, consistent = [], [], [], [], True
    for seed in _SEEDS:
        options = {"random_seed": seed, "threads": 1}
        seconds, result = timed(partial(_commit, instance, options))
        ours.append(seconds)
        costs.append(result.objective)
        bounds.append(result.bound)
        consistent &= result.objective >= _LOWER and result.bound <= _UPPER and result.gap <= _GAP
        peer.append(timed(partial(with_pglib_uc.solve, instance, _GAP, options))[0])
    work = f"Commitment, rts_gmlc 2020-07-06, gap 0.1%, {len(_SEEDS)} seeds"
    found = f"costs {min(costs):,.0f} to {max(costs):,.0f}; bounds {min(bounds):,.0f} to {max(bounds):,.0f}"
    times = f"{_spread(ours)}; the library's model on HiGHS {_spread(peer)}"
    return [
        Row(work, found, f"consistent with {_LOWER:,.0f} to {_UPPER:,.0f}", consistent),
        Row(work, times, "no slower", median(ours) <= median(peer)),
    ]


def _commit(instance: Path, options: dict[str, int]) -> dm.Result:
    return dm.solve(dm.read_case(instance), mip_gap=_GAP, options={"highs": options})


def _spread(seconds: list[float]) -> str:
    return f"median {median(seconds):.0f} s ({min(seconds):.0f} to {max(seconds):.0f})"


def security() -> list[Row]:
    day, factor = benchmark_day(dm.read_case(pglib("case118_ieee"))), 1.0
    while not _is_feasible(case := day.scale("branches", "*", rating=factor)):
        factor += 0.1
    seconds, result = timed(lambda: dm.solve(case, "dc", contingencies="all"))
    peer, cost = _pypsa_secure(case, [name for name in case.names("branches") if name not in result.splitting_outages])
    if abs(cost - result.objective) > 1e-6 * cost:
        raise RuntimeError(f"N-1: our cost is {result.objective}, and PyPSA's {cost}")
    text = f"{seconds:.2f} s; PyPSA {peer:.1f} s: {peer / seconds:.0f} times faster"
    return [Row(f"N-1 day, case118_ieee, ratings × {factor:.1f}", text, "10 times", peer >= 10 * seconds)]


def _is_feasible(case: dm.Case) -> bool:
    try:
        return dm.solve(case, "dc", contingencies="all", diagnose=False).check.ok
    except dm.InfeasibleError:
        return False


def _pypsa_secure(case: dm.Case, outages: list[str]) -> tuple[float, float]:
    """Seconds and cost. The case has linear costs, no minimum outputs and no phase shifts."""
    import pypsa

    logging.disable(logging.WARNING)
    lines, units, network = case.branches, case.generators, pypsa.Network()
    network.set_snapshots(case.periods.index.rename("snapshot"))
    network.add("Bus", case.names("buses"))
    network.add("Line", lines.index, bus0=lines.from_bus, bus1=lines.to_bus, x=lines.x * lines.tap, s_nom=lines.rating)
    ramps = {"ramp_limit_up": RAMP_FRACTION, "ramp_limit_down": RAMP_FRACTION}
    network.add("Generator", units.index, bus=units.bus, p_nom=units.p_max, marginal_cost=units.c1, **ramps)
    network.add("Load", case.loads.index, bus=case.loads.bus, p_set=case.values("loads", "p"))
    secure = network.optimize.optimize_security_constrained
    with warnings.catch_warnings(action="ignore"):
        seconds, _ = timed(lambda: secure(branch_outages=outages, solver_name="highs", log_to_console=False, threads=1))
    return seconds, float(network.objective)


def _roll(hours: int) -> tuple[float, float | None]:
    t = np.arange(hours)
    factors = 0.78 + 0.15 * np.sin(2 * np.pi * (t - 12) / 24) + 0.07 * np.cos(2 * np.pi * t / _HOURS)
    battery = {"energy_max": 400, "p_charge_max": 100, "p_discharge_max": 100, "charge_efficiency": 0.9}
    storage = pd.DataFrame({"name": ["west", "middle", "east"], "bus": ["15", "59", "90"], **battery})
    case = dm.read_case(pglib("case118_ieee")).replace(storage=storage)
    case = case.with_load_profile(factors).with_ramp_fraction(RAMP_FRACTION)
    return timed(lambda: dm.rolling(case, window=24, overlap=6, network="dc"))[0], peak_megabytes()


def rolling(hours: int = _HOURS) -> list[Row]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:  # so that the peak is its own
        seconds, peak = fresh.submit(_roll, hours).result()
    memory = "memory not measured" if peak is None else f"{peak:.0f} MB"
    work = f"Rolling DC, case118_ieee with three batteries, {hours:,} hours"
    return [Row(work, f"{seconds:.0f} s, {memory}", "under 1 GB", None if peak is None else peak < 1000)]


def run() -> list[Row]:
    return [*rolling(), *security(), *commitment()]
