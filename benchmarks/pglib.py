"""AC dispatch of the PGLib-OPF cases with default settings, against the costs that its BASELINE.md publishes.

`python -m benchmarks.pglib LEAST MOST` runs the cases of that many buses, and prints each.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import dispatchmodels as dm
from benchmarks.harness import Row, pglib, timed

_TOLERANCE = 1e-4
_SECONDS = 600


@dataclass(frozen=True)
class Trial:
    case: str
    seconds: float
    excess: float | None  # over the published cost, as a share of it; None if there is no answer
    remark: str

    @property
    def passed(self) -> bool:
        return self.excess is not None and self.excess <= _TOLERANCE


def published() -> Iterator[tuple[str, int, float]]:
    """Each case's name, number of buses and AC cost."""
    for line in (pglib("case3_lmbd").parent / "BASELINE.md").read_text().splitlines():
        if line.startswith("| pglib_opf_"):
            cells = [cell.strip() for cell in line.split("|")]
            yield cells[1].removeprefix("pglib_opf_"), int(cells[2]), float(cells[5])


def trials(least: int, most: int, solver: str = "auto") -> Iterator[Trial]:
    for name, buses, cost in sorted(published(), key=lambda row: row[1]):
        if least <= buses <= most:
            seconds, (objective, remark) = timed(partial(_solve, dm.read_case(pglib(name)), solver))
            yield Trial(name, seconds, None if objective is None else objective / cost - 1, remark)


def _solve(case: dm.Case, solver: str) -> tuple[float | None, str]:
    try:
        result = dm.solve(case, "ac", solver, time_limit=_SECONDS, diagnose=False)
    except dm.DispatchError as error:
        return None, str(error)
    steps = " ".join(
        f"{step['solver']}:{step['status']}:{step['solves']}:{step['iterations']}" for step in result.attempts
    )
    return result.objective if result.status == "locally_optimal" else None, steps


def _row(work: str, done: list[Trial]) -> Row:
    failed = [trial.case for trial in done if not trial.passed]
    slowest = max(done, key=lambda trial: trial.seconds)
    text = f"{len(done) - len(failed)} of {len(done)} in {sum(trial.seconds for trial in done):.0f} s"
    text += f"; slowest {slowest.case}, {slowest.seconds:.0f} s" + (f"; failed: {', '.join(failed)}" if failed else "")
    return Row(work, text, "the published cost within 1e-4, or lower", not failed)


def run() -> Iterator[Row]:
    yield _row("AC by pyomo:ipopt, all cases up to 300 buses", list(trials(0, 300, "pyomo:ipopt")))
    yield _row("AC, all cases up to 3,200 buses", list(trials(0, 3200)))
    yield _row("AC, all cases from 3,201 to 13,659 buses", list(trials(3201, 13659)))


if __name__ == "__main__":
    for trial in trials(int(sys.argv[1]), int(sys.argv[2])):
        excess = "no answer" if trial.excess is None else f"{trial.excess:+.1e}"
        print(
            "ok  " if trial.passed else "FAIL", trial.case, f"{trial.seconds:.1f} s", excess, trial.remark, flush=True
        )
