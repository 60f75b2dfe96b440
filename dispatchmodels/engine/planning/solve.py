"""Choose the sizes of a case's investments, and return the checked dispatch of the system as built."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.investment import investments_of, with_sizes_fixed
from dispatchmodels.case.periods import horizons_per_year
from dispatchmodels.engine.planning.failures import with_advice_on_sizes, with_unlimited_named
from dispatchmodels.engine.planning.modules import search_sizes
from dispatchmodels.engine.planning.options import PlanOptions
from dispatchmodels.engine.study import solve_once
from dispatchmodels.errors import InfeasibleError
from dispatchmodels.model.kit.costs import BUILT_IN_COSTS
from dispatchmodels.model.networks import network_for
from dispatchmodels.results import Result
from dispatchmodels.solvers.attempts import UnboundedError

LEAST_SECONDS = 10.0  # for the dispatch of a design, which comes after the search's time limit
_ROUNDING = 1e-9


class Planned(NamedTuple):
    """The best sizes that were found.

    Attributes
    ----------
    result
        The checked dispatch of the system as built. Its costs are those of operation. Its extras hold the `sizes`, and
        the `investment_costs` of a year by name.
    status
        What is known of the sizes, as a Result's status says it of a schedule.
    bound
        A lower bound on the annual cost of any sizes, or None if the solver proved none.
    """

    result: Result
    status: str
    bound: float | None


def solve_plan(case: Case, options: PlanOptions) -> Planned:
    """Choose the sizes and the dispatch in one model. Prices are that model's, so they pay for what is built."""
    case = _without_unseen_branches(case, options)
    try:
        search, result = _solved(case, options)
    except UnboundedError as error:
        raise with_unlimited_named(error, case, options) from None
    except InfeasibleError as error:
        raise with_advice_on_sizes(error, case, options) from None
    bound = search.objective if search.bound is None and search.status == "optimal" else search.bound
    return Planned(operation_only(result), search.status, None if bound is None else bound * horizons_per_year(case))


def operation_only(result: Result) -> Result:
    """Return the result of a planning model without the horizon's share of the yearly costs."""
    per_year, extras = horizons_per_year(result.case), dict(result.extras)
    shares = extras["investment_costs"] / per_year
    if "user_costs" in extras and "user_investment" in extras:
        extras["user_costs"] = _less(extras["user_costs"], extras["user_investment"] / per_year)
    bound = None if result.bound is None else result.bound - shares.sum()
    return replace(result, costs=_less(result.costs, shares), extras=extras, bound=bound)


def _less(costs: pd.Series, shares: pd.Series) -> pd.Series:
    """Return the costs less the shares, without the names that only the shares were charged to."""
    shares = shares.reindex(costs.index)
    rest = costs - shares.fillna(0.0)
    return rest[~(rest.abs() <= _ROUNDING * shares.abs()) | costs.index.isin(BUILT_IN_COSTS)]


def _solved(case: Case, options: PlanOptions) -> tuple[Result, Result]:
    """Return the solution that chose the sizes, and the checked one. They differ if some modules were optional."""
    counted = [name for name, investment in investments_of(case).items() if investment.optional_modules]
    dispatch = replace(options, bound=False)  # the bound of a plan covers every design, so it is found apart
    if not counted:
        result = solve_once(case, dispatch)
        return result, result
    search = search_sizes(case, options)
    seconds = options.time_limit and max(options.time_limit, LEAST_SECONDS)
    known = with_sizes_fixed(case, search.extras["sizes"][counted].round().to_dict())
    result = solve_once(known, replace(dispatch, start=search, time_limit=seconds))
    timings = Counter(search.timings)
    timings.update(result.timings)
    notes = [note for note in search.notes if not note.startswith("Prices")] + result.notes
    attempts, settings = search.attempts + result.attempts, result.settings | options.settings()
    return search, replace(
        result, notes=list(dict.fromkeys(notes)), attempts=attempts, timings=dict(timings), settings=settings
    )


def _without_unseen_branches(case: Case, options: PlanOptions) -> Case:
    """Return the case in which branches are built at their least size, if the network has no branches."""
    if not case.active.names("investments") or not network_for(case, options.network).record.one_node:
        return case
    return with_sizes_fixed(
        case, {name: each.least for name, each in investments_of(case).items() if each.table == "branches"}
    )
