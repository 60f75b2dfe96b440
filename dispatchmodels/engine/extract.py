"""Turn a solved model into a Result, and check it."""

from __future__ import annotations

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from dispatchmodels.case.plugins import devices_in
from dispatchmodels.engine import audit
from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.duals import Duals, public_name, unit_of
from dispatchmodels.engine.integer_relaxation import IntegerRelaxation
from dispatchmodels.engine.layout import Layouts
from dispatchmodels.engine.objective import in_terms_of_objective
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.prices import add_price_tables
from dispatchmodels.engine.sizes import system_as_built
from dispatchmodels.engine.suffixes import fill_suffixes
from dispatchmodels.errors import SolverError
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.tables.collect import collect_tables, recompute_costs
from dispatchmodels.model.tables.costs import costs_by_period
from dispatchmodels.model.tables.point import Tables
from dispatchmodels.results import Quantity, Result, check
from dispatchmodels.results.check import Check
from dispatchmodels.results.statistics import STATISTICS
from dispatchmodels.solvers.measures import residuals, size_of

_PRICED = (
    *("duals", "binding", "congestion_rent", "generators.price", "generators.revenue", "generators.profit"),
    *(f"buses.price{kind}" for kind in ("", "_q", "_energy", "_congestion", "_loss")),
)
_REACTIVE = ("generators.q", "storage.q", "connections.q", "branches.q_from", "branches.q_to", "buses.price_q")


def to_result(point: SolvedPoint, options: SolveOptions) -> Result:
    """Load the solution into the model, and read everything from it. The Result is not yet checked."""
    point.master.compiled.load(point.solution.x)
    with system_as_built(point):
        return _read_result(point, options)


def _read_result(point: SolvedPoint, options: SolveOptions) -> Result:
    m, solution, ctx = point.master.m, point.solution, context(point.master.m)
    relaxation = IntegerRelaxation(point)
    if not relaxation.fractional:
        recompute_costs(m, point)
    found, costs = collect_tables(m, point), costs_by_period(m)
    if costs.by_unit is not None:
        found.arrays["generators.cost"] = costs.by_unit

    extras, multipliers = found.extras, dict[str, Quantity]()
    if "buses.price" in found.arrays:
        extras["price_reference"] = add_price_tables(m, found, options.price_reference)
    if point.has_duals:
        duals = Duals(point)
        multipliers, extras["binding"] = duals.quantities, duals.binding()
    if costs.unchecked:
        extras["user_costs"] = _totals(costs.unchecked)
    variables, tables = _variables(point), _labelled(point.master.layouts, found)
    _replace_quantities(point, variables, found.values)
    _replace_quantities(point, multipliers, found.duals)

    bound = None if solution.bound is None else solution.bound - pyo.value(sum(ctx.costs.tie_breaks))
    notes = [*ctx.notes, *options.notes(), *solution.notes, *fill_suffixes(point)]
    result = Result(
        case=ctx.case,
        status="relaxed" if ctx.network.relaxation else solution.status,
        network=ctx.network.name,
        solver=solution.solver,
        costs=_totals(costs.by_name),
        bound=bound if audit.minimises_cost(point) else None,
        tables=tables,
        missing=_missing(m, point, tables),
        variables=variables,
        multipliers=multipliers,
        settings=_settings(m, options),
        ignored=ctx.network.ignored(m.case),
        notes=list(dict.fromkeys(notes)),
        waived=audit.waived(point, options.soft or {}),
        extras=extras,
    )
    return in_terms_of_objective(relaxation.reported(result), point)


def checked(result: Result, point: SolvedPoint, options: SolveOptions, violations: Iterable[Any] = ()) -> Result:
    """Return the result with its independent check. A failed check raises SolverError, except on a relaxation."""
    began = time.perf_counter()
    # A plug-in's check starts from the case's initial values, so it waits for the joined schedule of a rolling run.
    # The check of the controls' moves waits too, since the case does not have their positions before the window.
    has_moves = "controls.moves" in result.tables or "shunts.moves" in result.tables
    is_deferred = context(point.master.m).carried and (devices_in(result.case) or has_moves)
    verdict = (Check() if is_deferred else check(result.case, result)).merged(
        violations=[*audit.user_violations(point, options.soft or {}), *violations]
    )
    result = replace(result, check=verdict, timings={**result.timings, "check": time.perf_counter() - began})
    if not verdict.ok and not context(point.master.m).network.relaxation:
        raise SolverError(f"The answer of {result.solver} failed the independent check. {verdict!r}", result)
    return result


