"""How the time to build a stochastic model grows with its scenarios, and how forced outages converge.

`run` takes about a minute. `python -m benchmarks.stochastic` runs a batch of 10,000 draws of forced outages.
"""

from __future__ import annotations

import gc
import tempfile
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd

import dispatchmodels as dm
from benchmarks.harness import Row, benchmark_day, pglib
from dispatchmodels.engine.planning import PlanOptions
from dispatchmodels.engine.stochastic import TwoStageProgram
from dispatchmodels.solvers.two_stage import Risk
from dispatchmodels.studies.stochastic.scenarios import read_scenarios

_FEW, _MANY = 10, 100
_LINEAR = 1.25  # the most that each scenario may take among many, as a multiple of what it takes among few
# Four units and a day's load, whose exact indices come from a capacity outage table.
_UNITS = {"name": list("abcd"), "p_max": [100, 80, 60, 40], "outage_rate": [0.05, 0.04, 0.08, 0.10]}
_LOAD = [112, 105, 102, 101, 106, 118, 145, 172, 191, 198, 203, 207]
_LOAD += [205, 201, 196, 195, 204, 226, 235, 228, 209, 183, 152, 127]
_EXACT = {"lole": 1.439472, "eens": 41.603096}


def run() -> Iterator[Row]:
    day = benchmark_day(dm.read_case(pglib("case118_ieee"))).with_shedding(1000)
    committed = day.set("generators", "*", committable=True, min_up=3, startup_cost=500)
    yield growth("DC commitment of case118_ieee for a day", committed, "dc", {"on": None})
    units = day.names("generators")[::2]
    yield growth("AC dispatch of case118_ieee for 4 hours", day.select_periods(slice(4)), "ac", {"pg": units})


def growth(work: str, case: dm.Case, network: str, first_stage: dict[str, list[str] | None]) -> Row:
    """Measure the CPU time from the cases to the joint problem that a solver receives."""
    cases = list(read_scenarios(case, {"random": {"count": _MANY, "std": {"loads.*.p": 0.03}}}).cases.items())

    def seconds(count: int) -> float:
        gc.collect()
        began, options = time.process_time(), PlanOptions(network)
        risk = Risk(np.full(count, 1 / count), 0.5)
        program = TwoStageProgram(dict(cases[:count]), options, first_stage, risk, options.run())
        with program.compiled():
            program.form.problem()
            return time.process_time() - began

    seconds(1)  # loads the libraries
    few, many = min(seconds(_FEW), seconds(_FEW)), seconds(_MANY)
    measured = f"{few:.2f} s for {_FEW} scenarios, {many:.1f} s for {_MANY} ({many / few:.1f} ×)"
    most = _LINEAR * _MANY / _FEW
    return Row(f"Building a stochastic {work}", measured, f"at most {most:g} ×", many <= most * few)


def adequacy(count: int = 10_000) -> Iterator[Row]:
    loads = pd.DataFrame({"name": ["town"], "shed_cost": [1000]})
    case = dm.Case(generators=pd.DataFrame(_UNITS), loads=loads, series={"loads.p": pd.DataFrame({"town": _LOAD})})
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        dm.run_batch({"random": {"count": count, "outages": True}}, folder, case=case, tables=["costs"])
        seconds, found = time.perf_counter() - began, dm.read_batch(folder).adequacy.iloc[0]
    for index, exact in _EXACT.items():
        error = found[f"{index}_error"]
        measured = f"{found[index]:.3f} ± {error:.3f}, in {seconds:.0f} s"
        is_near = abs(found[index] - exact) <= 3 * error
        yield Row(f"{index.upper()} from {count:,} draws", measured, f"{exact} within 3 standard errors", is_near)


if __name__ == "__main__":
    for row in adequacy():
        print(f"{row.work}: {row.measured} (target {row.target}: {'met' if row.met else 'MISSED'})")
