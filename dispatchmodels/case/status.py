"""The part of a case that is in service, and the kinds of its buses."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case.content import Content
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.case.tables import blanks


def in_service(content: Content) -> Content | None:
    """Return the content without out-of-service elements and all that refers to them; None if nothing is left out."""
    active = content.copy()
    dropped_names: dict[str, set[str]] = {}
    for name, schema in SCHEMA.items():  # tables come after those that they refer to
        table = content.tables[name]
        keep = table["kind"] != "isolated" if name == "buses" else np.ones(len(table), dtype=bool)
        if "in_service" in schema.columns:
            keep &= table["in_service"] | content.covered(name, "in_service")  # a series decides in each period
        for column in schema.fields:
            if dropped := dropped_names.get(column.refers_to or ""):
                keep &= np.array([target not in dropped for target in table[column.name]], dtype=bool)
            if column.table_column and dropped_names:
                targets = zip(table[column.table_column], table[column.name], strict=True)
                keep &= np.array([target not in dropped_names.get(owner, ()) for owner, target in targets], dtype=bool)
        if not keep.all():
            dropped_names[name] = set(table["name"][~keep]) if schema.named else set()
            active.keep_rows(name, keep)
            active.inactive += ((name, table.take(~keep)),)
    return active if dropped_names else None


def bus_kinds(content: Content) -> np.ndarray:
    """Return each bus's kind.

    A blank becomes `pv` if the bus has a unit and else `pq`, and each island gets one `slack`, at its largest unit.
    A grid connection counts as a unit that is larger than any other.
    """
    buses, units, branches = (content.tables[name] for name in ("buses", "generators", "branches"))
    kinds, unknown = buses["kind"].copy(), blanks(buses["kind"])
    if not unknown.any():
        return buses["kind"]
    size = np.full(len(buses), -np.inf)
    running = units["in_service"]
    capacity = np.nan_to_num(content.over_time("generators", "p_max").min(axis=0), nan=np.finfo(float).max)
    np.maximum.at(size, buses.find(units["bus"][running]), capacity[running])
    connections = content.tables["connections"]
    size[buses.find(connections["bus"][connections["in_service"]])] = np.inf
    kinds[unknown] = np.where(size > -np.inf, "pv", "pq").astype(object)[unknown]
    island = np.arange(len(buses))
    if len(branches):
        from scipy.sparse import coo_array  # slow to import, and a case with its kinds stated needs none
        from scipy.sparse.csgraph import connected_components

        start, end = buses.find(branches["from_bus"]), buses.find(branches["to_bus"])
        used = branches["in_service"] | content.covered("branches", "in_service")
        live = used & (kinds[start] != "isolated") & (kinds[end] != "isolated")
        graph = coo_array((np.ones(live.sum()), (start[live], end[live])), shape=(len(buses), len(buses)))
        island = connected_components(graph, directed=False)[1]
    served = set(island[kinds == "slack"].tolist())
    for bus in np.argsort(-size, kind="stable"):
        if unknown[bus] and size[bus] > -np.inf and island[bus] not in served:
            kinds[bus] = "slack"
            served.add(island[bus])
    return kinds
