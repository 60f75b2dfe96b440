"""The checked result of the periods that were solved when a time limit or Ctrl-C stopped the others."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels import deadline, progress
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.engine import audit
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint
from dispatchmodels.engine.extract import to_result
from dispatchmodels.engine.nonconvex.piecewise_costs import has_valve_points
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.periods.pieces import Round
from dispatchmodels.engine.soft import Soft
from dispatchmodels.engine.time_limits import time_limit_in_words
from dispatchmodels.errors import DispatchError, TimeLimitError
from dispatchmodels.model.kit import context
from dispatchmodels.model.objective import COST
from dispatchmodels.model.tables.costs import costs_by_period
from dispatchmodels.results import Quantity, Result, check
from dispatchmodels.solvers.run import Run

_NOT_BY_PERIOD = "it is not indexed by period, and only some periods were solved"


def keep_solved_periods(
    error: TimeLimitError | KeyboardInterrupt,
    master: ConstraintGeneration,
    last: Round,
    run: Run,
    options: SolveOptions,
) -> None:
    """Make the error say how many periods were solved, and give it their `result`."""
    with progress.finishing(), deadline.suspended():
        point, kept = _solved_point(master, last)
        result = None
        if point is not None and kept.any() and _can_be_cut(master, options):
            with suppress(DispatchError, ArithmeticError):  # the other periods hold values that mean nothing
                result = _checked_part(point, kept, run, options)
    count = f"{kept.sum():,} of the {len(kept):,} periods were solved"
    if result is not None:
        count += ", and are kept."
    else:
        count += ", but no checked result could be made of them alone." if kept.any() else "."
    error.result = result  # type: ignore[union-attr]
    if isinstance(error, TimeLimitError):
        error.args = (f"{time_limit_in_words(run).capitalize()} came when {count}",)
    else:
        error.add_note(count)


def _solved_point(master: ConstraintGeneration, last: Round) -> tuple[SolvedPoint | None, np.ndarray]:
    """Return the point of the last round, and a mask of the periods in which it is final."""
    last.rewind()
    original, m = master.problem(), master.m
    pieces = [piece for piece, answer in last.solved.items() if not answer.loose_tolerance]
    pieces = [piece for piece in pieces if original.has_integers or last.solved[piece].status != "feasible"]
    # A relaxation of the integers gives no schedule, and nor does a step of the search for non-convex models.
    is_step = has_valve_points(m) or (original.has_integers and master.is_on_ac)
    if not pieces or is_step or original.has_integers != last.problem.has_integers:
        return None, np.zeros(len(m.T), bool)
    solution = last.solution(pieces)
    x = np.where(last.problem.integer, np.round(solution.x), solution.x)
    point = SolvedPoint(master, original, last.problem, replace(solution, x=x, bound=None))
    broken = {key[-1] for family in context(m).lazy for key in family.missing(family.near(point, 0.0))}
    first, second = original.exclusive.T
    both = np.minimum(x[first], x[second]) > audit.TOLERANCE * np.nan_to_num(original.column_size[first], nan=1.0)
    pieces = [piece for piece in pieces if not np.isin(first[both], last.columns[piece]).any()]
    unfinished = np.isin(last.group_of_period, last.group_of_period[sorted(broken)])
    return point, np.isin(last.piece_of_period, pieces) & ~unfinished


def _can_be_cut(master: ConstraintGeneration, options: SolveOptions) -> bool:
    """Return whether every part of the objective belongs to one period."""
    return options.objective == COST and all(charge.t is not None for charge in context(master.m).costs.charges)


def _checked_part(point: SolvedPoint, kept: np.ndarray, run: Run, options: SolveOptions) -> Result | None:
    """Return the checked Result of the periods that `kept` marks, or None if it fails the check."""
    soft = Soft(point.master, options.soft or {})
    point = soft.without_slacks(point)
    with warnings.catch_warnings(action="ignore"):
        whole = soft.charged(to_result(point, options), point)
        result = _of_periods(whole, kept, costs_by_period(point.master.m), options.soft or {})
    labels = result.case.periods.index
    of_users = [row for row in audit.user_violations(point, options.soft or {}) if row[2] in labels]
    verdict = check(result.case, result).merged(violations=of_users)
    note = f"The solve was stopped, so this result has only {len(labels):,} of the case's {len(kept):,} periods."
    result = replace(result, check=verdict, notes=[note, *result.notes], attempts=run.attempts)
    return result if verdict.ok or result.status == "relaxed" else None


def _of_periods(result: Result, kept: np.ndarray, by_period: Any, soft: Mapping[str, float]) -> Result:
    """Return the part of a result that belongs to the periods of a mask."""
    case = result.case.select_periods(np.flatnonzero(kept))
    labels, missing = case.periods.index, dict(result.missing)

    def cut(table: Any) -> Any:
        return table[table.index.isin(labels)].copy()

    def of_periods(quantities: Mapping[str, Quantity], kind: str) -> dict[str, Quantity]:
        missing.update(
            {f"{kind}.{name}": _NOT_BY_PERIOD for name, quantity in quantities.items() if not quantity.by_period}
        )
        return {
            name: replace(quantity, data=cut(quantity.data))
            for name, quantity in quantities.items()
            if quantity.by_period
        }

    def totals(amounts: Mapping[str, np.ndarray]) -> dict[str, float]:
        return {name: by_period[kept].sum() for name, by_period in amounts.items()}

    extras = {
        name: extra[extra["period"].isin(labels)].reset_index(drop=True) if isinstance(extra, pd.DataFrame) else extra
        for name, extra in result.extras.items()
        if not isinstance(extra, pd.DataFrame) or "period" in extra.columns
    }
    if "user_costs" in extras:
        extras["user_costs"] = pd.Series(totals(by_period.unchecked), dtype=float)
    costs = dict.fromkeys(result.costs.index, 0.0) | totals(by_period.by_name)
    hours = dict(zip(labels, counted_hours(case).tolist(), strict=True))
    for row in extras["exceeded"].itertuples() if soft else ():
        costs[f"soft_{row.constraint}"] += soft[row.constraint] * row.amount * hours[row.period]
    return replace(
        result,
        case=case,
        costs=pd.Series(costs, dtype=float),
        tables={key: cut(table) for key, table in result.tables.items()},
        variables=of_periods(result.variables, "values"),
        multipliers=of_periods(result.multipliers, "duals"),
        missing=missing,
        extras=extras,
    )
