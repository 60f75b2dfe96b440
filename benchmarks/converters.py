"""PyPSA's example networks against PyPSA's own costs, and how the time to read its and pandapower's files grows.

The examples are not in this repository. Give the folder that has them: python -m benchmarks.converters FOLDER
"""

from __future__ import annotations

import logging
import sys
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandapower
import pandas as pd
import pypsa

import dispatchmodels as dm
from benchmarks.harness import Row, timed

USUAL_BUSES = 1_000
LINEAR = 12.5  # the greatest growth for ten times the size that counts as linear
TOLERANCE = 1e-6


def _cost_of_horizon(case: dm.Case) -> float:
    """Return the least cost as PyPSA counts it, which is for the snapshots and not for a year."""
    if not case.active.names("investments"):
        return dm.solve(case).objective
    return dm.plan(case).annual_cost * (case.periods.hours * case.periods.weight).sum() / 8760


def _examples(folder: Path) -> Iterator[Row]:
    for path in sorted(folder.glob("*.nc")):
        try:
            ours, cost = timed(partial(_cost_of_horizon, dm.read_case(path)))
        except dm.CaseError as error:
            yield Row(path.stem, f"refused: {str(error).removeprefix(f'{path}: ')}")
            continue
        network = pypsa.Network(path)
        theirs, _ = timed(partial(network.optimize, solver_options={"output_flag": False}))
        expected = network.objective + network.objective_constant
        measured = f"{cost:,.2f} against {expected:,.2f}; {ours:.1f} s against {theirs:.1f} s"
        yield Row(path.stem, measured, "PyPSA's cost", bool(np.isclose(cost, expected, rtol=TOLERANCE, atol=0)))


def _pypsa_chain(buses: int) -> pypsa.Network:
    network, names = pypsa.Network(), [f"bus{number}" for number in range(buses)]
    network.set_snapshots(range(24))
    network.add("Bus", names, v_nom=220)
    network.add("Line", names[1:], bus0=names[:-1], bus1=names[1:], x=10, s_nom=100)
    network.add("Generator", names, bus=names, p_nom=50, marginal_cost=20)
    demand = pd.DataFrame(np.random.default_rng(0).uniform(10, 40, (24, buses)), columns=names)
    network.add("Load", names, bus=names, p_set=demand)
    return network


def _write_pandapower(buses: int, path: Path) -> None:
    net = pandapower.create_empty_network()
    at = pandapower.create_buses(net, buses, 110)
    pandapower.create_ext_grid(net, 0)
    pandapower.create_lines(net, at[:-1], at[1:], 1.0, "149-AL1/24-ST1A 110.0")
    pandapower.create_loads(net, at, 0.01)
    pandapower.to_json(net, path)


_WRITERS: dict[str, Callable[[int, Path], object]] = {
    "network.nc": lambda buses, path: _pypsa_chain(buses).export_to_netcdf(path),
    "network": lambda buses, path: _pypsa_chain(buses).export_to_csv_folder(path),
    "net.json": _write_pandapower,
}


def _time_and_memory(name: str, buses: int) -> tuple[float, int]:
    with tempfile.TemporaryDirectory() as folder:
        _WRITERS[name](buses, path := Path(folder, name))
        seconds = min(timed(partial(dm.read_case, path))[0] for _ in range(2))
        tracemalloc.start()
        dm.read_case(path)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return seconds, peak


def _growth() -> Iterator[Row]:
    for name in _WRITERS:
        (small, small_peak), (large, large_peak) = (_time_and_memory(name, k * USUAL_BUSES) for k in (1, 10))
        yield Row(
            f"Read {name} with ten times {USUAL_BUSES:,} buses",
            f"{large:.1f} s: {large / small:.1f}× the time and {large_peak / small_peak:.1f}× the memory",
            f"at most {LINEAR}×",
            max(large / small, large_peak / small_peak) <= LINEAR,
        )


def run(folder: Path | None = None) -> list[Row]:
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(), pypsa.option_context("general.allow_network_requests", False):
        warnings.simplefilter("ignore")
        return [*(_examples(folder) if folder else ()), *_growth()]


if __name__ == "__main__":
    for row in run(*map(Path, sys.argv[1:])):
        print(row.work, row.measured, row.target, {None: "", True: "met", False: "missed"}[row.met], sep=" | ")
