"""The rows that size the moves of controls and shunts, only for the moves that a cost or a part uses."""

from __future__ import annotations

from functools import partial

from dispatchmodels.model.fast.lazy import Handlers
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.services import controls, shunts
from dispatchmodels.model.services.positions import UP_AND_DOWN


def _only_where_used(table: str, m: Model, family: Family) -> None:
    def add_rows() -> None:
        keys = [(*key, direction) for key in variables(m, table).moves for direction in UP_AND_DOWN]
        family.add([key for key in keys if key not in family.constraint])

    context(m).rows_on_demand.append(add_rows)


HANDLERS: Handlers = {
    (controls.__name__, "control_moves"): partial(_only_where_used, "controls"),
    (shunts.__name__, "shunt_moves"): partial(_only_where_used, "shunts"),
}
