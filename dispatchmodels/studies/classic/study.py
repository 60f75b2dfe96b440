"""Classic dispatch: each period on its own, by lambda iteration or the genetic algorithm."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dispatchmodels import progress, registry
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import require_case, require_count, require_positive
from dispatchmodels.case.costs import loss_matrices
from dispatchmodels.case.investment import refuse_investments
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.grid.kron import Losses, first_flow
from dispatchmodels.grid.power_flow import PowerFlow
from dispatchmodels.results import Result, check
from dispatchmodels.studies.classic.curves import CostCurves, curves
from dispatchmodels.studies.classic.genetic import GeneticSettings, genetic_search, units_with_flat_cost
from dispatchmodels.studies.classic.lambda_iteration import Dispatch, lambda_iteration
from dispatchmodels.studies.classic.loss_error import losses_confirmed
from dispatchmodels.studies.classic.outer_loop import OuterPass, has_converged, passes
from dispatchmodels.studies.classic.refusals import refuse_shedding, refuse_unsupported
from dispatchmodels.studies.classic.tables import PeriodSolution, classic_result
from dispatchmodels.words import some_names, suggestion

if TYPE_CHECKING:
    from typing import Unpack

    from dispatchmodels.studies.keywords import GeneticKeywords

_SLACK_TOLERANCE = 1e-3  # of the base power (the textbook's 0.1 MW), or of the load if that is less
_MAX_GENETIC_PASSES = 8


def classic_dispatch(
    case: Case,
    method: str = "lambda",
    *,
    network: str | None = None,
    outer_loop: bool | None = None,
    tolerance: float | None = None,
    max_passes: int = 200,
    q_limits: bool = False,
    time_limit: float | None = None,
    seed: int = 0,
    **genetic: Unpack[GeneticKeywords],
) -> Result:
    """Dispatch each period by a textbook method: lambda iteration, or a genetic algorithm that searches for lambda.

    Losses follow the case's `loss_coefficients`. Without those, Kron's formula is derived from a power flow. These
    methods take no account of ramps or line limits, and the result's check lists those that the schedule breaks.

    Parameters
    ----------
    case
        The system and its periods.
    method
        "lambda" for lambda iteration, or "ga" for the genetic algorithm.
    network
        "copperplate" to leave out the losses, or "bloss" to include them. By default it follows from the case.
    outer_loop
        Whether to derive the loss formula again from each dispatch, until the slack unit's output agrees with the power
        flow. Lambda iteration does so by default, unless the case gives the coefficients. The genetic algorithm does so
        only while its losses are far from those of the power flow, and never if this is False.
    tolerance
        How closely the slack unit's output must agree, in the case's unit of power. The default is 0.1% of
        `base_power`, or of the load if that is less.
    max_passes
        The greatest number of passes of the outer loop.
    q_limits
        As for `power_flow`.
    time_limit
        The seconds that the study may take.
    seed
        The seed of the genetic algorithm.
    **genetic
        The other settings of the genetic algorithm: `bits`, `population`, `generations`, `crossover`, `mutation`,
        `elitism` and `penalty`.

    Returns
    -------
    Result
        The schedule, with the status "heuristic". It also has `system_lambda`, `generators.penalty_factor` and the
        `history` of the passes.

    Raises
    ------
    CaseError
        If an option is not valid, or if the case has something that these methods cannot handle, such as storage,
        commitment or costs that are not convex.
    InfeasibleError
        If the units cannot meet the load.
    SolverError
        If a power flow or the outer loop does not converge, or if the time runs out.

    Examples
    --------
    >>> round(dm.classic_dispatch(dm.example("saadat5")).objective)
    1597
    """
    require_case(case)
    refuse_investments(case)
    require_positive(tolerance=tolerance, time_limit=time_limit)
    require_count(1, max_passes=max_passes)
    started, active = time.perf_counter(), case.active
    settings = _genetic_settings(method, genetic)
    seed = int(np.random.default_rng().integers(2**31)) if seed is None else seed
    require_count(0, seed=seed)
    refuse_unsupported(active)
    network = _network(active, network)
    given = _given_losses(active, network)
    if outer_loop and (settings or given):
        raise CaseError("The outer loop needs lambda iteration, and losses that are derived from a network.")
    outer_loop_on = not (settings or given) if outer_loop is None else bool(outer_loop)
    flows = PowerFlow(active, q_limits=q_limits) if active.names("branches") else None
    if flows and tolerance:  # the loop cannot settle more finely than its flows
        flows.tolerance = float(np.clip(tolerance / active.base_power / 1000, flows.rounding, flows.tolerance))
    deadline = started + (time_limit or np.inf)
    max_passes = min(max_passes, sys.maxsize)  # islice takes no more
    if settings:
        max_passes = min(max_passes, _MAX_GENETIC_PASSES) if outer_loop is None else 1
    solver = _PeriodSolver(
        active, flows, given, outer_loop_on, tolerance, max_passes, deadline, settings, np.random.default_rng(seed)
    )

    periods: list[PeriodSolution] = []
    with progress.task("classic dispatch", len(active.periods)) as running:
        for t in range(len(active.periods)):
            periods.append(solver.period(t))
            running.update(t + 1)
    recorded = {"method": method, "outer_loop": outer_loop_on, "q_limits": bool(q_limits)}
    recorded |= {"seed": seed, **asdict(settings)} if settings else {"tolerance": tolerance, "max_passes": max_passes}
    if settings and any(len(period.passes) > 1 for period in periods):  # False would repeat only the first pass
        recorded |= {"outer_loop": None, "max_passes": max_passes}
    result = classic_result(case, network, recorded, flows, periods)
    solved = time.perf_counter()
    verdict = check(case, result)
    return replace(result, check=verdict, timings={"solve": solved - started, "check": time.perf_counter() - solved})


@dataclass(frozen=True)
class _PeriodSolver:
    """Dispatches one period at a time by a classic method. `genetic` is None for lambda iteration."""

    case: Case
    flows: PowerFlow | None
    given: Losses | None  # the fixed loss coefficients, or None to derive them from power flows
    outer_loop_on: bool
    tolerance: float | None
    max_passes: int
    deadline: float
    genetic: GeneticSettings | None
    random: np.random.Generator

    def period(self, t: int) -> PeriodSolution:
        """Dispatch the period at position `t`, or raise an InfeasibleError if its load cannot be met."""
        costs = curves(self.case, t)
        demand = float(self.case.array("loads", "p")[t].sum())
        dispatch = self._dispatcher(t, costs, demand)
        if self.given is not None:
            history, first = [OuterPass(dispatch(self.given), self.given)], None
        else:
            assert self.flows is not None
            flow, from_set_points = first_flow(self.flows, t, must_cover_load=not self.outer_loop_on)
            loop = self._genetic_loop if self.genetic else self._outer_loop
            history, first = loop(t, passes(self.flows, t, flow, dispatch), demand), flow if from_set_points else None
        final = history[-1]
        refuse_shedding(self.case, t, final.dispatch.lam)
        if final.dispatch.infeasible:
            raise self._infeasible_error(t, -final.dispatch.imbalance, final.losses)
        return PeriodSolution(costs, history, first)

    def _outer_loop(self, t: int, next_passes: Iterator[OuterPass], demand: float) -> list[OuterPass]:
        """Take passes until the slack unit agrees with the dispatch, or only one if the outer loop is off."""
        tolerance = self.tolerance or _SLACK_TOLERANCE * min(self.case.base_power, abs(demand) or np.inf)
        history: list[OuterPass] = []
        for latest in islice(next_passes, self.max_passes):
            history.append(latest)
            if not self.outer_loop_on or has_converged(history, tolerance):
                return history
        advice = "Raise max_passes" if len(history) == self.max_passes else "The network may be unable to carry it"
        raise SolverError(
            f"The classic dispatch did not settle in period {self.case.periods.index[t]}: after {len(history)} passes "
            f"the slack unit is off by {abs(history[-1].slack_mismatch):.4g} {self.case.power_unit}. {advice}. "
            "One pass, with no outer loop, or solve may do better."
        )

    def _genetic_loop(self, t: int, next_passes: Iterator[OuterPass], demand: float) -> list[OuterPass]:
        """Repeat the GA with new coefficients while its losses are far from the power flow's.

        Its balance is too coarse for the slack unit ever to agree closely, so that is not asked for.
        """
        assert self.flows is not None
        history: list[OuterPass] = []
        for latest in islice(next_passes, self.max_passes):
            history.append(latest)
            if losses_confirmed(self.flows, t, latest, demand):
                break
        return history

    def _dispatcher(self, t: int, costs: CostCurves, demand: float) -> Callable[[Losses], Dispatch]:
        """Return a function that dispatches period `t` under given loss coefficients, starting from its last lambda."""
        if self.genetic and (flat := units_with_flat_cost(costs)).size:
            names = np.array(self.case.names("generators"))[flat]
            raise CaseError(
                f"The GA decodes outputs from one lambda, which does not fix those of {some_names(names)}: "
                'their incremental cost is flat. Use the method "lambda", or solve.'
            )
        last: float | None = None

        def dispatch(losses: Losses) -> Dispatch:
            nonlocal last
            self._check_time_limit()
            found = lambda_iteration(costs, losses, demand, last)  # for the GA too, to know if there is a balance
            last = None if found.infeasible else found.lam
            if self.genetic is None or found.infeasible:
                return found
            return genetic_search(costs, losses, demand, self.genetic, self.random, self._check_time_limit)

        return dispatch

    def _check_time_limit(self) -> None:
        if time.perf_counter() > self.deadline:
            raise TimeLimitError("The time limit came before the classic dispatch of every period.")

    def _infeasible_error(self, t: int, shortfall: float, losses: Losses) -> InfeasibleError:
        """Return the error for a period whose units fall short of the load, or exceed it if `shortfall` is negative."""
        period, unit = self.case.periods.index[t], self.case.power_unit
        name = "balance" if shortfall > 0 else "surplus"
        row = {"constraint": name, "element": "system", "period": period, "amount": abs(shortfall), "unit": unit}
        state = "fall short of" if shortfall > 0 else "exceed"
        derived = (
            "" if self.given or self.outer_loop_on else " Kron's losses can be far too high away from their power flow."
        )
        return InfeasibleError(
            f"In period {period} the units {state} the load{' and losses' if losses.b.any() else ''} by "
            f"{abs(shortfall):.6g} {unit}.{derived}",
            proven=not losses.b.any(),
            diagnosis=pd.DataFrame([row]),
        )


def _genetic_settings(method: str, given: Mapping[str, Any]) -> GeneticSettings | None:
    """Return the validated settings of the genetic algorithm, or None if the method is lambda iteration."""
    if method not in ("lambda", "ga"):
        raise CaseError(f'method must be "lambda" or "ga", not {method!r}.')
    known = [field.name for field in fields(GeneticSettings)]
    for name in given:
        if name not in known:
            raise CaseError(f"classic_dispatch has no setting {name!r}{suggestion(name, known)}")
        if method != "ga":
            raise CaseError(f'{name} is a setting of the method "ga", not of lambda iteration.')
    return GeneticSettings(**given) if method == "ga" else None


def _network(case: Case, asked: str | None) -> str:
    """Return "bloss" or "copperplate": the network that was asked for, or else the one that suits the case."""
    if asked not in (None, "bloss", "copperplate"):
        raise CaseError(f'The classic methods run on the network "bloss" or "copperplate", not {asked!r}.')
    has_formula = not case.loss_coefficients.empty
    if asked and registry.network(asked).loss_formula and not (has_formula or case.names("branches")):
        raise CaseError("The network bloss needs loss_coefficients, or branches to derive them from.")
    lossy = has_formula or case.column("branches", "r").any()
    return asked or ("bloss" if lossy and not _asks_for_no_losses(case) else "copperplate")


def _asks_for_no_losses(case: Case) -> bool:
    """Return whether the case's own network is one that the classic methods can run, and has no losses."""
    network = registry.network(case.network or "")
    return network.one_node and network.lossless


def _given_losses(case: Case, network: str) -> Losses | None:
    """Return the fixed loss coefficients, which are 0 on a copper plate, or None if they must be derived."""
    if registry.network(network).lossless:
        units = len(case.names("generators"))
        return Losses(np.zeros((units, units)), np.zeros(units), 0.0)
    return None if case.loss_coefficients.empty else Losses(*loss_matrices(case))
