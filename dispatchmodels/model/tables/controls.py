"""The tables of the controls and the switched shunts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case.columns import has_varying_branches
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.tables.evaluate import evaluate
from dispatchmodels.model.tables.flows import network_state
from dispatchmodels.model.tables.point import Point, Tables


def control_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add the branches' taps, phase shifts and status if any can vary, and the controls' positions and moves."""
    if (has_varying_branches(m.case) or settings(m).varying) and not context(m).network.record.one_node:
        state = network_state(m, point)
        tables.arrays |= {"branches.tap": state.tap, "branches.phase_shift": state.phase_shift}
        tables.arrays["branches.closed"] = state.closed.astype(float)
    control = variables(m, "controls")
    _blank_where_unused(point, tables, control, "steps", "continuous_tap", "continuous_shift", "switch_closed")
    if "movement" in vars(control) and (decided := list(control.movement.step)):
        found = {"position": lambda *key: control.position[key].expr, "moves": control.movement.change}
        for column, term in found.items():
            values = _evaluated(m, decided, term)
            frame = pd.DataFrame(values, m.case.periods.index, pd.Index(decided, name="name", dtype=str))
            tables.frames[f"controls.{column}"] = frame.abs() if column == "moves" else frame


def shunt_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add each switched shunt's susceptance, reactive power and moves, if the network decides them."""
    shunt, names = variables(m, "shunts"), m.case.names("shunts")
    _blank_where_unused(point, tables, shunt, "steps", "continuous_b")
    if "movement" in vars(shunt):
        tables.arrays["shunts.b"] = _evaluated(m, names, lambda *key: shunt.b[key])
        tables.arrays["shunts.q"] = _evaluated(m, names, lambda *key: shunt.q[key])
        tables.arrays["shunts.moves"] = np.abs(_evaluated(m, names, shunt.movement.change))


def recompute_control_moves(m: Model, point: Point) -> None:
    """Set the size of each control's move to its exact value."""
    _recompute_moves(m, "controls")


def recompute_shunt_moves(m: Model, point: Point) -> None:
    """Set the size of each shunt's move to its exact value."""
    _recompute_moves(m, "shunts")


def _recompute_moves(m: Model, table: str) -> None:
    """Set each member of a table's variable `moves`, which is only bounded from below, to the size of its move."""
    if (movement := vars(variables(m, table)).get("movement")) is None:
        return
    for key, member in movement.moves._data.items():
        member.set_value(abs(evaluate(movement.change(*key))), skip_validation=True)


def _blank_where_unused(point: Point, tables: Tables, published: Any, *names: str) -> None:
    """Make `result.values` give NaN, and not 0, for the controls that a variable has no member for."""
    found = [vars(published)[name] for name in names if name in vars(published)]
    tables.values += [(variable, point.values(variable, default=np.nan)) for variable in found]


def _evaluated(m: Model, names: list[str], term: Callable[[str, int], Any]) -> np.ndarray:
    """Return the values [period, element] of `term(name, t)` for these names."""
    return np.array([[evaluate(term(name, t)) for name in names] for t in m.T], float)
