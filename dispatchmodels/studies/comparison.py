"""Compare solvers and networks over a set of cases, by shifted geometric means and performance profiles."""

from __future__ import annotations

import math
import tempfile
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import product
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.arguments import is_number
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import as_path
from dispatchmodels.formats.atomic import whole_file
from dispatchmodels.formats.safe_csv import write_csv
from dispatchmodels.studies.batch.description import EXPANDING_KEYS, describe
from dispatchmodels.studies.batch.folder import read_manifest, read_row
from dispatchmodels.studies.batch.plan import deadline_for
from dispatchmodels.studies.batch.run import run_described

if TYPE_CHECKING:
    from distributed import Client

MEASURES = ("seconds", "solver_seconds")
_SOLVED = ("optimal", "locally_optimal", "relaxed")
_FIGURES = ("objective", "gap", *MEASURES, "iterations", "primal", "dual", "complementarity")
_SHORTEST = 1e-6  # the least seconds that count, since ratios divide by times and presolve may leave a solver none

Cases: TypeAlias = Sequence[Case | str | PathLike[str]] | Mapping[str, Case | str | PathLike[str]]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The outcome of `compare` on a set of cases. A method is a formulation with a solver, such as "ac/uno".

    Attributes
    ----------
    runs
        A row for each case and method.
    penalty
        The seconds that a failure counts for in a mean: the time limit, or else the deadline.
    """

    runs: pd.DataFrame
    penalty: float

    def means(self, measure: str = "seconds", shift: float = 1.0) -> pd.DataFrame:
        """Return each method's counts and its shifted geometric mean, exp(mean(log(time + shift))) − shift.

        Parameters
        ----------
        measure
            "seconds" for the whole solve, or "solver_seconds" for the solver's calls alone.
        shift
            The seconds that keep the quickest cases from dominating the mean.

        Returns
        -------
        DataFrame
            By method: the cases `solved` and `failed`, those on which it was `fastest`, the `mean`, and that mean
            `relative` to the best one.

        Raises
        ------
        CaseError
            If the measure is unknown, or the shift is negative.
        """
        if not (is_number(shift) and 0 <= shift < math.inf):
            raise CaseError(f"shift must be a number of seconds that is not negative, not {shift!r}.")
        times = self._times(measure)
        solved = np.isfinite(times)
        penalty = max(self.penalty, times.to_numpy()[solved].max(initial=0.0))  # no solved run counts as slower
        mean = np.exp(np.log(times.where(solved, penalty) + shift).mean()) - shift
        counts = {"solved": solved.sum(), "failed": (~solved).sum(), "fastest": (self._ratios(measure) == 1).sum()}
        return pd.DataFrame({**counts, "mean": mean, "relative": mean / mean.min()})

    def profile(self, measure: str = "seconds") -> pd.DataFrame:
        """Return the performance profile of Dolan and Moré.

        Parameters
        ----------
        measure
            As for `means`.

        Returns
        -------
        DataFrame
            For each `ratio` at which it changes, the share of all cases that each method solved within that many times
            the time of the fastest. A failure is within no ratio.

        Raises
        ------
        CaseError
            If the measure is unknown.
        """
        ratios = self._ratios(measure)
        values = ratios.to_numpy()
        steps = np.unique(np.r_[1.0, values[np.isfinite(values)]])
        shares = {
            name: np.searchsorted(np.sort(values), steps, "right") / len(values) for name, values in ratios.items()
        }
        return pd.DataFrame(shares, pd.Index(steps, name="ratio")).rename_axis(columns="method")

    def _times(self, measure: str) -> pd.DataFrame:
        """Return the seconds by case and method, with infinity for a failure."""
        if measure not in MEASURES:
            raise CaseError(f"The measure is {' or '.join(map(repr, MEASURES))}, not {measure!r}.")
        runs = self.runs.assign(time=self.runs[measure].clip(lower=_SHORTEST).where(self.runs["solved"], np.inf))
        return runs.pivot(index="case", columns="method", values="time")[runs["method"].unique()]

    def _ratios(self, measure: str) -> pd.DataFrame:
        """Return each time divided by the fastest on its case, with infinity for a failure."""
        times = self._times(measure)
        return times.div(times.min(axis=1), axis=0).fillna(np.inf)

    def __repr__(self) -> str:
        return f"Comparison on {self.runs['case'].nunique()} case(s)\n{self.means().round(3)}"


def compare_cases(
    cases: Cases,
    networks: Sequence[Any],
    solvers: Sequence[str],
    *,
    out: str | PathLike[str] | None = None,
    workers: int = 1,
    scheduler: str | Client | None = None,
    retry: bool = False,
    **settings: Any,
) -> Comparison:
    """Run every solver on every network and case. A network of None is the one that follows from each case."""
    if expanding := [key for key in EXPANDING_KEYS if settings.get(key) is not None]:
        raise CaseError(
            f"A comparison runs each method once on each case, so it takes no {expanding[0]}. List the cases."
        )
    methods = {_label(network, solver): (network, solver) for network, solver in product(networks, solvers)}
    scenarios = [
        {
            "name": f"{name}_{method.replace('/', '_')}",
            **{"case": case, "network": network, "solver": solver},
            "labels": {"case": name, "method": method},
        }
        for (name, case), (method, (network, solver)) in product(_by_name(cases).items(), methods.items())
    ]
    description = replace(describe(scenarios, {"diagnose": False} | settings), timed=True)
    with tempfile.TemporaryDirectory() if out is None else nullcontext(out) as place:
        folder = as_path(place)
        run_described(description, folder, workers, scheduler, retry)
        limits = settings.get("time_limit"), deadline_for(settings.get("deadline"), settings.get("time_limit"))
        comparison = Comparison(_runs(folder), min(seconds or math.inf for seconds in limits))
        for name, table, index in (("runs", comparison.runs, False), ("means", comparison.means(), True)):
            with whole_file(folder / f"comparison-{name}.csv") as draft:
                write_csv(table, draft, index=index)
    return comparison


def _label(network: Any, solver: str) -> str:
    """Return the name of a method, such as "ac/uno", or the solver's name alone if no network is given."""
    return solver if network is None else f"{getattr(network, 'name', network)}/{solver}"