def statistics_of(point: SolvedPoint) -> dict[str, Any]:
    """Return the entry of `Result.extras` that holds the residuals and the problem's size."""
    problem, solution = point.transformed, point.solution
    size = {"model": size_of(problem), "presolved": solution.presolved_size}
    return {STATISTICS: {"residuals": residuals(problem, solution), "size": size}}


def _totals(by_period: dict[str, np.ndarray]) -> pd.Series:
    return pd.Series([amounts.sum() for amounts in by_period.values()], list(by_period), dtype=float)


def _labelled(layouts: Layouts, found: Tables) -> dict[str, Any]:
    """Return the tables of the parts and the network, with the periods and the elements as labels."""
    tables: dict[str, Any] = {}
    for key, values in found.arrays.items():
        table, _, column = key.partition(".")
        if not column:
            tables[key] = pd.Series(values, layouts.periods, name=key)
        elif values.shape[1] or table != "branches":
            tables[key] = pd.DataFrame(values, layouts.periods, layouts.names(table), copy=True)
    return tables | found.frames


def _replace_quantities(
    point: SolvedPoint, quantities: dict[str, Quantity], arrays: list[tuple[Any, np.ndarray]]
) -> None:
    """Put whole arrays in place of the values or duals of components that have only some of their members."""
    m, layouts = point.master.m, point.master.layouts
    for component, values in arrays:
        described = description(component)
        name = public_name(m, described)
        frame = pd.DataFrame(values, layouts.periods, layouts.names(described.table or ""))
        known = quantities.get(name) or Quantity(frame, unit_of(m, described), True, described.meaning)
        quantities[name] = replace(known, data=frame)


def _variables(point: SolvedPoint) -> dict[str, Quantity]:
    """Return the values of every variable, and of each expression and constraint body that a user wrote, by name."""
    m, quantities = point.master.m, {}
    for component in m.component_objects((pyo.Var, pyo.Expression, pyo.Constraint)):
        described = description(component)
        if component.is_reference() or not (component.is_indexed() or len(component)):
            continue
        if component.ctype is pyo.Var and (described.reported or component.parent_block() is m):
            layout, values = point.members(component)[1], point.values(component, default=float(component is m.on))
        elif described.by_user and described.reported:
            layout = point.master.layouts.of(component, list(component.keys()))
            bodies = (getattr(item, "body", item) for item in component.values())
            values = layout.array(np.array([pyo.value(body, exception=False) for body in bodies], float), np.nan)
        else:
            continue
        if not values.size and not described.by_user:
            continue
        by_period = layout.periods is not None
        quantities[public_name(m, described)] = Quantity(
            layout.labelled(values), unit_of(m, described), by_period, described.meaning
        )
    return quantities


def _missing(m: Model, point: SolvedPoint, tables: dict[str, Any]) -> dict[str, str]:
    """Return the reason why the result lacks each of the tables that a user might ask for in vain."""
    network = context(m).network
    lacks = f"the {network.name} network has no"
    missing = dict.fromkeys(_REACTIVE, f"{lacks} reactive power") if not network.reactive else {}
    missing |= {"buses.vm": f"{lacks} voltage magnitudes", "buses.va": f"{lacks} voltage angles"}
    if "branches.p_from" in tables:
        settings = ("branches.tap", "branches.phase_shift", "branches.closed")
        missing |= dict.fromkeys(settings, "the case has no controls in service, so each branch keeps its own")
    missing |= {"generators.on": "no unit is committable, so all are on", "losses": f"{lacks} formula for losses"}
    if "storage.p" in tables:
        missing["storage.spill"] = "no store has an inflow"
    if "branches.p_from" not in tables and m.case.names("branches"):
        missing["branches"] = f"{lacks} branch flows"
    with_tables = ("storage", "links", "connections", "reserves", "budgets")
    missing |= {name: "its part was left out" for name in with_tables if name in context(m).without}
    if not point.has_duals:
        missing |= dict.fromkeys(_PRICED, "the solve ended without duals (its notes say why)")
    return {key: reason for key, reason in missing.items() if key not in tables}


def _settings(m: Model, options: SolveOptions) -> dict[str, Any]:
    """Return the keywords with which the solve can be repeated, for `Result.settings`."""
    ctx = context(m)
    given: dict[str, Any] = {"parts": ctx.user_parts, "without": ctx.without, "contingencies": ctx.contingencies}
    given["corrective_minutes"] = ctx.corrective_minutes
    stated = {name: value for name, value in given.items() if value}
    stated |= {} if ctx.max_open is None else {"max_open": int(ctx.max_open)}
    return {"network": ctx.network.name, **ctx.network.settings(), **stated, **options.settings()}
