"""Converting RTS-GMLC's reserve products, and the rules for which units may hold them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchmodels.case import cells
from dispatchmodels.case.tables import Origin, RawTable, warn
from dispatchmodels.formats.limits import check_cells
from dispatchmodels.formats.rts_gmlc.source import SourceData, column_of
from dispatchmodels.words import fold, some_names

_HOLDERS = ("generators", "storage")


class _Unit(NamedTuple):
    table: str
    name: str
    category: str
    area: str


def tables(source: SourceData, simulation: str, others: dict[str, RawTable]) -> dict[str, RawTable]:
    """Return `reserves`, `generators` and `storage` with their flag `reserve`, and `reserve_offers` if needed."""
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

    gen, bus = source.gen, source.bus
    category = dict(zip(gen.text("GEN UID"), map(fold, gen.text("Category", required=False)), strict=True))
    area = dict(zip(bus.text("Bus ID"), bus.text("Area", required=False), strict=True))
    units = [
        _Unit(table, name, category[name], area.get(at, ""))
        for table in _HOLDERS
        for name, at in zip(column_of(others[table], "name"), column_of(others[table], "bus"), strict=True)
    ]
    check_cells(products.origin.source, len(products), len(units))
    stated, known = products.lists("Eligible Device SubCategories"), set(category.values())
    if absent := {word: None for listed in stated for word in listed if fold(word) not in known}:
        warn(f"{products.origin.source}: no unit in gen.csv has the Category {some_names(absent)}")
    categories = [set(map(fold, listed)) for listed in stated]
    flagged = [unit for unit in units if any(not listed or unit.category in listed for listed in categories)]
    for table in _HOLDERS:
        given, may_hold = others[table], {unit.name for unit in flagged if unit.table == table}
        flags = np.array([name in may_hold for name in column_of(given, "name")], bool)
        found[table] = RawTable(given.origin, [*given.headers, "reserve"], [*given.columns, flags])

    offers = []
    for row, (product, allowed, listed) in enumerate(zip(names, categories, regions, strict=True)):
        in_area = [unit for unit in flagged if columns["area"][row] in ("", unit.area)]
        eligible = [u for u in in_area if (not allowed or u.category in allowed) and (not listed or u.area in listed)]
        if len(eligible) < len(in_area):  # the flag and the area alone would admit too many units
            if not eligible:
                products.refuse(np.arange(len(products)) == row, "Reserve Product", "no unit is eligible for it")
            offers += [(f"{product} {unit.name}", product, unit.table, unit.name) for unit in eligible]
    if offers:
        by_column = dict(zip(("name", "product", "table", "element"), zip(*offers, strict=True), strict=True))
        found["reserve_offers"] = RawTable.of(Origin("reserve_offers"), by_column)
    return found


def _are_scheduled(source: SourceData, simulation: str, names: np.ndarray) -> np.ndarray:
    """Return whether the simulation schedules each product. In its list, Spin_Up stands for Spin_Up_R1 and so on."""
    setting = source.setting("Reserve_Products", simulation)
    if setting is None:
        return np.ones(len(names), bool)
    listed = tuple(map(fold, setting.lists(simulation)[0]))
    return np.array([fold(name).startswith(listed) for name in names], bool)
