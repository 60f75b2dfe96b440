"""The tables of tap changers, phase shifters, switches, switched shunts and inverter ratings."""

from __future__ import annotations

from dispatchmodels.case.schema.columns import element_of, number, reference, text
from dispatchmodels.registry.columns import BUS, IN_SERVICE, TableSchema

_MOVE_COST = number(
    "move_cost", "money", 0, "Cost per step moved, or per unit if it is continuous", domain="nonnegative"
)
_CONTROLS = (
    reference("branch", "branches", "The branch"),
    text("kind", "What is decided", required=True, choices=("tap", "shift", "switch")),
    number("min", "", None, "Least tap in p.u., or least shift in degrees. A switch needs no range", varies=True),
    number("max", "", None, "Greatest tap or shift", varies=True),
    number("step", "", None, "Positions are `min` plus whole steps. Blank: continuous", domain="positive"),
    _MOVE_COST,
    IN_SERVICE,
)
_SHUNTS = (
    BUS,
    number("b_min", "reactive", 0, "Least reactive power injected at 1 p.u.", varies=True),
    number("b_max", "reactive", None, "Greatest reactive power injected at 1 p.u.", required=True, varies=True),
    number("b_step", "reactive", None, "Positions are `b_min` plus whole steps. Blank: continuous", domain="positive"),
    _MOVE_COST,
    IN_SERVICE,
)
_APPARENT_LIMITS = (
    *element_of(("generators", "storage"), "The unit or battery"),
    number("s_max", "apparent", None, "Greatest apparent power", required=True, domain="nonnegative", varies=True),
    IN_SERVICE,
)
TABLES = (
    TableSchema(
        "controls", "Taps, phase shifts and switches to decide", _CONTROLS, ordered=(("min", "max"),), format_version=2
    ),
    TableSchema("shunts", "Switched capacitors and reactors", _SHUNTS, ordered=(("b_min", "b_max"),), format_version=2),
    TableSchema("apparent_limits", "Limits on apparent power, as an inverter has", _APPARENT_LIMITS, format_version=2),
)
