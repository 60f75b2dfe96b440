"""Fill Pyomo's `dual` and `rc` import Suffixes, and say which other Suffixes a solve did not use."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.error_causes import is_stand_in

_FILLED = ("dual", "rc")


def fill_suffixes(point: SolvedPoint) -> list[str]:
    """Fill the Suffixes of the model, and return notes on those that were left empty or unread.

    As in Pyomo, a dual is the change in the objective per unit that a constraint's bound is raised, and a reduced
    cost the same for a variable's bound.
    """
    notes = []
    for suffix in (component for component in point.master.compiled.components if component.ctype is pyo.Suffix):
        if suffix.import_enabled() and suffix.local_name in _FILLED:
            suffix.clear_all_values()
            if point.has_duals:
                suffix.update(_within(suffix.parent_block(), _multipliers(point, suffix.local_name)))
            else:
                notes.append(f"The Suffix {suffix.name} is empty, because the solve ended without duals.")
        elif suffix.import_enabled():
            notes.append(f"The Suffix {suffix.name} was not filled: only {' and '.join(_FILLED)} are.")
        elif suffix.export_enabled() and len(suffix) and suffix.local_name != "BigM":
            notes.append(f"The Suffix {suffix.name} was not passed to the solver.")
    return notes


def _multipliers(point: SolvedPoint, name: str) -> list[tuple[Any, float]]:
    """Return each constraint with its dual, or each variable with its reduced cost, except a reformulation's."""
    compiled, solution = point.master.compiled, point.solution
    assert solution.duals is not None
    if name == "dual":
        known, items, values = compiled.constraints, compiled.row_data, solution.duals
    else:
        known, items = compiled.variables, compiled.walker.variables
        values = point.transformed.reduced_costs(solution.x, solution.duals)
    signed = (compiled.sense * values + 0.0).tolist()  # the solvers minimise, and + 0.0 turns -0.0 into 0.0
    kept = (entry for entry in known.values() if not is_stand_in(entry.component))
    return [(items[position], signed[position]) for entry in kept for position in entry.positions]


def _within(block: Any, pairs: list[tuple[Any, float]]) -> Iterable[tuple[Any, float]]:
    """Return the pairs whose component lies in this block, since a Suffix on a sub-block covers that block alone."""
    if block.parent_block() is None:
        return pairs
    inside = set(map(id, block.block_data_objects()))
    return [(item, value) for item, value in pairs if id(item.parent_block()) in inside]
