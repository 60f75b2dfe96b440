"""The rows that size the moves of controls and shunts, only for the moves that a cost or a part uses."""

from __future__ import annotations

from functools import partial

from dispatchmodels.model.fast.lazy import Handlers, write_on_demand
from dispatchmodels.model.kit import Model, variables
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.services import controls, shunts
from dispatchmodels.model.services.positions import UP_AND_DOWN


def _only_where_used(table: str, m: Model, family: Family) -> None:
    """Write the rows only for the members of a table's variable `moves` that have been made."""
    moves = variables(m, table).moves
    write_on_demand(m, family, lambda: [(*key, direction) for key in moves for direction in UP_AND_DOWN])


HANDLERS: Handlers = {
    (controls.__name__, "control_moves"): partial(_only_where_used, "controls"),
    (shunts.__name__, "shunt_moves"): partial(_only_where_used, "shunts"),
}
