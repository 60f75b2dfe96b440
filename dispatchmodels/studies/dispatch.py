"""`solve`: one optimal dispatch, whose independent periods or whose starts may run on workers."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

from dispatchmodels.case import Case
from dispatchmodels.engine.multistart import Start
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.study import Prepared, solve_once
from dispatchmodels.errors import CaseError, DispatchError, SolverError
from dispatchmodels.model import Model, Network, UserPart
from dispatchmodels.results import Result
from dispatchmodels.solvers.run import Run

if TYPE_CHECKING:
    from distributed import Client


def solve(
    case: Case | Model,
    network: str | Network | None = None,
    solver: str = "auto",
    parts: Iterable[UserPart] = (),
    *,
    time_limit: float | None = None,
    tolerance: float | None = None,
    mip_gap: float | None = None,
    verbose: bool = False,
    start: Result | None = None,
    options: Mapping[str, Mapping[str, object]] | None = None,
    bound: bool | str = False,
    contingencies: str | Iterable[str] | None = None,
    corrective_minutes: float | None = None,
    without: Iterable[str] = (),
    soft: Mapping[str, float] | None = None,
    price_reference: str | None = None,
    diagnose: bool | float = True,
    plain: bool = False,
    objective: str = "cost",
    multistart: int | None = None,
    seed: int = 0,
    max_open: int | None = None,
    workers: int | None = None,
    scheduler: str | Client | None = None,
) -> Result:
    """Return the best schedule of a case, checked by independent code.

    Parameters
    ----------
    case
        A Case, or a model from `build`.
    network
        A name such as "ac" or "dc", or a Network. By default it follows from the case.
    solver
        "auto", a built-in or registered solver, or "pyomo:NAME".
    parts
        Functions of `(m, case)` that add to the model.
    time_limit
        The seconds that the whole study may take, including the time to build the model.
    tolerance
        The solver's tolerance, on the scaled problem. The default is 1e-8, and one above 1e-6 is lowered to that.
    mip_gap
        The relative gap at which a search over integers may stop. The default is 1e-7 for up to 200 integers, and
        1e-4 for more.
    verbose
        Whether to show the solver's log.
    start
        An earlier Result to start from.
    options
        Each solver's own options under its name, such as `{"ipopt": {"max_iter": 500}}`.
    bound
        Whether to prove a lower bound too. On AC it may name the relaxation: "soc" (the default) or "qc".
    contingencies
        The outages that the schedule must withstand: "all", or their names.
    corrective_minutes
        The time that units have to move after an outage. By default the schedule must survive it as it stands.
    without
        The built-in parts or limits to leave out, such as "ramps" or "rating".
    soft
        The limits that may be broken, each with its price, such as `{"rating": 500}`.
    price_reference
        The bus whose price is the energy part of all prices, or "load" for the load-weighted mean.
    diagnose
        Whether to explain an infeasible case, or the seconds to spend on that.
    plain
        Whether to turn off lazy limits, scaling and fallbacks, so that every solver gets the same problem.
    objective
        What to minimise: "cost", "losses", or the name of a budget or of a part's scalar Expression.
    multistart, seed
        The number of starting points for a non-convex problem, and the seed of all but the first.
    max_open
        The most switches of the table `controls` that may be open in a period.
    workers, scheduler
        The number of processes, or the Dask cluster, on which those starts run. Without `multistart` they solve the
        periods or blocks that nothing links. By default all runs in this process.

    Returns
    -------
    Result
        The schedule, with its costs, prices and check.

    Raises
    ------
    CaseError
        If the case, an option or a part is at fault.
    InfeasibleError
        If no schedule meets every limit. It holds a diagnosis.
    SolverError
        If a solver is missing, unsuitable or out of time, or fails. At a time limit, its `result` holds any independent
        periods that were solved. So does that of a KeyboardInterrupt.

    Examples
    --------
    >>> result = dm.solve(dm.example("case9"), network="dc")
    >>> round(result.objective, 2)
    5216.03
    """
    chosen = SolveOptions(
        network, solver, parts, time_limit, tolerance, mip_gap, verbose, start, options,
        bound, contingencies, without, soft, price_reference, diagnose, plain, objective, multistart, seed,
        max_open=max_open,
        corrective_minutes=corrective_minutes,
    )  # fmt: skip
    if workers is None and scheduler is None:
        return solve_once(case, chosen)
    from dispatchmodels.studies.subproblems import SubproblemWorkers  # most solves need no workers
    from dispatchmodels.workers.executor import check_workers

    check_workers(workers)
    if multistart is None:
        with closing(SubproblemWorkers(workers, scheduler)) as pool:
            return solve_once(case, chosen, periods=pool)
    if not isinstance(case, Case):
        raise CaseError("Each worker builds its own model, so give a Case and parts, or leave out workers.")
    return solve_once(case, chosen, partial(_on_workers, partial(_set_up, case, chosen), workers, scheduler))


def _on_workers(
    setup: Any, workers: int | None, scheduler: str | Client | None, numbers: Sequence[int], run: Run
) -> list[Start]:
    """Solve the starts of a multistart that have these numbers on workers, and return their outcomes in order."""
    from dispatchmodels.workers import Workers

    end, starts = time.time() + run.seconds_left, []
    with Workers(setup, workers=workers, scheduler=scheduler) as pool:
        for outcome in pool.map((number, end) for number in numbers):
            if isinstance(outcome.value, DispatchError):  # a start's own failure comes inside its Start
                raise outcome.value
            starts.append(outcome.value if outcome.status == "done" else Start(error=SolverError(outcome.reason)))
    return starts


def _set_up(case: Case, options: SolveOptions) -> Callable[[tuple[int, float]], Start]:
    """Build the model in a worker. A task is a start's number, and the time of day by which it must end."""
    prepared = Prepared(case, options)

    def solve_from(task: tuple[int, float]) -> Start:
        number, end = task
        return prepared._solve_from(number, end - time.time() if math.isfinite(end) else None)

    return solve_from
