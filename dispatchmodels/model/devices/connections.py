"""Connections to an outside grid: imports and exports at their prices, never both at once, and a demand charge."""

from __future__ import annotations

from functools import partial
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import smaller, times
from dispatchmodels.model.kit import (
    Model,
    constraint,
    context,
    exclusive,
    expression,
    is_given,
    parameters,
    variable,
    variables,
)


def connections(m: Model, case: Case) -> None:
    """Inject what each connection imports less what it exports, and charge its tariff."""
    grid = parameters(m, "connections")
    if not grid.names:
        return
    most = no_limit(m)

    def power_limit(column: str, c: str, t: int) -> Any:
        """Return a connection's import_max or export_max, made finite and moderate."""
        return smaller(grid[column][c, t], most) if is_given(grid[column][c, t]) else most

    imports, exports = (
        variable(
            m, f"connection_{way}", "connections", 0, partial(power_limit, f"{way}_max"), column=f"{way}s",
            unit="power", meaning=f"Power to {way}", limits=(None, f"{way}_max"),
        )
        for way in ("import", "export")
    )  # fmt: skip
    exclusive(m, imports, exports)

    @expression(m, "connections", unit="power")
    def p(m, c, t):
        """The power that the outside grid gives to the bus."""
        return imports[c, t] - exports[c, t]

    q = None
    if context(m).network.reactive:
        q = variable(
            m, "connection_q", "connections", grid.q_min, grid.q_max, column="q", unit="reactive",
            meaning="Reactive import", limits=("connection_q_min", "connection_q_max"),
        )  # fmt: skip
    for c, t in imports:
        m.inject(grid.bus[c], t, imports[c, t] - exports[c, t], 0.0 if q is None else q[c, t])
        bill = times(grid.import_price[c, t], imports[c, t]) - times(grid.export_price[c, t], exports[c, t])
        m.add_cost("connections", t, per_hour=bill)
    _demand_charge(m, imports)


def no_limit(m: Model) -> Any:
    """Return the power that replaces a connection's blank or huge limit, since `exclusive` needs a moderate one."""
    load = abs(context(m).case.active.array("loads", "p")).sum(axis=1).max()
    return smaller(100 * context(m).big_m, 1e4 * float(load + context(m).scale.power))


def _demand_charge(m: Model, imports: Any) -> None:
    """Charge each connection once for its highest import of the horizon, whatever the blocks and weights."""
    grid = parameters(m, "connections")
    charged = grid.having("demand_charge")
    peak = variable(m, "peak_import", list(charged), grid.peak_initial, unit="power", meaning="Highest import")
    variables(m, "connections").peak = peak

    @constraint(m, charged, m.T, unit="power")
    def below_peak(m, c, t):
        """No period's import is above the peak."""
        return imports[c, t] <= peak[c]

    for c in charged:
        m.add_cost("demand_charge", amount=grid.demand_charge[c] * peak[c])