def _by_name(cases: Cases) -> dict[str, Case | str | PathLike[str]]:
    """Return the cases by name, or raise a CaseError if there are none or two have the same name."""
    if not cases:
        raise CaseError("There are no cases to compare on.")
    if isinstance(cases, Mapping):
        named = [(str(name), case) for name, case in cases.items()]
    else:
        named = [(_name_of(case), case) for case in cases]
    for name, count in Counter(name for name, _ in named).items():
        if count > 1:
            raise CaseError(f"{count} cases are named {name!r}. Give a dict of cases by name.")
    return dict(named)


def _name_of(case: object) -> str:
    """Return the name of a Case, or the file name of a path without its suffix."""
    if isinstance(case, Case):
        return case.name
    if not isinstance(case, str | PathLike):
        raise CaseError(f"A case to compare on is a Case or a path, not {case!r:.60}.")
    return Path(str(case).removeprefix("example:")).stem


def _runs(folder: Path) -> pd.DataFrame:
    """Read a comparison's batch folder into a table with a row for each case and method."""
    records = [(read_row(folder, entry) or {}) | entry.labels for entry in read_manifest(folder)]
    texts = ["network", "solver", "reason"]
    runs = pd.DataFrame(records, columns=["case", "method", "status", *_FIGURES, *texts])
    runs[texts] = runs[texts].astype(object).where(runs[texts].notna(), "")
    runs = runs.astype(dict.fromkeys(_FIGURES, float)).astype({"iterations": "Int64"})
    stopped = pd.Series([record.get("stopped", False) for record in records])
    runs.insert(3, "solved", runs["status"].isin(_SOLVED) & ~stopped)
    runs.loc[~runs["solved"] & (runs["reason"] == ""), "reason"] = "It found a schedule, but did not show it optimal."
    best = runs["objective"].where(runs["solved"]).groupby([runs["case"], runs["network"]]).transform("min")
    runs.insert(5, "excess", ((runs["objective"] - best) / best.abs()).mask(runs["objective"] == best, 0.0))
    return runs
