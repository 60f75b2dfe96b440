"""The table of outages that a secure dispatch must survive."""

from __future__ import annotations

from dispatchmodels.case.schema.columns import number, text
from dispatchmodels.registry.columns import IN_SERVICE, TableSchema

_OUTAGES = (
    text(
        "elements",
        "The branches, links or generators that fail together, separated by `;`",
        required=True,
        lists=("branches", "links", "generators"),
    ),
    number(
        "share", "share", 1, "Share of each branch's admittance and emergency rating that is lost", domain="efficiency"
    ),
    IN_SERVICE,
)
TABLES = (TableSchema("outages", "Outages that `contingencies` can name", _OUTAGES, format_version=2),)
