"""RTS-GMLC: prices beside PLEXOS's, the growth of reading, and a production-cost week beside seven single days.

The data do not come with the project. Give their path:

    python -m benchmarks.rts_gmlc PATH/RTS_Data [prices] [reading] [week] [--days 7]
"""

from __future__ import annotations

import argparse
import os
import shutil
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import dispatchmodels as dm
from benchmarks.harness import Row
from dispatchmodels import progress

_FIRST_DAY, _GAP = "2020-07-05", 0.01
_PLEXOS = "FormattedData/PLEXOS/PLEXOS_Solution/DAY_AHEAD Solution Files/allTX/PLEXOS_DA_solution_{}.csv"
_PRICE_GAP, _TIMES, _LINEAR = 0.005, 10, 1.3  # the last is the share by which growth may pass proportion


def _cpu(work: Callable[[], Any]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def prices(folder: Path) -> list[Row]:
    week = dm.read_case(folder).select_days(_FIRST_DAY, 7).replace(storage=None, reserves=None)
    on, theirs = (
        pd.read_csv(folder / _PLEXOS.format(name), index_col=0, parse_dates=True).loc[week.periods.index]
        for name in ("commitment", "price")
    )
    thermal = week.generators.query("committable").index
    result = dm.solve(week.set("generators", "*", min_up=0, min_down=0).with_commitment(on[thermal]), network="dc")
    gap = (result.buses.price - theirs).abs().to_numpy()
    work, measured = (
        "Prices with PLEXOS's commitment, 168 hours",
        f"{gap.mean():.5f} $/MWh apart, at most {gap.max():.2f}",
    )
    return [Row(work, measured, f"{_PRICE_GAP} on average", bool(gap.mean() <= _PRICE_GAP))]


def _lengthen(folder: Path, copy: Path, times: int) -> None:
    """Copy the source data, with the day-ahead series repeated over further days."""
    shutil.copytree(folder / "SourceData", copy / "SourceData", copy_function=shutil.copyfile)
    for path in folder.glob("timeseries_data_files/*/DAY_AHEAD*.csv"):
        year = pd.read_csv(path)
        dates = pd.to_datetime(year[["Year", "Month", "Day"]])
        later = pd.concat([dates + pd.Timedelta(days=k * dates.nunique()) for k in range(times)], ignore_index=True).dt
        table = pd.concat([year] * times, ignore_index=True).assign(Year=later.year, Month=later.month, Day=later.day)
        (target := copy / path.relative_to(folder)).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(target, index=False)


def _seconds_and_megabytes(folder: Path) -> tuple[float, float]:
    seconds = min(_cpu(partial(dm.read_case, folder)) for _ in range(2))
    tracemalloc.start()
    dm.read_case(folder)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return seconds, peak


def reading(folder: Path) -> list[Row]:
    with tempfile.TemporaryDirectory() as longer:
        _lengthen(folder, Path(longer), _TIMES)
        (short, small), (long, large) = _seconds_and_megabytes(folder), _seconds_and_megabytes(Path(longer))
    measured = f"{long:.1f} s and {large:.0f} MB: {long / short:.1f}× and {large / small:.1f}×"
    is_linear = max(long / short, large / small) <= _LINEAR * _TIMES
    return [
        Row("Read the day-ahead year", f"{short:.2f} s and {small:.0f} MB"),
        Row(f"Read {_TIMES} such years", measured, f"at most {_LINEAR * _TIMES:g}×", is_linear),
    ]


def _stage_seconds(case: dm.Case, actual: dm.Case) -> tuple[float, float]:
    """Return the CPU time of a run's commitment, and that of the whole run."""
    began, seen = time.process_time(), dict[object, float]()
    with progress.listening(lambda task: seen.setdefault(task.details.get("phase"), time.process_time()) and None):
        dm.production_cost(case, actual, mip_gap=_GAP)
    return seen["real time"] - began, time.process_time() - began


def week(folder: Path, days: int = 7) -> list[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.CaseWarning)
        case, actual = (dm.read_case(folder, real_time=flag).select_days(_FIRST_DAY, days) for flag in (False, True))
    commitment, whole = _stage_seconds(case, actual)
    alone = [_stage_seconds(case.select_days(day, 1), actual) for day in range(days)]
    single_commitments, single_runs = map(sum, zip(*alone, strict=True))

    def row(work: str, seconds: float, single: float, has_target: bool = True) -> Row:
        measured = f"{seconds:.0f} s against {single:.0f} s: {seconds / single:.2f}×"
        return Row(work, measured, "at most 2×", seconds <= 2 * single) if has_target else Row(work, measured)

    return [
        row(f"A production-cost run of {days} days to 1%, against {days} runs of one day", whole, single_runs),
        row("Its commitment with look-ahead, against those days' commitments alone", commitment, single_commitments),
        row("The whole run, with real time, against those commitments alone", whole, single_commitments, False),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.rts_gmlc", description=__doc__)
    parser.add_argument("folder", type=Path, help="RTS-GMLC's folder RTS_Data")
    parser.add_argument("topics", nargs="*", help="any of prices, reading and week; all by default")
    parser.add_argument("--days", type=int, default=7, help="the length of the week")
    given = parser.parse_args()
    topics = {"prices": prices, "reading": reading, "week": partial(week, days=given.days)}
    if unknown := set(given.topics) - set(topics):
        parser.error(f"no such topic: {', '.join(sorted(unknown))}")
    os.environ["OMP_NUM_THREADS"] = "1"  # HiGHS then searches on one thread
    print("| Work | Measured | Target | Met |\n|---|---|---|---|", flush=True)
    missed = False
    for topic in given.topics or topics:
        for row in topics[topic](given.folder):
            print(
                f"| {row.work} | {row.measured} | {row.target} | {({True: 'yes', False: 'no'}).get(row.met, '')} |",
                flush=True,
            )
            missed |= row.met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
