"""Read the duals of every constraint and bound with the signs that the manual states, and list the binding limits."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from dispatchmodels.case.schema import unit_label
from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.layout import Layout
from dispatchmodels.model.kit import Model
from dispatchmodels.model.kit.descriptions import Description, description
from dispatchmodels.results import Quantity
from dispatchmodels.solvers.scaling import sizes

_NOISE = 1e-7  # of the typical price
_SLACK = 1e-7  # of a row's or column's size
_OFF = 1e-5  # a status above this is on, if only by a fraction in a relaxation
_LOOSENED = 0.01  # the share by which a limit is loosened to give its `saving`
_COLUMNS = ("constraint", "element", "period", "dual", "unit", "limit", "saving")


def public_name(m: Model, described: Description, name: str | None = None) -> str:
    """Return a component's name in results. It is `builtin.NAME` if a user's component has taken the same name."""
    name = name or described.name
    mine = None if described.by_user else m.component(name)
    return f"builtin.{name}" if mine is not None and description(mine).by_user else name


def unit_of(m: Model, described: Description) -> str:
    """Return the label of a component's unit, in the case's power unit and currency."""
    return unit_label(described.unit, m.case.power_unit, m.case.currency)


class Duals:
    """The duals of a solution. `quantities` holds them by the name of their constraint or bound."""

    def __init__(self, point: SolvedPoint) -> None:
        self._m, self._point = point.master.m, point
        self.quantities: dict[str, Quantity] = {}
        self._binding: dict[tuple[str, tuple[int, ...]], tuple[Layout, np.ndarray, np.ndarray]] = {}
        problem, solution = point.transformed, point.solution
        assert solution.duals is not None
        row_size, column_size = point.typical_sizes if problem is point.original else sizes(problem)
        self._problem = problem
        limits = problem.row_lower, problem.row_upper
        self._rows = _where_binding(solution.duals, problem.functions(solution.x), *limits, row_size, row_size[0])
        reduced = problem.reduced_costs(solution.x, solution.duals)
        self._columns = _where_binding(reduced, solution.x, problem.lower, problem.upper, column_size, row_size[0])
        self._is_equality = np.array(point.master.compiled.is_equality)
        for component in self._m.component_objects((pyo.Constraint, pyo.Var)):
            described = description(component)
            if described.reported and not component.is_reference() and not _is_empty_scalar(component):
                (self._add_constraint if component.ctype is pyo.Constraint else self._add_bounds)(component, described)

    def binding(self) -> pd.DataFrame:
        """Return the table of binding limits, sorted by `saving`: what loosening each limit by 1% would save."""
        blocks = []
        for (name, _), (layout, duals, limit) in self._binding.items():
            row, column = np.nonzero(duals)
            if not len(row):
                continue
            places = replace(layout, row=row, column=column).places(np.arange(len(row)))
            duals, limit, same = duals[row, column], limit[row, column], np.ones(len(row), object)
            unit = self.quantities[name].unit
            blocks.append((same * name, *places, duals, same * unit, limit, _LOOSENED * np.abs(duals * limit)))
        columns = [np.concatenate([np.zeros(0, object), *(block[k] for block in blocks)]) for k in range(len(_COLUMNS))]
        table = dict(zip(_COLUMNS, columns, strict=True))
        table |= {name: table[name].astype(float) for name in ("dual", "limit", "saving")}
        order = np.lexsort((-np.abs(table["dual"]), -table["saving"]))
        index = pd.RangeIndex(len(order))
        series = {name: pd.Series(values[order], index, values.dtype, copy=False) for name, values in table.items()}
        return pd.DataFrame(series, copy=False)

    def _add_constraint(self, component: Any, described: Description) -> None:
        rows, layout = self._point.members(component)
        rise, equality = self._rows[rows], self._is_equality[rows]
        lower, upper = self._problem.row_lower[rows], self._problem.row_upper[rows]
        duals = np.where(equality | np.isinf(upper), rise, -rise) + 0.0
        duals = np.abs(duals) if described.symmetric else duals
        listed = described.relaxable | (described.by_user & ~(equality & described.is_equation))
        self._add(described, described.name, layout, duals, np.where(rise > 0, lower, upper), listed)

    def _add_bounds(self, component: Any, described: Description) -> None:
        columns, layout = self._point.members(component)
        problem, rise = self._problem, self._columns[columns]
        lower, upper = problem.lower[columns], problem.upper[columns]
        movable = (lower < upper) & ~problem.integer[columns]
        if described.by_user or any(described.limits):
            is_named = np.where(rise > 0, *map(bool, described.limits))  # such a bound is listed under its own name
            listed = movable & described.by_user & ~is_named
            self._add(described, described.name, layout, 0.0 - rise, np.where(rise > 0, lower, upper), listed)
        for name, duals, limit in zip(described.limits, (rise, -rise), (lower, upper), strict=True):
            if name:
                self._add(described, name, layout, duals.clip(min=0) + 0.0, limit, movable)

    def _add(
        self,
        described: Description,
        name: str,
        layout: Layout,
        duals: np.ndarray,
        limit: np.ndarray,
        listed: np.ndarray,
    ) -> None:
        """Record the duals of one limit. The members that are `listed` also appear in the table of binding limits."""
        if layout.elements is not None and not len(layout.elements) and not described.by_user:
            return
        name, row_unit = public_name(self._m, described, name), unit_of(self._m, described)
        unit = f"{self._m.case.currency}/{f'({row_unit})' if '/' in row_unit else row_unit or 'unit'}"
        if described.table == "generators" and not described.by_user:  # no limit holds back a unit that is off
            duals = duals * (self._point.values(self._m.on, default=1.0) > _OFF)[layout.row, layout.column]
        data = layout.labelled(layout.array(duals))
        if name in self.quantities:
            known = self.quantities[name].data
            is_alike = np.shape(known) == np.shape(data)
            total = known + data if is_alike else data.add(known, fill_value=0.0)
            self.quantities[name] = replace(self.quantities[name], data=total)
        else:
            self.quantities[name] = Quantity(data, unit, layout.periods is not None, described.meaning)
        binding = layout.array(duals * listed)
        limits = layout.array(np.abs(limit) if described.symmetric else limit)
        if (key := (name, binding.shape)) in self._binding:  # the two ends of a branch share one rating
            _, earlier, their_limits = self._binding[key]
            binding, limits = binding + earlier, np.where(binding != 0, limits, their_limits)
        self._binding[key] = layout, binding, limits


def _is_empty_scalar(component: Any) -> bool:
    return not component.is_indexed() and not len(component)


def _where_binding(
    rise: np.ndarray, values: np.ndarray, lower: np.ndarray, upper: np.ndarray, size: np.ndarray, cost_size: float
) -> np.ndarray:
    """Return the duals, with 0 for each limit that does not bind.

    An interior-point method leaves a small dual on every limit, so only a dual that outweighs its slack is kept.
    """
    slack, weight = np.where(rise > 0, values - lower, upper - values) / size, np.abs(rise) * size / cost_size
    return np.where((lower == upper) | ((weight > _NOISE) & (slack < np.maximum(weight, _SLACK))), rise, 0.0)
