"""Find the least changes that make a model feasible, by adding slacks to it and minimising their weighted sum."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import sparse

from dispatchmodels.case import Case
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint
from dispatchmodels.engine.diagnosis import unit_limits
from dispatchmodels.engine.diagnosis.changes import Change
from dispatchmodels.engine.diagnosis.edits import greatest_moves, split_requirement, with_sized_marked
from dispatchmodels.engine.diagnosis.imbalance import Imbalance
from dispatchmodels.engine.diagnosis.rebuild import STATUS_ROWS
from dispatchmodels.engine.diagnosis.starts_and_stops import with_ramp_slacks, without_start_and_stop_at_once
from dispatchmodels.engine.duals import unit_of
from dispatchmodels.engine.extract import to_result
from dispatchmodels.engine.limits import Limits
from dispatchmodels.engine.nonconvex import solve_integers
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.results import Result
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.scaling import sizes

Scope = Literal["load", "limits", "both"]  # what a repair may change

# The weights of loosening each kind of limit by its typical size. A user's rule is the likeliest mistake, so it weighs
# least, and a unit's p_max weighs most. A hundredth of a p.u., a degree or an hour weighs about as much as a tenth of
# the typical power.
_USER_WEIGHTS = {"row": 0.1, "bound": 0.15, "equality": 0.2, "fixed": 0.2}
_START_STOP_WEIGHT = 0.3
_NAME_WEIGHTS = {"p_min": 1.5, "p_max": 4.0, "q_min": 2.0, "q_max": 2.0, "soc_min": 2.0, "soc_max": 2.0}
_NAME_WEIGHTS |= {"startup_ramp": _START_STOP_WEIGHT, "shutdown_ramp": _START_STOP_WEIGHT}
_UNIT_WEIGHTS = {"p.u.": 10.0, "p.u.^2": 5.0, "degrees": 5.0, "h": 0.1}
_TIE_BREAK = 0.05  # of two equal changes, prefer that to the larger limit, of which it is the smaller share
_IMBALANCE_WEIGHT = 10.0  # where both may change, an imbalance weighs more than a wider limit
_COST_SHARE = 3e-4  # the greatest weight of the cost, which only breaks ties
_SIMPLEX_NOISE, _BARRIER_NOISE = 5, 200  # a slack below this many times the tolerance is a solver's noise
_BESIDE_LARGEST = 1e-5  # for an interior-point solver, a slack below this share of the largest one is noise too
_BARRIER_MARGIN = 1e-5  # an interior-point solver needs some room between the limits


@dataclass(frozen=True, eq=False)
class Repair:
    """Changes that together make the schedule `x` feasible. Unless they are `minimal`, smaller ones may be enough."""

    scope: Scope
    changes: list[Change]
    minimal: bool
    x: np.ndarray


def find_repair(
    master: ConstraintGeneration, case: Case, run: Run, scope: Scope, options: SolveOptions, keep: Collection[str] = ()
) -> Repair:
    """Find the least changes within a scope. Raises InfeasibleError if no change within it is enough.

    Soft limits are no obstacle, and the limits named in `keep` do not move.
    """
    imbalance = None if scope == "limits" else Imbalance(master, anywhere=scope == "both")
    soft = list(options.soft or ())

    def transform(original: Problem) -> Problem:
        row_size, column_size = sizes(original)
        problem = replace(original, row_size=row_size, column_size=column_size).without_objective()
        if context(master.m).lazy and not original.has_integers:
            problem = problem.extended(_tie_breaking_cost(original, row_size[0], column_size))
        if imbalance:
            problem = imbalance.added_to(problem, _IMBALANCE_WEIGHT if scope == "both" else 1.0)
        limits = Limits(master, original, soft if scope == "load" else None)
        if scope != "load":
            power = context(master.m).scale.power
            problem = without_start_and_stop_at_once(master, problem)
            problem = with_ramp_slacks(master, problem, limits.sides, _START_STOP_WEIGHT / power, power)
        prices = _prices(limits, original, limits.at(row_size, column_size))
        prices[limits.sides["name"].isin(keep)] = np.nan
        prices[limits.sides["name"].isin(soft)] = 0.0
        return limits.loosened(problem, prices, _max_amounts(master.m.case, limits.sides))

    master.relief = imbalance.injections if imbalance else None
    try:
        point = solve_integers(master, run, transform)
    finally:
        master.relief = None
    is_vertex = point.solution.solver == "highs"
    noise = run.tolerance * (_SIMPLEX_NOISE if is_vertex else _BARRIER_NOISE)
    changes = _changes(point, imbalance, None if scope == "load" else soft, noise)
    if scope != "load":
        changes = _in_terms_of_the_case(case, point, changes, options, noise)
        changes = [
            change.with_margin(0.0 if is_vertex or change.kind != "limit" else _BARRIER_MARGIN) for change in changes
        ]
    changes = with_sized_marked(changes, (context(master.m).investments or {}).values())
    return Repair(scope, changes, point.solution.status != "feasible", point.solution.x[: len(point.original.lower)])


def _tie_breaking_cost(original: Problem, cost_size: float, column_size: np.ndarray) -> sparse.coo_array:
    """Return a small objective that prefers cheap schedules, since those break few of the lazy limits."""
    slope = original.reduced_costs(original.first_point(), np.zeros(len(original.row_lower)))
    bounded = np.isfinite(original.lower) & np.isfinite(original.upper)
    columns = np.flatnonzero(bounded & np.isfinite(slope) & (slope != 0))
    values = _COST_SHARE * np.tanh(slope * column_size / cost_size / 3)[columns] / column_size[columns]
    return sparse.coo_array((values, (0 * columns, columns)), shape=original.functions.matrix.shape)


def _max_amounts(case: Case, sides: pd.DataFrame) -> np.ndarray:
    """Return how far each side of a limit may move before its column in the case would be invalid."""
    most = np.full(len(sides), np.inf)
    for name, moves in greatest_moves(case).items():
        named = ((sides["name"] == name) & (sides["kind"] != "fixed") & ~sides["by_user"]).to_numpy()
        most[named] = moves[sides["period"][named], sides["element_position"][named]]
    return most


def _prices(limits: Limits, original: Problem, size: np.ndarray) -> np.ndarray:
    """Return the weight in the objective of moving each side of a limit by one unit."""
    sides = limits.sides
    components = {id(component): component for component in sides["component"]}
    units = {key: description(component).unit for key, component in components.items()}
    equality = limits.at(original.row_lower == original.row_upper, np.zeros(len(original.lower), bool))
    weights = [
        _USER_WEIGHTS["equality" if equal else side.kind]
        if side.by_user or side.kind == "fixed"
        else _NAME_WEIGHTS.get(side.name.removeprefix("outage_")) or _UNIT_WEIGHTS.get(units[id(side.component)], 1.0)
        for side, equal in zip(sides.itertuples(), equality, strict=True)
    ]
    tie_break = 1 + _TIE_BREAK * size / (size + np.abs(sides["limit"].to_numpy()))
    return np.array(weights) * tie_break / size


def _changes(
    point: SolvedPoint, imbalance: Imbalance | None, soft: Collection[str] | None, noise: float
) -> list[Change]:
    """Return the limits that a point exceeds and the power that it lacks, where that is more than a solver's noise.

    The `soft` limits are left out. If `soft` is None, no limit was relaxed, and only the imbalances are returned.
    """
    m = point.master.m
    limits = Limits(point.master, point.original, () if soft is None else None)
    limits.sides["max_amount"] = _max_amounts(m.case, limits.sides)
    amounts = np.where(limits.sides["name"].isin(soft or ()), 0.0, limits.amounts(point.solution.x))
    slacks = imbalance.amounts(point) if imbalance else np.zeros(0)
    shares, slack_shares = amounts / limits.at(*sizes(point.original)), slacks / context(m).scale.power
    if point.solution.solver != "highs":  # at a vertex, a small change beside a large one is no noise
        noise = max(noise, min(_BESIDE_LARGEST * np.r_[shares, slack_shares].max(initial=0), _BESIDE_LARGEST))
    broken = limits.broken(np.where(shares > noise, amounts, 0.0))
    changes = [_change_of_side(m, limits, side) for side in broken.itertuples()]
    if imbalance:
        used = imbalance.slacks.assign(amount=slacks)[slack_shares > noise]
        names = m.case.names("buses") if imbalance.by_bus else ["system"]
        totals = used.groupby(["name", "node", "period"])[["amount", "max_amount"]].sum()
        for (name, node, t), amount, most in totals.itertuples():
            unit = unit_of(m, description(m.builtin.balance_q if name.endswith("_q") else m.pg))
            changes.append(Change(name, names[node], t, amount, unit, "imbalance", max_amount=most))
    return changes


def _change_of_side(m: Model, limits: Limits, side: Any) -> Change:
    """Return an exceeded side of a limit as a Change, in the unit that the case uses for that limit."""
    amount, most, unit = side.amount, side.max_amount, unit_of(m, description(side.component))
    kind = side.kind if side.kind == "fixed" else f"user's {side.kind}" if side.by_user else "limit"
    if kind == "user's bound" and side.name in description(side.component).limits:
        kind = "user's limit"
    if kind == "limit" and side.name in ("ramp_up", "ramp_down"):
        amount, unit = amount / m.hours[side.period], f"{unit}/h"
    elif kind == "limit" and side.name in ("outage_ramp_up", "outage_ramp_down"):
        amount, unit = amount * 60 / (context(m).corrective_minutes or 60), f"{unit}/h"
    elif unit == "p.u.^2" and (kind == "limit" or (kind == "user's limit" and side.limit >= 0)):
        amount, unit = abs(np.sqrt(side.limit + side.sign * amount) - np.sqrt(side.limit)), "p.u."
    elif kind == "limit" and side.name == "terminal":  # an equality: a larger change may overshoot
        most = amount
    elements = limits.layout(side.component).elements
    key = () if elements is None else elements[side.element_position]
    period = side.period if side.period >= 0 else None
    index = key if isinstance(key, tuple) else (key,)
    sign = _direction(side) if kind == "limit" else side.sign
    return Change(side.name, side.element, period, amount, unit, kind, sign, most, index)


def _direction(side: Any) -> int:
    """Return +1 if loosening a built-in limit means raising its value, and −1 if it means lowering it."""
    if side.name in ("rating", "emergency_rating"):  # whichever way the power flows
        return +1
    # Pyomo stores p ≥ p_min · on as p_min · on − p ≤ 0, so the side of the row does not tell.
    return -1 if side.name.endswith("_min") else side.sign


def _in_terms_of_the_case(
    case: Case, point: SolvedPoint, changes: list[Change], options: SolveOptions, noise: float
) -> list[Change]:
    """Return the changes by column of the case, where one row of the model enforces several columns."""
    if changes and unit_limits.has_shared_rows(case.active):
        others = [change for change in changes if change.name not in STATUS_ROWS]
        power = context(point.master.m).scale.power
        # The user may have tightened a row on the model itself. The case then shows nothing, and the row is named.
        changes = unit_limits.by_column(case, _schedule(point, options), others, noise * power) or others
    result: list[Change] = []
    for change in changes:
        is_reserve = (change.name, change.kind) == ("requirement", "limit")
        result += split_requirement(case.active, change) if is_reserve else [change]
    return result


def _schedule(point: SolvedPoint, options: SolveOptions) -> Result:
    """Return the schedule of a repair as an unchecked Result."""
    x = point.solution.x[: len(point.original.lower)]
    solution = replace(point.solution, x=x, duals=None, basis=None)
    return to_result(replace(point, transformed=point.original, solution=solution), options)
