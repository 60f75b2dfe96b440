"""How the time and memory of the readers of PSS/E files, load files, .xls, .ods and MATLAB 7.3 grow with the file.

Each reader gets a file of the usual size and one ten times as large, each in a fresh process. The files are invented.
`python -m benchmarks.files FOLDER` instead compares the power flow of each RAW file there with its stored voltages.
"""

from __future__ import annotations

import math
import multiprocessing
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import dispatchmodels as dm
from benchmarks.harness import Row
from tests.formats import old_workbooks, operator_files, raw_files
from tests.formats.mat_7_3 import write_mat_7_3

LINEAR = 1.15  # the greatest exponent against size that counts as linear
Writer = Callable[[Path, int], object]


def _raw(path: Path, size: int) -> None:
    numbers, winding = range(1, size + 1), raw_files.winding(35, mode=1)
    text = raw_files.raw(
        35,
        bus=[f"{bus},'BUS {bus}',230,{3 if bus == 1 else 1},1,1,1,1.0,0" for bus in numbers],
        load=[f"{bus},'1',1,1,1,5,1" for bus in numbers],
        generator=[raw_files.generator(35, bus) for bus in numbers[::4]],
        branch=[raw_files.line(35, f"{bus - 1},{bus}") for bus in numbers[1:]],
        transformer=[raw_files.transformer(f"{bus - 2},{bus},0", "0,0.1", winding, "1") for bus in numbers[2::3]],
    )
    path.write_text(text)


def _operator(write: Callable[..., str]) -> Writer:
    def writer(path: Path, size: int) -> None:
        zone, minutes, _ = operator_files.LAYOUTS[write]
        times = pd.date_range("2021-01-01", periods=size, freq=f"{minutes}min", tz=zone)
        path.write_text(write(times, operator_files.demand(size)), "utf-8")

    return writer


def _workbook(path: Path, size: int) -> None:
    rows = [[hour, 100.5 + hour % 24, *range(8)] for hour in range(size)]
    old_workbooks.WRITERS[path.suffix](path, {"load": [["hour", "demand (MW)", *"abcdefgi"], *rows]})


def _mat_7_3(path: Path, size: int) -> None:
    bus = np.tile([0, 1, 5, 1, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9], (size, 1))
    branch = np.tile([0, 0, 0.01, 0.1, 0, 0, 0, 0, 0, 0, 1, -360, 360], (size - 1, 1))
    bus[:, 0] = np.arange(1, size + 1)
    branch[:, 0], branch[:, 1] = bus[:-1, 0], bus[1:, 0]
    gen = np.array([[1, 0, 0, 9, -9, 1, 100, 1, 1e6, 0]])
    write_mat_7_3(path, {"mpc": {"version": "2", "baseMVA": 100.0, "bus": bus, "branch": branch, "gen": gen}})


# Each file's name, its writer, its usual size, and what that counts.
FILES: dict[str, tuple[Writer, int, str]] = {
    "grid.raw": (_raw, 2_000, "buses"),
    "smard.csv": (_operator(operator_files.smard), 35_040, "quarter hours"),
    "neso.csv": (_operator(operator_files.neso), 17_520, "half hours"),
    "pjm.csv": (_operator(operator_files.pjm), 8_760, "hours of 4 areas"),
    "load.xls": (_workbook, 6_500, "rows"),  # a sheet has at most 65,536
    "load.ods": (_workbook, 8_760, "rows"),
    "grid.mat": (_mat_7_3, 10_000, "buses"),
}


def _seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.thread_time() + children.ru_utime + children.ru_stime


def _read(path: Path) -> float:
    start = _seconds()
    if path.suffix in (".raw", ".mat"):
        dm.read_case(path)
    else:
        dm.example("saadat5").with_load_profile(dm.read_profile(path))
    return _seconds() - start


def _used(path: Path) -> np.ndarray:
    """Read a file. Return the CPU seconds, and the peak megabytes of this process and of its child."""
    child_peak = 0
    with ThreadPoolExecutor(1) as pool:
        reading = pool.submit(_read, path)
        while wait([reading], timeout=0.02).not_done:  # a child's own figure would start at this process's peak
            for child in psutil.Process().children():
                with suppress(psutil.Error):
                    child_peak = max(child_peak, child.memory_info().rss if "-P" in child.cmdline() else 0)
    own_peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 2**10)
    return np.array([reading.result(), (own_peak + child_peak) / 2**20])


def _cost(tiny: Path, path: Path) -> tuple[float, float]:
    """Return the seconds of reading a file, and the memory that it takes beyond that for a tiny one."""
    warnings.simplefilter("ignore")
    least, used = _used(tiny), _used(path)
    return used[0], used[1] - least[1]


def _growth(name: str, folder: Path) -> Row:
    _, size, what = FILES[name]
    paths = [folder / f"{count}-{name}" for count in (10, size, 10 * size)]
    # A process inherits its parent's peak of memory, so the files too are written elsewhere.
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.apply(_write, (name, paths))
        usual, large = (pool.apply(_cost, (paths[0], path)) for path in paths[1:])
    exponents = [math.log10(large[0] / usual[0]), math.log10(max(large[1], 1) / max(usual[1], 1))]
    measured = f"{usual[0]:.2f} s and {usual[1]:.0f} MB; {large[0]:.2f} s and {large[1]:.0f} MB"
    return Row(
        f"{name}: {size:,} {what}; ten times as many",
        f"{measured}: exponents {exponents[0]:.2f} and {exponents[1]:.2f}",
        f"at most {LINEAR}",
        max(exponents) <= LINEAR,
    )


def _write(name: str, paths: list[Path]) -> None:
    for path in paths:
        FILES[name][0](path, int(path.name.partition("-")[0]))


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from (_growth(name, Path(folder)) for name in FILES)


def stored_voltages(folder: Path) -> None:
    warnings.simplefilter("ignore", dm.CaseWarning)
    print("| File | Buses | Load, MW | Greatest gap, p.u. | Degrees |\n|---|---|---|---|---|")
    for path in sorted(folder.glob("*.[rR][aA][wW]")):
        case = dm.read_case(path)
        if not case.generators["in_service"].any():
            case = case.set("generators", case.names("generators")[0], in_service=True)
        flow, stored = dm.power_flow(case, q_limits=True).buses, case.active.buses
        gaps = (flow.vm.iloc[0] - stored["vm_start"]).abs().max(), (flow.va.iloc[0] - stored["va_start"]).abs().max()
        print(f"| {path.stem} | {len(stored)} | {case.active.loads['p'].sum():,.3f} | {gaps[0]:.1g} | {gaps[1]:.2g} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    stored_voltages(Path(sys.argv[1]))
