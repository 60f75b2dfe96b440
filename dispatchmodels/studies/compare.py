"""Methods or solvers side by side: on one case, or on a set of cases as a batch."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
import pandas as pd

from dispatchmodels import progress, registry
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import require_case, require_count
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.case.tables import suggestion
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.errors import CaseError, DispatchError, InfeasibleError, PartError, TimeLimitError
from dispatchmodels.results import Result
from dispatchmodels.studies.classic import classic_dispatch
from dispatchmodels.studies.comparison import Comparison, compare_cases
from dispatchmodels.studies.dispatch import solve
from dispatchmodels.studies.power_flow import power_flow

if TYPE_CHECKING:
    from os import PathLike
    from typing import Unpack

    from dispatchmodels.studies.keywords import CompareKeywords

_CLASSIC = ("lambda", "ga")
_FAILURES = ((InfeasibleError, "infeasible"), (TimeLimitError, "time_limit"), (CaseError, "refused"))
_COLUMNS = {"status": str, "cost": float, "losses": float, "violations": "Int64", "seconds": float, "solver": object}
_COLUMNS |= {"flow_cost": float, "flow_violations": "Int64", "note": str}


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
    case: Sequence[Case | str | PathLike[str]] | Mapping[str, Case | str | PathLike[str]],
    methods: Sequence[str] | None = None,
    *,
    solvers: Sequence[str] | None = None,
    seed: int = 0,
    **keywords: Unpack[CompareKeywords],
) -> Comparison: ...
def compare(
    case: Case | Sequence[Case | str | PathLike[str]] | Mapping[str, Case | str | PathLike[str]],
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
    if isinstance(case, list | tuple | Mapping):
        return _on_a_set(
            case, methods, solvers, dict(keywords) | ({"seed": seed} if keywords.get("multistart") else {})
        )
    if batch_only := [name for name in ("out", "workers", "scheduler", "deadline", "retry") if name in keywords]:
        raise CaseError(f"{batch_only[0]} belongs to a comparison on a set of cases. Give a list, even of one case.")
    return _on_one_case(case, methods, solvers, seed, dict(keywords))


def _on_a_set(cases: Any, methods: Any, solvers: Any, keywords: dict[str, Any]) -> Comparison:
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


def _on_one_case(case: Any, methods: Any, solvers: Any, seed: int, keywords: dict[str, Any]) -> pd.DataFrame:
    require_case(case)
    require_count(0, seed=seed)
    SolveOptions.of(keywords)  # a slip here would otherwise fail every row
    runs = (
        _by_method(case, methods, seed, keywords) if solvers is None else _by_solver(case, methods, solvers, keywords)
    )
    rows = {}
    with progress.task("compare", len(runs)) as running:
        for done, (name, run) in enumerate(runs.items()):
            running.update(done, phase=name)
            rows[name] = _row(case, run)
    frame = pd.DataFrame(list(rows.values()), list(rows), list(_COLUMNS)).astype(_COLUMNS)
    return frame.rename_axis("method") if solvers is None else frame.drop(columns="solver").rename_axis("solver")


def _by_method(case: Case, methods: Any, seed: int, keywords: dict[str, Any]) -> dict[str, Callable[[], Result]]:
    if keywords.pop("network", None) is not None:
        raise CaseError("network chooses the model on which solvers are compared. To compare networks, use methods.")
    known = (*_CLASSIC, *registry.networks())
    runs: dict[str, Callable[[], Result]] = {}
    for name in _names("methods", _suitable(case.active) if methods is None else methods):
        if name not in known:
            raise CaseError(f"There is no method {name!r}{suggestion(name, known)}. They are {', '.join(known)}.")
        if name in _CLASSIC:
            runs[name] = partial(_classic, case, name, seed, keywords)
        else:
            runs[name] = partial(solve, case, network=name, **keywords)
    return runs


def _by_solver(case: Case, methods: Any, solvers: Any, keywords: dict[str, Any]) -> dict[str, Callable[[], Result]]:
    if methods is not None or "solver" in keywords:
        raise CaseError("solvers are compared on one model: give a network, and neither methods nor solver.")
    names = _names("solvers", solvers)
    for name in names:
        SolveOptions(solver=name)
    return {name: partial(solve, case, solver=name, **keywords) for name in names}


def _names(what: str, given: Any) -> list[str]:
    names = [given] if isinstance(given, str) else list(given) if np.iterable(given) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise CaseError(f"{what} must be a list of names, not {given!r}.")
    return names


def _suitable(case: Case) -> list[str]:
    if case.names("branches"):
        return [*_CLASSIC, "bloss", "dc", "ac"]
    return [*_CLASSIC, "copperplate" if case.loss_coefficients.empty else "bloss"]


def _classic(case: Case, method: str, seed: int, keywords: dict[str, Any]) -> Result:
    if keywords.get("parts"):
        raise CaseError("The classic methods cannot take parts.")
    return classic_dispatch(case, method, seed=seed, time_limit=keywords.get("time_limit"))


def _row(case: Case, run: Callable[[], Result]) -> dict[str, Any]:
    started = time.perf_counter()
    try:
        result = run()
    except PartError:
        raise
    except DispatchError as error:
        status = next((word for kind, word in _FAILURES if isinstance(error, kind)), "failed")
        return {"status": status, "seconds": time.perf_counter() - started, "solver": None, "note": str(error)}
    assert result.check is not None
    row = {"status": result.status, "cost": result.costs.sum(), "seconds": time.perf_counter() - started, "note": ""}
    row |= {"violations": len(result.check.violations), "solver": result.solver}
    if "losses" in result.tables:
        row["losses"] = float((result.losses * counted_hours(case)).sum())
    return row | (_on_the_network(case, result) if case.active.names("branches") else {})


def _on_the_network(case: Case, result: Result) -> dict[str, Any]:
    try:
        flow = power_flow(case, schedule=result)
    except DispatchError as error:
        return {"note": f"Its schedule has no AC power flow. {error}"}
    assert flow.check is not None
    # A power flow knows nothing of the costs that users' parts add, so those are carried over.
    cost = flow.objective + np.sum(result.extras.get("user_costs", 0.0))
    note = "" if flow.check.ok else f"Its power flow has {flow.check.summary()}."
    return {"flow_cost": cost, "flow_violations": len(flow.check.violations), "note": note}
