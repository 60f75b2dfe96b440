"""The table of what may be built."""

from __future__ import annotations

from dispatchmodels.case.schema.columns import cap, element_of, flag, number
from dispatchmodels.registry.columns import IN_SERVICE, TableSchema

_INVESTMENTS = (
    *element_of(("generators", "storage", "links", "branches"), "The element that is one module"),
    number("min", "", 0, "Least number of modules", domain="nonnegative"),
    cap("max", "", "Greatest number of modules"),
    number("annual_cost", "money/year", None, "Yearly cost of a module", domain="nonnegative"),
    number("price", "money", None, "Investment per module, if no `annual_cost`", domain="nonnegative"),
    number("interest", "share", None, "Yearly interest on `price`", domain="share"),
    number("years", "years", None, "Life over which `price` is repaid", domain="positive"),
    flag("whole", False, "Only whole modules can be built"),
    IN_SERVICE,
)
TABLES = (TableSchema("investments", "Elements to size", _INVESTMENTS, ordered=(("min", "max"),), format_version=2),)
