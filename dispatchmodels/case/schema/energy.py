"""The tables of inflows, budgets, connections to an outside grid, and reserve offers."""

from __future__ import annotations

from dispatchmodels.case.schema.columns import cap, element_of, lower, number, reference, text, upper
from dispatchmodels.registry.columns import BUS, IN_SERVICE, TableSchema

_INFLOWS = (
    reference("storage", "storage", "The store"),
    number(
        "p",
        "power",
        None,
        "Power that enters it, with no charging loss",
        required=True,
        domain="nonnegative",
        varies=True,
    ),
    IN_SERVICE,
)
_BUDGETS = (
    text("factor", "The column of `generators` that gives the amount per unit of energy. Blank: energy itself"),
    text("fuel", "Only units with this `fuel` count. Blank: all"),
    text("generators", "Only these units count, separated by `;`. Blank: all", lists=("generators",)),
    lower("min", "", None, "Least amount over the horizon"),
    upper("max", "", None, "Greatest amount over the horizon"),
    number("price", "money", 0, "Cost per unit of the amount"),
    IN_SERVICE,
)
_CONNECTIONS = (
    BUS,
    cap("import_max", "power", "Greatest import", varies=True),
    cap("export_max", "power", "Greatest export", varies=True),
    number("import_price", "money/energy", 0, "Price paid for imports", varies=True),
    number("export_price", "money/energy", 0, "Price received for exports", varies=True),
    number("demand_charge", "money/power", 0, "Cost of the horizon's peak import, counted once", domain="nonnegative"),
    number("peak_initial", "power", 0, "Peak import that was reached before the horizon", domain="nonnegative"),
    lower("q_min", "reactive", None, "Least reactive import", varies=True),
    upper("q_max", "reactive", None, "Greatest reactive import", varies=True),
    number("v_set", "p.u.", None, "Voltage held in power flow", domain="positive", varies=True),
    IN_SERVICE,
)
_RESERVE_OFFERS = (
    reference("product", "reserves", "The reserve product, which then only its offers may hold"),
    *element_of(("generators", "storage"), "The unit or store that offers it"),
    cap("p_max", "power", "Greatest reserve of this offer", varies=True),
    number("price", "money/power/h", 0, "Cost of the reserve that is held", varies=True),
    IN_SERVICE,
)
TABLES = (
    TableSchema("inflows", "Natural inflow to reservoirs", _INFLOWS, format_version=2),
    TableSchema(
        "budgets",
        "Caps, quotas and prices on CO2, fuel or energy",
        _BUDGETS,
        ordered=(("min", "max"),),
        format_version=2,
    ),
    TableSchema(
        "connections", "Connections to an outside grid", _CONNECTIONS, ordered=(("q_min", "q_max"),), format_version=2
    ),
    TableSchema(
        "reserve_offers", "Who may hold a reserve product, and at what price", _RESERVE_OFFERS, format_version=2
    ),
)
