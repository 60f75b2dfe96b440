"""Results of a model whose integer variables were made continuous, as by Pyomo's `core.relax_integer_vars`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.engine.audit import TOLERANCE
from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.results import Result
from dispatchmodels.solvers.compile.supported import members

# The check of these parts asks whether each unit is on or off.
_NEED_WHOLE_STATUS = ("generators", "commitment", "ramps", "zones", "reserves", "capability")
_BY_UNIT = ("generators.cost", "generators.profit")


class IntegerRelaxation:
    """The integer variables that a user made continuous, at one solution.

    `relaxed` lists the components that have such variables, and `fractional` those in which one takes a fraction.
    """

    def __init__(self, point: SolvedPoint) -> None:
        self._point, column = point, point.master.compiled.walker.column
        variables = [variable for variable in _relaxed_variables(point.master.m) if id(variable) in column]
        values = point.solution.x[np.array([column[id(variable)] for variable in variables], int)]
        is_fraction = np.abs(values - np.round(values)) > TOLERANCE
        self.relaxed = _components(variables)
        self.fractional = _components([variables[k] for k in np.flatnonzero(is_fraction)])

    def reported(self, result: Result) -> Result:
        """Return the result with the status `relaxed`. Parts in which a decision is a fraction are not checked."""
        if not self.relaxed:
            return result
        if self.fractional:
            outcome = f"{_names(self.fractional)} took fractions, so this is no schedule"
        else:
            outcome = "they all took whole values"
        note = f"The integer variables {_names(self.relaxed)} were relaxed, and {outcome}."
        if result.status == "optimal":
            note += " The optimum of the relaxation is a bound for the model with integers."
        result = replace(result, status="relaxed", notes=[*result.notes, note])

        m = self._point.master.m
        parts = [description(component).part for component in self.fractional if not description(component).by_user]
        tables, missing = dict(result.tables), dict(result.missing)
        if any(component is m.on for component in self.fractional):
            parts += _NEED_WHOLE_STATUS
            rounded = tables["generators.on"]
            tables["generators.on"] = pd.DataFrame(self._point.values(m.on, 1.0), rounded.index, rounded.columns)
        if parts:
            tables = {key: table for key, table in tables.items() if key not in _BY_UNIT}
            missing |= dict.fromkeys(_BY_UNIT, "a relaxation with fractional decisions has only total costs")
        present = {
            description(component).part for component in context(m).components if component.parent_block() is not None
        }
        waived = [*result.waived, *(part for part in parts if part in present)]
        return replace(result, tables=tables, missing=missing, waived=list(dict.fromkeys(waived)))


def _relaxed_variables(m: Model) -> list[Any]:
    """Return the variables that Pyomo's transformation relaxed, and the statuses that were made continuous by hand."""
    record = m.component("_relaxed_integer_vars")
    recorded = [] if record is None else [variable for variable, _ in record[None].values()]
    status = [variable for variable in members(m.on) if variable.lb != variable.ub]
    return [variable for variable in (*status, *recorded) if not variable.is_integer() and not variable.fixed]


def _components(variables: list[Any]) -> list[Any]:
    return list({id(variable.parent_component()): variable.parent_component() for variable in variables}.values())


def _names(components: list[Any]) -> str:
    return ", ".join(description(component).name for component in components)
