"""Converting RTS-GMLC's buses, loads, branches and DC links."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case import cells
from dispatchmodels.case.tables import RawTable
from dispatchmodels.formats.rts_gmlc.source import SourceData, SourceTable


def tables(source: SourceData) -> dict[str, RawTable]:
    """Return the tables of the network and its loads."""
    ends = ("UID", "From Bus", "To Bus")
    return {
        "buses": _buses(source.bus),
        "loads": _loads(source.bus),
        "branches": _branches(source.table("branch.csv", *ends)),
        "links": _links(source.table("dc_branch.csv", *ends)),
    }


def _buses(bus: SourceTable) -> RawTable:
    kinds = ["slack" if kind.casefold() == "ref" else kind for kind in bus.text("Bus Type", required=False)]
    columns = {
        "name": bus.text("Bus ID"),
        "kind": cells.objects(kinds),
        "area": bus.text("Area", required=False),
        "base_kv": bus.number("BaseKV", np.nan),
        "g_shunt": bus.number("MW Shunt G", 0),
        "b_shunt": bus.number("MVAR Shunt B", 0),
        "vm_start": bus.number("V Mag", np.nan),
        "va_start": bus.number("V Angle", np.nan),
    }
    return bus.as_table(columns | ({"label": bus.text("Bus Name", required=False)} if "Bus Name" in bus else {}))


def _loads(bus: SourceTable) -> RawTable:
    names, p, q = bus.text("Bus ID"), bus.number("MW Load"), bus.number("MVAR Load", 0)
    return bus.as_table({"name": "load" + names, "bus": names, "p": p, "q": q}, (p != 0) | (q != 0))


def _ends(table: SourceTable) -> dict[str, np.ndarray]:
    return {"name": table.text("UID"), "from_bus": table.text("From Bus"), "to_bus": table.text("To Bus")}


def _branches(branch: SourceTable) -> RawTable:
    ratio = branch.number("Tr Ratio", 0)
    columns = {
        "r": branch.number("R"),
        "x": branch.number("X"),
        "b": branch.number("B", 0),
        "rating": branch.number("Cont Rating"),
        "emergency_rating": branch.number("LTE Rating", np.nan),
        "tap": np.where(ratio == 0, 1.0, ratio),
    }
    return branch.as_table(_ends(branch) | columns)


def _links(link: SourceTable) -> RawTable:
    rating = link.number("MW Load")
    return link.as_table(_ends(link) | {"p_min": -rating, "p_max": rating})
