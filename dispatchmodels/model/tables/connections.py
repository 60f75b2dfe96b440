"""The result tables of the grid connections, and their peak imports."""

from __future__ import annotations

import numpy as np
from pyomo.environ import value

from dispatchmodels.errors import CaseError
from dispatchmodels.model.devices.connections import no_limit
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.tables.point import Point, Tables


class EndlessTradeError(CaseError):
    """A connection would trade without limit: only the stand-in for a blank or huge limit holds it back."""


def connection_tables(m: Model, point: Point, tables: Tables) -> None:
    """Add each connection's net import, and its reactive power if the network has any."""
    if not m.case.names("connections"):
        return
    grid = variables(m, "connections")
    p = tables.arrays["connections.p"] = point.values(grid.imports) - point.values(grid.exports)
    if context(m).network.reactive:
        tables.arrays["connections.q"] = point.values(grid.q)
    if point.has_duals:  # the points that a diagnosis tries have none, and minimise no cost
        _refuse_endless_trade(m, p)


def recompute_peaks(m: Model, point: Point | None = None, periods: int | None = None) -> None:
    """Set each connection's variable `peak`, on which its demand charge is paid, to its highest import.

    The imports are read from the model's variables. If `periods` is given, only that many first periods count.
    """
    if not (names := m.case.names("connections")):
        return
    grid, before = variables(m, "connections"), m.case.column("connections", "peak_initial").tolist()
    for c, peak in grid.peak.items():
        imports = [grid.imports[c, t].value for t in range(periods or len(m.T))]
        peak.set_value(max(before[names.index(c)], *imports), skip_validation=True)


def _refuse_endless_trade(m: Model, p: np.ndarray) -> None:
    """Raise an EndlessTradeError if a net import `p` [period, connection] reaches the stand-in for a limit."""
    most = value(no_limit(m))
    for column, power in (("import_max", p), ("export_max", -p)):
        is_endless = ~(m.case.array("connections", column) <= most) & (power > 0.99 * most)
        for t, position in np.argwhere(is_endless)[:1].tolist():
            raise EndlessTradeError(
                f"The connection {m.case.names('connections')[position]!r} would trade without limit in period "
                f"{m.period[t]}, as when one source sells for less than another buys. "
                f"Give it an {column} below {most:,.0f}."
            )
