"""Reserve products, and the units that may hold them."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case import cells
from dispatchmodels.case.tables import RawTable
from dispatchmodels.formats.rts_gmlc.source import SourceData, column_of
from dispatchmodels.words import fold


def tables(source: SourceData, simulation: str, others: dict[str, RawTable]) -> dict[str, RawTable]:
    """Return the table of reserves, and those of the units with the flag `reserve`."""
    products = source.table("reserves.csv", "Reserve Product", "Timeframe (sec)", "Direction")
    if not len(products):
        return {}
    names, regions = products.text("Reserve Product"), products.lists("Eligible Regions")
    areas = set(source.bus.text("Area", required=False))
    unknown = np.array([not areas.issuperset(listed) for listed in regions])
    products.refuse(unknown, "Eligible Regions", "no bus is in one of these areas")
    columns = {
        "name": names,
        "direction": products.text("Direction"),
        "requirement": products.number("Requirement (MW)"),
        "response_minutes": products.number("Timeframe (sec)", np.nan) / 60,
        "area": cells.objects([listed[0] if len(set(listed)) == 1 else "" for listed in regions]),
        "in_service": _are_scheduled(source, simulation, names),
    }
    found = {"reserves": products.as_table(columns)}

    categories = [set(map(fold, listed)) for listed in products.lists("Eligible Device SubCategories")]
    category = dict(zip(source.gen.text("GEN UID"), source.gen.text("Category", required=False), strict=True))
    for table in ("generators", "storage"):
        units = others[table]
        eligible = [
            any(not allowed or fold(category[name]) in allowed for allowed in categories)
            for name in column_of(units, "name")
        ]
        found[table] = RawTable(units.origin, [*units.headers, "reserve"], [*units.columns, np.array(eligible, bool)])
    return found


def _are_scheduled(source: SourceData, simulation: str, names: np.ndarray) -> np.ndarray:
    """Return whether the simulation schedules each product. Its list says Spin_Up for Spin_Up_R1 and the like."""
    setting = source.setting("Reserve_Products", simulation)
    if setting is None:
        return np.ones(len(names), bool)
    listed = tuple(map(fold, setting.lists(simulation)[0]))
    return np.array([fold(name).startswith(listed) for name in names], bool)
