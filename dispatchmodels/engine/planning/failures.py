"""Say which investments make a plan unbounded, and which limits on the sizes make it infeasible."""

from __future__ import annotations

import math
from dataclasses import replace

import pandas as pd
import pyomo.environ as pyo

from dispatchmodels.case import Case
from dispatchmodels.case.investment import investments_of, sizes_beyond_need
from dispatchmodels.case.investment.records import MOST_MODULES
from dispatchmodels.engine.diagnosis.changes import rounded_up
from dispatchmodels.engine.planning.modules import search_sizes
from dispatchmodels.engine.planning.options import PlanOptions
from dispatchmodels.engine.sizes import unbounded_by
from dispatchmodels.errors import DispatchError, InfeasibleError, SolverError
from dispatchmodels.model.kit import Model, variables
from dispatchmodels.results.check.verdict import violation_frame

_FAR = 100.0  # times a size that is beyond any need
_NOISE = 1e-7  # of a size
_EXCESS = "excess over the limits on sizes"


def with_unlimited_named(error: SolverError, case: Case, options: PlanOptions) -> DispatchError:
    """Return an error that names the investments that grow without end, or the same error if none does."""
    unlimited = [name for name, investment in investments_of(case).items() if investment.most == math.inf]
    if not unlimited:
        return error
    far = _FAR * pd.Series(sizes_beyond_need(case))[unlimited]
    try:
        near_sizes, far_sizes = (
            search_sizes(case.set("investments", unlimited, max=most), _for_diagnosis(options)).extras["sizes"][
                unlimited
            ]
            for most in (far, 10 * far)
        )
    except (InfeasibleError, SolverError):
        return error
    growing = [name for name in unlimited if far_sizes[name] > 2 * near_sizes[name] + 1]
    return unbounded_by(growing) if growing else error


def with_advice_on_sizes(error: InfeasibleError, case: Case, options: PlanOptions) -> InfeasibleError:
    """Return the error with the least changes to `min` and `max` that would give a plan, if there are any."""
    if options.diagnose is False or not (changes := _least_changes(case, options)):
        return error
    verdict, *rest = str(error).split("\n")
    lines = [verdict, "These changes to the investments would together give a plan:"]
    lines += [
        f"  - {'raise' if column == 'max' else 'lower'} the {column} of {name} from {old:g} to {new:g}"
        for column, name, old, new in changes
    ]
    rows = violation_frame((column, name, None, abs(new - old), "modules") for column, name, old, new in changes)
    diagnosis = (
        rows
        if error.diagnosis is None or error.diagnosis.empty
        else pd.concat([rows, error.diagnosis], ignore_index=True)
    )
    return InfeasibleError("\n".join([*lines, *rest]), error.proven, diagnosis)


def _least_changes(case: Case, options: PlanOptions) -> list[tuple[str, str, float, float]]:
    """Return the column, the investment, and its old and new value, for each limit that must move."""
    investments, typical = investments_of(case), sizes_beyond_need(case)
    if not any(investment.least > 0 or investment.most < math.inf for investment in investments.values()):
        return []
    wider = [
        math.inf if investment.form == "scaled" else min(2 * investment.most + 4, MOST_MODULES)
        for investment in investments.values()
    ]

    def excess(m: Model, _: Case) -> None:
        """Add an Expression for how far the sizes lie outside their `min` and `max`."""
        size, block = variables(m, "investments").size, pyo.Block()
        m.add_component("limits on sizes", block)
        block.beyond, block.rows = pyo.Var(list(investments), bounds=(0, None)), pyo.ConstraintList()
        for name, investment in investments.items():
            block.rows.add(size[name] + block.beyond[name] >= investment.least)
            if investment.most < math.inf:
                block.rows.add(size[name] - block.beyond[name] <= investment.most)
        m.add_component(_EXCESS, pyo.Expression(expr=sum(block.beyond[name] / typical[name] for name in investments)))

    free = replace(_for_diagnosis(options), soft=None, without=(*options.without, *(options.soft or ())))
    try:
        unlimited = case.set("investments", list(investments), min=0, max=wider)
        least_excess = search_sizes(unlimited, replace(free, parts=(*options.parts, excess), objective=_EXCESS))
    except DispatchError:
        return []
    changes, sizes = [], least_excess.extras["sizes"]
    for name, investment in investments.items():
        size = round(sizes[name]) if investment.whole else float(sizes[name])
        if size > investment.most + _NOISE * typical[name]:
            changes.append(("max", name, investment.most, size if investment.whole else rounded_up(size, 4)))
        elif size < investment.least - _NOISE * typical[name]:
            changes.append(("min", name, investment.least, size if investment.whole else 0.0 - rounded_up(-size, 4)))
    return changes


def _for_diagnosis(options: PlanOptions) -> PlanOptions:
    """Return the options for a solve that only serves to explain a failure."""
    seconds = options.diagnosis_seconds
    return replace(options, solver="auto", options=None, diagnose=False, verbose=False, start=None, time_limit=seconds)
