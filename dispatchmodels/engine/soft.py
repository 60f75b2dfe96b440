"""Soft limits, which may be exceeded at a price."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from dispatchmodels.case.periods import counted_hours
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint
from dispatchmodels.engine.duals import unit_of
from dispatchmodels.engine.limits import Limits, limit_names
from dispatchmodels.errors import CaseError, UnknownNameError
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.results import Quantity, Result
from dispatchmodels.results.check.verdict import violation_frame
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.scaling import sizes
from dispatchmodels.words import did_you_mean

_NOISE = 1e-7  # of a limit's size: a solver meets a hard limit no better


def named_limits(m: Model) -> dict[str, pyo.Component]:
    """Return each name that the keyword `soft` accepts for this model, with a component that bears it."""
    components = m.component_objects((pyo.Var, pyo.Constraint))
    return {name: component for component in components for name in limit_names(m, component) if name}


class Soft:
    """The transform that adds priced slacks for `soft={name: price}`.

    A price is per unit of excess and hour. For a limit that has no period, it is per unit of excess.
    """

    def __init__(self, master: ConstraintGeneration, prices: Mapping[str, float]) -> None:
        self._master, self._prices = master, prices

    def check_names(self) -> None:
        """Raise an error for a name that is no limit of the model, or for a limit that cannot be soft in it."""
        known = named_limits(self._master.m) if self._prices else {}
        if unknown := [str(name) for name in self._prices if name not in known]:
            hint = did_you_mean(unknown[0], known)
            if unknown[0] == "balance":
                hint = " To let load go unserved at a price, use case.with_shedding(price)."
            listed = ", ".join(sorted(known))
            raise UnknownNameError(f"Cannot make {unknown[0]!r} soft.{hint} The limits here are {listed}.")
        assumed = context(self._master.m).assumed
        if refused := [name for name in self._prices if name in assumed]:
            raise CaseError(f"Cannot make {name!r} soft on this model: {assumed[name]}." for name in refused)

    def __call__(self, problem: Problem) -> Problem:
        if not self._prices:
            return problem
        limits = Limits(self._master, problem, self._prices)
        return limits.loosened(problem, self._total_prices(limits.sides))

    def without_slacks(self, point: SolvedPoint) -> SolvedPoint:
        """Return the point as a solution of the model's own problem, with each exceeded limit moved to the point."""
        if not self._prices:
            return point
        original, solution, limits = point.original, point.solution, Limits(self._master, point.original, self._prices)
        x, count = solution.x[: len(original.lower)], len(original.row_lower)
        sides = limits.sides.assign(amount=limits.amounts(x))
        sides = sides[(sides["kind"] == "row") & (sides["amount"] > 0)]
        rows, values = sides["position"].to_numpy(), original.functions(x)
        slope = np.ones(count)  # a squared row is steeper past its limit, and its dual smaller by as much
        squared = sides[sides["squared"]]
        slope[squared["position"].to_numpy()] += (squared["amount"] / squared["limit"]).to_numpy()
        functions = original.functions.scaled(slope, np.ones(len(x)))
        functions.offset[rows] += sides["limit"].to_numpy() - (values / slope)[rows]
        moved = replace(
            original, functions=functions, lower=np.minimum(original.lower, x), upper=np.maximum(original.upper, x)
        )
        duals = None if solution.duals is None else solution.duals[:count] * slope
        return replace(point, transformed=moved, solution=replace(solution, x=x, duals=duals, basis=None))

    def charged(self, result: Result, point: SolvedPoint) -> Result:
        """Return the result with the cost and the values `soft_NAME` of each soft limit, and the table `exceeded`."""
        if not self._prices:
            return result
        m, limits = self._master.m, Limits(self._master, point.original, self._prices)
        amounts = limits.amounts(point.solution.x)
        broken = limits.broken(np.where(amounts > _NOISE * limits.at(*sizes(point.original)), amounts, 0.0))
        paid = pd.Series(self._total_prices(broken) * broken["amount"]).groupby(broken["name"]).sum()
        costs, variables, rows, components = result.costs.copy(), dict(result.variables), [], named_limits(m)
        for name in self._prices:
            its_sides, described = broken[broken["name"] == name], description(components[name])
            layout, unit = point.members(components[name])[1], unit_of(m, described)
            table = layout.array(0.0)
            for side in its_sides.itertuples():
                place = limits.layout(side.component)
                if place.array(0.0).shape == table.shape:  # not so where a user's limit has a built-in one's name
                    table[place.row[side.member], place.column[side.member]] += side.amount
                rows.append((name, side.element, side.label, side.amount, unit))
            key = f"soft_{name}"
            costs[key] = costs.get(key, 0.0) + paid.get(name, 0.0)
            meaning = f"How far {name} is exceeded"
            variables[key] = Quantity(layout.labelled(table), unit, layout.periods is not None, meaning)
        notes = [f"The soft limit {name} is exceeded: see `exceeded`." for name in broken["name"].unique()]
        extras = {**result.extras, "exceeded": violation_frame(rows)}
        return replace(result, costs=costs, variables=variables, extras=extras, notes=[*result.notes, *notes])

    def _total_prices(self, sides: pd.DataFrame) -> np.ndarray:
        """Return the cost of exceeding each side by one unit for its whole period."""
        times = np.r_[counted_hours(self._master.m.case), 1.0]
        return sides["name"].map(self._prices).to_numpy(float) * times[sides["period"].to_numpy()]
