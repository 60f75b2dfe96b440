"""Methods or solvers side by side: on one case, or on a set of cases as a batch."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict, cast, overload

import numpy as np
import pandas as pd

from dispatchmodels import progress, registry
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import listed, require_case, require_count
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.errors import CaseError, DispatchError, InfeasibleError, PartError, TimeLimitError
from dispatchmodels.results import Result
from dispatchmodels.studies.classic import classic_dispatch
from dispatchmodels.studies.comparison import Cases, Comparison, compare_cases
from dispatchmodels.studies.dispatch import solve
from dispatchmodels.studies.power_flow import power_flow
from dispatchmodels.words import suggestion

if TYPE_CHECKING:
    from typing import Unpack

    from dispatchmodels.studies.keywords import CompareKeywords

_CLASSIC = ("lambda", "ga")
_FAILURES = ((InfeasibleError, "infeasible"), (TimeLimitError, "time_limit"), (CaseError, "refused"))
_COLUMNS = {"status": str, "cost": float, "losses": float, "violations": "Int64", "seconds": float, "solver": object}
_COLUMNS |= {"flow_cost": float, "flow_violations": "Int64", "note": str}
_NOT_IN_CLASSIC = ("contingencies", "without", "soft", "objective")

Keywords = dict[str, Any]  # those of `solve`, or the settings of a batch
Names = Sequence[str] | None


class _Row(TypedDict, total=False):
    """A row of the table that compares methods or solvers on one case."""

    status: str
    cost: float
    losses: float
    violations: int
    seconds: float
    solver: str | None
    flow_cost: float
    flow_violations: int
    note: str


@overload
def compare(
    case: Case,
    methods: Sequence[str] | None = None,
    *,
    solvers: Sequence[str] | None = None,
    seed: int = 0,
    **keywords: Unpack[CompareKeywords],
) -> pd.DataFrame: ...
@overload
def compare(
    case: Cases,
    methods: Sequence[str] | None = None,
    *,
    solvers: Sequence[str] | None = None,
    seed: int = 0,
    **keywords: Unpack[CompareKeywords],
) -> Comparison: ...
def compare(
    case: Case | Cases,
    methods: Sequence[str] | None = None,
    *,
    solvers: Sequence[str] | None = None,
    seed: int = 0,
    **keywords: Unpack[CompareKeywords],
) -> pd.DataFrame | Comparison:
    """Compare methods or solvers. One that fails has a row that says why.

    Parameters
    ----------
    case
        One Case; or a list of Cases or paths, or a dict of them by name, which runs as a batch.
    methods
        Names of networks. On one case, also "lambda" and "ga".
    solvers
        Names of solvers. On one case they take the place of `methods`. On a set, each runs with every method.
    seed
        The seed of the genetic algorithm, and of `multistart`.
    **keywords
        Those of `solve`. For a set of cases, also the settings of `run_batch`, such as `deadline`, and its `out`,
        `workers` (here one by default), `scheduler` and `retry` (here false).

    Returns
    -------
    DataFrame or Comparison
        For one case, a row for each method or solver. Its cost is that of its own model; `flow_cost` and
        `flow_violations` are those of the AC power flow of its schedule. For a set of cases, a Comparison, which has
        `runs`, `means()` and `profile()`.

    Raises
    ------
    CaseError
        If a case, a name or a keyword is at fault.

    Examples
    --------
    >>> dm.compare(dm.example("case9"), ["copperplate", "dc"])["status"].tolist()
    ['optimal', 'optimal']
    """
    given: Keywords = dict(keywords) | ({"seed": seed} if keywords.get("multistart") else {})
    if isinstance(case, list | tuple | Mapping):
        return _on_a_set(case, methods, solvers, given)
    if batch_only := [name for name in ("out", "workers", "scheduler", "deadline", "retry") if name in keywords]:
        raise CaseError(f"{batch_only[0]} belongs to a comparison on a set of cases. Give a list, even of one case.")
    return _on_one_case(cast(Case, case), methods, solvers, seed, given)


def _on_a_set(cases: Cases, methods: Names, solvers: Names, keywords: Keywords) -> Comparison:
    """Compare networks and solvers on several cases, as a batch."""
    network, solver = keywords.pop("network", None), keywords.pop("solver", None)
    for one, several, names in ((network, methods, "network or methods"), (solver, solvers, "solver or solvers")):
        if one is not None and several is not None:
            raise CaseError(f"Give {names}, not both.")
    networks = [network] if methods is None else _names("methods", methods)
    if classic := [name for name in _CLASSIC if name in networks]:
        raise CaseError(f"On a set of cases the methods are networks. Compare {classic[0]} on one case at a time.")
    return compare_cases(
        cases, networks, [solver or "auto"] if solvers is None else _names("solvers", solvers), **keywords
    )


def _on_one_case(case: Case, methods: Names, solvers: Names, seed: int, keywords: Keywords) -> pd.DataFrame:
    """Compare methods, or else solvers, on one case in this process, and return a row for each."""
    require_case(case)
    require_count(0, seed=seed)
    options = SolveOptions.of(keywords)  # a wrong keyword is refused here, instead of failing every row
    runs = (
        _by_method(case, methods, seed, keywords) if solvers is None else _by_solver(case, methods, solvers, keywords)
    )
    rows = {}
    with progress.task("compare", len(runs)) as running:
        for done, (name, run) in enumerate(runs.items()):
            running.update(done, phase=name)
            rows[name] = _row(case, run)
    if ignored := [
        key for key in _NOT_IN_CLASSIC if getattr(options, key) not in (None, [], getattr(SolveOptions, key))
    ]:
        for row in (rows[name] for name in _CLASSIC if name in rows):
            row["note"] = f"This method takes no account of {' or '.join(ignored)}. {row['note']}".rstrip()
    frame = pd.DataFrame(list(rows.values()), list(rows), list(_COLUMNS)).astype(_COLUMNS)
    return frame.rename_axis("method") if solvers is None else frame.drop(columns="solver").rename_axis("solver")


def _by_method(case: Case, methods: Names, seed: int, keywords: Keywords) -> dict[str, Callable[[], Result]]:
    """Return, for each method's name, a function that dispatches the case by that method."""
    if keywords.pop("network", None) is not None:
        raise CaseError("network chooses the model on which solvers are compared. To compare networks, use methods.")
    known = (*_CLASSIC, *registry.networks())
    runs: dict[str, Callable[[], Result]] = {}
    for name in _names("methods", _default_methods(case.active) if methods is None else methods):
        if name not in known:
            raise CaseError(f"There is no method {name!r}{suggestion(name, known)}. They are {', '.join(known)}.")
        if name in _CLASSIC:
            runs[name] = partial(_classic, case, name, seed, keywords)
        else:
            runs[name] = partial(solve, case, network=name, **keywords)
    return runs


