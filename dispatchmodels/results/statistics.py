"""The figures by which solvers are compared, such as residuals and iterations, read from what a Result stores."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from dispatchmodels.results.result import Result

STATISTICS = "statistics"  # the extra that holds the residuals and the sizes, as plain numbers


def residuals(result: Result) -> pd.Series | None:
    """Return the `primal`, `dual` and `complementarity` residuals."""
    stored = result.extras.get(STATISTICS)
    return None if stored is None else pd.Series(stored["residuals"], name="residuals", dtype=float)


def problem_size(result: Result) -> pd.DataFrame | None:
    """Return the problem's size in two rows, `model` and `presolved`."""
    stored = result.extras.get(STATISTICS)
    return None if stored is None else pd.DataFrame.from_dict(stored["size"], orient="index")


def iterations(result: Result) -> int | None:
    """Return the iterations of the solver that gave the answer, in all of its attempts."""
    names = {result.solver, *re.split(r"\+|, ", result.solver)}
    counts = [attempt["iterations"] for attempt in result.attempts if attempt["solver"] in names]
    return sum(counts) if result.attempts else None


def time_split(result: Result) -> pd.Series | None:
    """Return the seconds spent in `building`, `derivatives`, the `solver`, the `check` and all `other` work."""
    if STATISTICS not in result.extras:
        return None
    timings = result.timings
    derivatives, calls = (sum(entry[key] for entry in result.attempts) for key in ("derivative_seconds", "seconds"))
    split = {
        "building": timings.get("build", 0.0) + timings.get("compile", 0.0),
        "derivatives": derivatives,
        "solver": calls - derivatives,
        "check": timings.get("check", 0.0) + timings.get("whole check", 0.0),
    }
    other = max(sum(timings.values()) - sum(split.values()), 0.0)
    return pd.Series({**split, "other": other}, name="seconds", dtype=float)


FIGURES: dict[str, Callable[[Result], Any]] = {
    figure.__name__: figure for figure in (residuals, problem_size, iterations, time_split)
}


def worst_of(stored: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Return the statistics of several solves as one: the largest of each residual, and the largest problem."""
    largest = {name: float(np.max([entry["residuals"][name] for entry in stored])) for name in stored[0]["residuals"]}
    return {
        "residuals": largest,
        "size": max((entry["size"] for entry in stored), key=lambda size: size["model"]["nonzeros"]),
    }
