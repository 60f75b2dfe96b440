"""Islands and their reference buses."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dispatchmodels.case import Case
from dispatchmodels.case.tables import Table


def islands(case: Case) -> np.ndarray:
    """Return each bus's island, numbered from 0 in the order of their first buses. HVDC links do not join islands."""
    tables = case._content.tables
    return case._cached("islands", lambda: _islands(tables["buses"], tables["branches"]))


@lru_cache(maxsize=1)  # the scenarios of a batch share these tables, which never change
def _islands(buses: Table, branches: Table) -> np.ndarray:
    """Return the number of each bus's island, given the tables of buses and branches."""
    ends = buses.find(branches["from_bus"].tolist()), buses.find(branches["to_bus"].tolist())
    graph = sparse.coo_array((np.ones(len(branches)), ends), shape=(len(buses), len(buses)))
    return connected_components(graph, directed=False)[1]


def reference_buses(case: Case) -> np.ndarray:
    """Return the position of each island's reference bus.

    That is its first slack bus, or else the bus of its largest unit, or else its first bus.
    """
    island = islands(case)
    is_slack, largest_unit = case.column("buses", "kind") == "slack", np.full(len(island), -np.inf)
    if not np.isin(island, island[is_slack]).all():
        p_max = case.array("generators", "p_max")
        np.maximum.at(largest_unit, case.positions("generators"), np.where(np.isnan(p_max), np.inf, p_max).max(axis=0))
    preference = np.where(is_slack, np.inf, np.minimum(largest_unit, np.finfo(float).max))
    order = np.lexsort((-preference, island))  # stable, so the first bus wins a tie
    return order[np.unique(island[order], return_index=True)[1]]


def incidence(case: Case) -> sparse.csr_array:
    """Return the incidence matrix [branch, bus], with +1 at each branch's from end and −1 at its to end."""
    start, end = case.positions("branches", "from_bus"), case.positions("branches", "to_bus")
    places = np.tile(np.arange(len(start)), 2), np.r_[start, end]
    return sparse.csr_array((np.repeat([1.0, -1.0], len(start)), places), (len(start), len(case.names("buses"))))