def _by_solver(case: Case, methods: Names, solvers: Names, keywords: Keywords) -> dict[str, Callable[[], Result]]:
    """Return, for each solver's name, a function that dispatches the case with that solver."""
    if methods is not None or "solver" in keywords:
        raise CaseError("solvers are compared on one model: give a network, and neither methods nor solver.")
    names = _names("solvers", solvers)
    for name in names:
        SolveOptions(solver=name)
    return {name: partial(solve, case, solver=name, **keywords) for name in names}


def _names(what: str, given: Names) -> list[str]:
    """Return the argument called `what` as a list of names, or raise a CaseError."""
    names = listed(given)
    if not names or not all(isinstance(name, str) for name in names):
        raise CaseError(f"{what} must be a list of names, not {given!r}.")
    return names


def _default_methods(case: Case) -> list[str]:
    """Return the methods that are compared if none are named, which depend on the case's network data."""
    if case.names("branches"):
        return [*_CLASSIC, "bloss", "dc", "ac"]
    return [*_CLASSIC, "copperplate" if case.loss_coefficients.empty else "bloss"]


def _classic(case: Case, method: str, seed: int, keywords: Keywords) -> Result:
    """Dispatch the case by lambda iteration or the genetic algorithm."""
    if keywords.get("parts"):
        raise CaseError("The classic methods cannot take parts.")
    return classic_dispatch(case, method, seed=seed, time_limit=keywords.get("time_limit"))


def _row(case: Case, run: Callable[[], Result]) -> _Row:
    """Run one method and return its row. A failure gives a row with the reason, unless a user's part caused it."""
    started = time.perf_counter()
    try:
        result = run()
    except PartError:
        raise
    except DispatchError as error:
        status = next((word for kind, word in _FAILURES if isinstance(error, kind)), "failed")
        return {"status": status, "seconds": time.perf_counter() - started, "solver": None, "note": str(error)}
    assert result.check is not None
    row = _Row(status=result.status, cost=result.costs.sum(), seconds=time.perf_counter() - started, note="")
    row |= {"violations": len(result.check.violations), "solver": result.solver}
    if "losses" in result.tables:
        row["losses"] = float((result.losses * counted_hours(case)).sum())
    return row | _power_flow_figures(case, result) if case.active.names("branches") else row


def _power_flow_figures(case: Case, result: Result) -> _Row:
    """Return the cost and the number of broken limits of the AC power flow of a result's schedule."""
    try:
        flow = power_flow(case, schedule=result)
    except DispatchError as error:
        return {"note": f"Its schedule has no AC power flow. {error}"}
    assert flow.check is not None
    # A power flow knows nothing of the costs that users' parts add, so those are carried over.
    cost = flow.objective + np.sum(result.extras.get("user_costs", 0.0))
    note = "" if flow.check.ok else f"Its power flow has {flow.check.summary()}."
    return {"flow_cost": cost, "flow_violations": len(flow.check.violations), "note": note}
