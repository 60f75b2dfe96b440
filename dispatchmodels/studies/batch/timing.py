"""The times and solver statistics that a scenario records when solvers are compared."""

from __future__ import annotations

from contextlib import suppress
from functools import cache

import dispatchmodels as dm
from dispatchmodels.errors import DispatchError
from dispatchmodels.results import Result
from dispatchmodels.studies.batch.folder import Row

_CHOSEN_BY_AUTO = ("highs", "piqp", "clarabel", "uno", "scip")


@cache
def warm_up(solver: str) -> None:
    """Solve a tiny case, so that loading a solver's library is not charged to the first case that a process runs."""
    tiny = dm.Case(generators={"name": ["unit"], "p_max": 2, "c1": 1}, loads={"name": ["load"], "p": 1})
    for name in _CHOSEN_BY_AUTO if solver == "auto" else (solver,):
        with suppress(DispatchError):
            dm.solve(tiny, solver=name, diagnose=False)


def figures_of(result: Result) -> Row:
    """Return a result's times, iterations and residuals, and whether a solver `stopped` at a limit."""
    split, statuses = result.time_split, [attempt["status"] for attempt in result.attempts]
    return {
        "seconds": float(split.sum()),
        "solver_seconds": float(split["solver"] + split["derivatives"]),
        "iterations": result.iterations,
        **{name: float(value) for name, value in result.residuals.dropna().items()},
        "stopped": "time_limit" in statuses or statuses[-1:] == ["stopped"],
    }
