"""List the limits of a compiled model that may be relaxed, and relax them, for soft limits and for the diagnosis."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy import sparse

from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.layout import Layout
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit import variables as published
from dispatchmodels.model.kit.context import dispatch_of
from dispatchmodels.model.kit.descriptions import Description, description
from dispatchmodels.model.tables.networks import balance_of
from dispatchmodels.solvers.elastic import bounds_as_rows, needed_slack, with_slacks
from dispatchmodels.solvers.problem import Problem

_NO_LIMITS = ("shed_max",)  # more load than there is cannot be shed
_ONLY_WHILE_ON = ("p_min", "p_max", "q_min", "q_max")
_FIELDS: dict[str, Any] = {
    "name": object,  # what results call the limit
    "kind": object,  # "row", "bound", or "fixed" for the value of a fixed variable
    "position": int,  # of the row or column
    "sign": int,  # +1 for an upper side, −1 for a lower one
    "limit": float,
    "component": object,
    "member": int,  # the place among the component's members
    "by_user": bool,
    "element_position": int,  # the place of the member's element among the component's elements
    "period": int,  # −1 for none
    "slack": int,  # sides of one name and number give way together, as both ends of a branch do
    "furthest": float,  # where a loosened column stops
    "squared": bool,  # whether the row limits a square, as that of an apparent power does
}


def limit_names(m: Model, component: Any) -> tuple[str | None, str | None]:
    """Return the names of the lower and upper limit of a constraint or variable; None for one that is never relaxed."""
    described = description(component)
    if component.ctype is pyo.Var and not described.by_user:
        lower, upper = (None if name in _NO_LIMITS else name for name in described.limits)
        return lower, upper
    name = described.name if described.relaxable and component is not balance_of(m) else None
    lower, upper = (name and (bound_name or name) for bound_name in described.limits)
    return lower, upper


class Limits:
    """The limits of a problem that may be relaxed, or just those that are named in `only`.

    `sides` is a table with a row for each finite lower or upper side of a limit. `_FIELDS` describes its columns.
    """

    def __init__(self, master: ConstraintGeneration, problem: Problem, only: Collection[str] | None = None) -> None:
        self._master, self._problem, self._only = master, problem, only
        self._lower, self._upper = problem.lower.copy(), problem.upper.copy()  # as declared, for fixed columns too
        self._fixed = np.full(len(problem.lower), np.nan)
        blocks = [*self._rows(), *self._bounds()]
        fields = {
            name: np.concatenate([np.zeros(0, kind), *(block[name] for block in blocks)])
            for name, kind in _FIELDS.items()
        }
        self.sides = pd.DataFrame({name: pd.Series(values, dtype=values.dtype) for name, values in fields.items()})
        self.sides["slack"] = self.sides.groupby(["name", "slack"], sort=False).ngroup()

    def loosened(self, problem: Problem, prices: np.ndarray, max_amounts: np.ndarray | float = np.inf) -> Problem:
        """Return the problem in which each side gives way at its price per unit, by at most its maximum amount.

        A side with the price 0 is dropped, and one with the price NaN holds.
        """
        sides = self.sides.assign(price=prices, max_amount=max_amounts).dropna(subset="price")
        problem = self._without_bounds(problem, sides[sides["kind"] != "row"])
        # A lazy limit counts as relaxed even while it has no rows.
        lazy = {name for lazy_limit in context(self._master.m).lazy for _, name in self._wanted(lazy_limit.constraint)}
        dropped = sides[(sides["kind"] == "row") & (sides["price"] == 0)]
        problem = self._without_rows(problem, dropped, {*sides["name"], *lazy})
        sides = sides[sides["price"] > 0]
        sides = sides.iloc[np.lexsort((sides["position"], sides["kind"] == "row"))]  # lazy limits bring the last slacks
        rows, signs, limits = (sides[field].to_numpy(copy=True) for field in ("position", "sign", "limit"))
        bounds, first = (sides["kind"] != "row").to_numpy(), len(problem.row_lower)
        problem = bounds_as_rows(problem, rows[bounds], signs[bounds], limits[bounds])
        rows[bounds] = first + np.arange(bounds.sum())
        slacks, width = pd.factorize(sides["slack"])[0], len(problem.lower)
        problem = with_slacks(problem, rows, signs, slacks, sides["price"].to_numpy(), sides["squared"].to_numpy())
        upper = problem.upper.copy()
        np.minimum.at(upper, width + slacks, sides["max_amount"].to_numpy())
        on_output = ~bounds & (sides["name"].isin(_ONLY_WHILE_ON) & ~sides["by_user"]).to_numpy()
        return self._only_while_on(replace(problem, upper=upper), rows[on_output], width + slacks[on_output])

    def at(self, by_row: np.ndarray, by_column: np.ndarray) -> np.ndarray:
        """Return a value for each side, taken from `by_row` for a constraint and from `by_column` for a bound."""
        offset = np.where(self.sides["kind"] == "row", 0, len(by_row))
        return np.r_[by_row, by_column][self.sides["position"].to_numpy() + offset]

    def amounts(self, x: np.ndarray) -> np.ndarray:
        """Return by how much the point x breaks each of these lower and upper limits."""
        x = x[: len(self._problem.lower)]
        signs, limits, squared = (self.sides[field].to_numpy() for field in ("sign", "limit", "squared"))
        return needed_slack(signs * (self.at(self._problem.functions(x), x) - limits), limits, squared)

    def layout(self, component: Any) -> Layout:
        compiled = self._master.compiled
        entry = (compiled.variables if component.ctype is pyo.Var else compiled.constraints)[id(component)]
        return self._master.layouts.of(component, entry.keys)

    def broken(self, amounts: np.ndarray) -> pd.DataFrame:
        """Return the sides that have a positive amount, one per slack, with their `element` and period's `label`."""
        sides = self.sides.assign(amount=amounts)[amounts > 0]
        sides = sides.sort_values("amount", ascending=False, kind="stable").drop_duplicates("slack").sort_index()
        elements, labels = np.full((2, len(sides)), None)
        for places in sides.groupby(np.array([id(component) for component in sides["component"]])).indices.values():
            layout = self.layout(sides["component"].iloc[places[0]])
            elements[places], labels[places] = layout.places(sides["member"].to_numpy()[places])
        named = {"element": elements, "label": labels}
        return sides.assign(**{name: pd.Series(values, sides.index, object) for name, values in named.items()})

    def _wanted(self, component: Any) -> list[tuple[int, str]]:
        """Return the sign and the name of each side of a component that is to be listed."""
        names = zip((-1, 1), limit_names(self._master.m, component), strict=True)
        return [(sign, name) for sign, name in names if name and (self._only is None or name in self._only)]

    def _rows(self) -> Iterator[dict[str, np.ndarray]]:
        for entry in self._master.compiled.constraints.values():
            rows = np.array(entry.positions, int)
            lower, upper = self._problem.row_lower[rows], self._problem.row_upper[rows]
            for sign, name in self._wanted(entry.component):
                second = np.isfinite(upper) & (sign < 0)
                yield self._block(entry, name, "row", sign, upper if sign > 0 else lower, second)

    def _bounds(self) -> Iterator[dict[str, np.ndarray]]:
        walker = self._master.compiled.walker
        for entry in self._master.compiled.variables.values():
            if not (wanted := self._wanted(entry.component)):
                continue
            described, columns = description(entry.component), np.array(entry.positions, int)
            variables = [walker.variables[column] for column in entry.positions]
            movable = np.array([item.is_continuous() for item in variables], bool)
            is_constant = np.array([id(item) in walker.assumed_fixed for item in variables], bool)
            if described.name in ("pg", "qg") and not described.by_user:  # a unit that the case switches off stays so
                status = published(entry.component.parent_block(), "generators").status
                movable = movable & np.array([status.may_be_on(*key) for key in entry.keys], bool)
            for column, item in zip(entry.positions, variables, strict=True):
                if item.fixed:
                    self._fixed[column] = item.value
                    self._lower[column] = -np.inf if item.lb is None else item.lb
                    self._upper[column] = np.inf if item.ub is None else item.ub
            for sign, name in wanted:
                limits = (self._upper if sign > 0 else self._lower)[columns]
                furthest = self._furthest(described, columns, sign)
                if name == "p_min" and not described.by_user and described.name != "pg":
                    # This variable is the output above p_min, which may fall until the output is 0.
                    layout, p_min = self.layout(entry.component), self._master.m.case.array("generators", "p_min")
                    furthest = -p_min[layout.row, layout.column].clip(min=0)
                limits = np.where(movable & (furthest != limits), limits, np.nan)
                yield self._block(entry, name, "bound", sign, limits, described.by_user and sign < 0, furthest)
            values = np.where(movable & ~is_constant, self._fixed[columns], np.nan)
            for sign in (-1, 1) if self._only is None and np.isfinite(values).any() else ():
                yield self._block(entry, described.name, "fixed", sign, values, sign < 0)

    def _furthest(self, described: Description, columns: np.ndarray, sign: int) -> np.ndarray:
        """Return how far a bound of these columns may move, in the direction of `sign`.

        Output, energy and the like never turn negative, and a binary needs a finite bound to switch a column off.
        """
        if sign < 0:
            return np.where((self._lower[columns] >= 0) & (described.unit != "reactive"), 0.0, -np.inf)
        if not (switched := np.isin(columns, self._problem.exclusive)).any():
            return np.full(len(columns), np.inf)
        return np.where(switched, self._upper[columns] + self._big_m(), np.inf)

    def _big_m(self) -> float:
        """Return a power that is larger than any by which a device's limit would need to rise."""
        case = self._master.m.case
        forced = np.c_[case.array("loads", "p"), np.nan_to_num(case.array("generators", "p_min"), neginf=0)]
        return float(2 * np.abs(forced).sum(axis=1).max() + context(self._master.m).scale.power)

    def _only_while_on(self, problem: Problem, rows: np.ndarray, slacks: np.ndarray) -> Problem:
        """Add slack ≤ big_m · on, so that wider limits do not let a unit produce or hold reserve while it is off."""
        compiled, switches = self._master.compiled, {}
        for row, slack in zip(rows.tolist(), slacks.tolist(), strict=True):
            on, key = dispatch_of(compiled.row_data[row].parent_block()).on, compiled.row_data[row].index()
            if key in on and on[key].is_binary():
                switches[slack] = compiled.walker.column[id(on[key])]
        if not (count := len(switches)):
            return problem
        (height, width), size = problem.functions.matrix.shape, context(self._master.m).scale.power
        places = height + np.tile(np.arange(count), 2), [*switches, *switches.values()]
        entries = sparse.coo_array((np.repeat([1.0, -self._big_m()], count), places), shape=(height + count, width))
        return problem.extended(
            entries, row_lower=np.full(count, -np.inf), row_upper=np.zeros(count), row_size=np.full(count, size)
        )

    def _block(
        self, entry: Any, name: str, kind: str, sign: int, limits: np.ndarray, second: Any, furthest: Any = np.nan
    ) -> dict[str, np.ndarray]:
        """Return the `_FIELDS` of one side of a component, for the members at which that side is finite.

        `second` marks the members whose side needs a slack of its own, apart from that of the opposite side.
        """
        described, layout, count = description(entry.component), self.layout(entry.component), len(limits)
        holder = np.empty(1, object)
        holder[0] = entry.component  # NumPy would read an indexed component as an array
        periods = -1 if layout.periods is None else self._master.layouts.periods.get_indexer(layout.periods)[layout.row]
        place = layout.column * len(self._master.layouts.periods) + layout.row if described.table else np.arange(count)
        slack = 4 * place + 2 * described.by_user + second
        squared = described.squared and kind == "row"
        member = holder, np.arange(count), described.by_user, layout.column, periods
        values = name, kind, entry.positions, sign, limits, *member, slack, furthest, squared
        return {
            field: np.broadcast_to(np.asarray(value, dtype), count)[np.isfinite(limits)]
            for (field, dtype), value in zip(_FIELDS.items(), values, strict=True)
        }

    def _without_bounds(self, problem: Problem, sides: pd.DataFrame) -> Problem:
        """Return the problem with these bounds moved as far as they may go, and these fixed variables freed."""
        lower, upper, held = problem.lower.copy(), problem.upper.copy(), self._fixed.copy()
        fixed = np.flatnonzero(np.isfinite(held))
        lower[fixed], upper[fixed] = self._lower[fixed], self._upper[fixed]
        for sign, bounds in ((-1, lower), (1, upper)):
            selected = sides[(sides["kind"] == "bound") & (sides["sign"] == sign)]
            bounds[selected["position"].to_numpy()] = selected["furthest"].to_numpy()
        held[sides["position"][sides["kind"] == "fixed"].to_numpy()] = np.nan
        lower[fixed], upper[fixed] = np.fmax(lower[fixed], held[fixed]), np.fmin(upper[fixed], held[fixed])
        # Start within the original bounds. The integers get no start, since a solver would take it for a schedule.
        start = np.where(problem.integer, problem.start, problem.first_point())
        return replace(problem, lower=lower, upper=upper, start=start)

    def _without_rows(self, problem: Problem, sides: pd.DataFrame, loosened: set[str]) -> Problem:
        """Drop these sides, and the cuts that hold only as long as the `loosened` limits do."""
        lower, upper = problem.row_lower.copy(), problem.row_upper.copy()
        for sign, bounds in ((-1, lower), (1, upper)):
            bounds[sides["position"][sides["sign"] == sign].to_numpy()] = sign * np.inf
        for entry in self._master.compiled.constraints.values():
            if loosened.intersection(description(entry.component).follows_from):
                lower[entry.positions], upper[entry.positions] = -np.inf, np.inf
        return replace(problem, row_lower=lower, row_upper=upper)
