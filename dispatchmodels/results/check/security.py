"""Check N-1 security: the flows after each outage, and the reserve that replaces a lost unit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from dispatchmodels import registry
from dispatchmodels.results.check.audit import Audit
from dispatchmodels.results.check.branches import dc_flows
from dispatchmodels.results.check.outage_list import Outage, outages_to_check, units_covered_by_reserve
from dispatchmodels.results.check.outage_states import check_states
from dispatchmodels.results.check.reserves import reserve_held

_CHUNK_SIZE = 256  # the distribution factors of this many outages are computed at once


def check_security(audit: Audit) -> None:
    """Check the outages that the study was asked to survive, if the network's record has a check for them."""
    if audit.result.settings.get("contingencies") is not None and not audit.waived and audit.network.outage_check:
        registry.load(audit.network.outage_check)(audit)


def check_dc_outages(audit: Audit) -> None:
    """Check the DC flows after each listed outage, and the reserve that replaces each listed unit."""
    _check_unit_outages(audit, units_covered_by_reserve(audit))
    is_static = audit.case.array("branches", "in_service").all()
    is_preventive = "corrective_minutes" not in audit.result.settings
    by_factors, by_states = list[int](), list[Outage]()
    for outage in outages_to_check(audit):
        is_one_branch = len(outage.branches) == 1 and outage.share == 1 and not (outage.links or outage.generators)
        if is_one_branch and is_static and is_preventive and _is_named_after_its_branch(audit, outage):
            by_factors += outage.branches
        else:
            by_states.append(outage)
    _skip_splitting(audit, len(_check_by_factors(audit, np.sort(by_factors))) + len(check_states(audit, by_states)))


def check_ac_outages(audit: Audit) -> None:
    """Check an AC power flow after each listed outage."""
    _skip_splitting(audit, len(check_states(audit, outages_to_check(audit))))


def _is_named_after_its_branch(audit: Audit, outage: Outage) -> bool:
    """Return whether an outage has the name of its branch."""
    return audit.case.column("branches", "name")[outage.branches[0]] == outage.name


def _skip_splitting(audit: Audit, count: int) -> None:
    """Record how many outages were not checked because they would split the network."""
    if count:
        audit.skip(f"{count} outage{'s' * (count > 1)} that would split the network")


def _check_by_factors(audit: Audit, outages: np.ndarray) -> list[str]:
    """Check the DC flows after the loss of each of these branches, by line outage distribution factors.

    Return the names of the branches whose loss would split the network.
    """
    case, names = audit.case, audit.case.names("branches")
    if not len(outages):
        return []
    flow, limit = dc_flows(audit, audit.table("buses.va")), case.array("branches", "emergency_rating")
    protected = case.array("branches", "rating") <= limit  # an unchanged flow is then covered by the rating
    largest, margin = np.abs(flow).max(axis=0), np.nan_to_num(limit - np.abs(flow), nan=np.inf).min(axis=0)
    splitting = []
    for outage, lodf in _outage_distribution_factors(audit, outages):
        if lodf is None:
            splitting.append(names[outage])
            continue
        near = np.flatnonzero((np.abs(lodf) * largest[outage] > margin) & (np.arange(len(names)) != outage))
        after = np.abs(flow[:, near] + flow[:, [outage]] * lodf[near])
        after[protected[:, near] & (np.abs(lodf[near]) < 1e-10)] = 0
        audit.at_most("emergency_rating", [f"{names[k]}, {names[outage]}" for k in near], after, limit[:, near])
    return splitting


def _outage_distribution_factors(audit: Audit, outages: np.ndarray) -> Iterator[tuple[int, np.ndarray | None]]:
    """Yield each lost branch with the share of its flow that each branch takes on, or None if the network splits."""
    case, incidence = audit.case, _incidence(audit)
    r, x, tap = (case.column("branches", name) for name in ("r", "x", "tap"))
    b = x / (r**2 + x**2) if audit.result.settings.get("susceptance") == "admittance" else 1 / (x * tap)
    count, island = _islands(incidence)
    earthed = np.zeros(incidence.shape[1])
    earthed[np.unique(island, return_index=True)[1]] = 1  # a balanced injection sends nothing to earth
    laplacian = splu(sparse.csc_array(incidence.T @ sparse.diags_array(b) @ incidence + sparse.diags_array(earthed)))
    for chunk in np.array_split(outages, len(outages) // _CHUNK_SIZE + 1):
        ptdf = b * (incidence @ laplacian.solve(incidence[chunk].toarray().T)).T
        for outage, flows in zip(chunk.tolist(), ptdf, strict=True):
            rerouted_share = 1 - flows[outage]
            is_bridge = abs(rerouted_share) < 1e-6 and _islands(incidence[np.arange(len(b)) != outage])[0] > count
            yield outage, None if is_bridge else flows / rerouted_share


def _incidence(audit: Audit) -> sparse.csr_array:
    """Return the incidence matrix [branch, bus], with 1 at each from end and −1 at each to end."""
    buses = sparse.eye_array(len(audit.case.names("buses")), format="csr")
    return buses[audit.case.positions("branches", "from_bus")] - buses[audit.case.positions("branches", "to_bus")]


def _islands(incidence: sparse.csr_array) -> tuple[int, np.ndarray]:
    """Return the number of islands, and the island of each bus."""
    return connected_components(incidence.T @ incidence, directed=False)


def _check_unit_outages(audit: Audit, listed: np.ndarray) -> None:
    """Check that the upward reserve of the other devices in its island covers the output of each listed unit."""
    if not listed.any():
        return
    case, island = audit.case, _islands(_incidence(audit))[1]
    upward, at = case.column("reserves", "direction") == "up", island[case.positions("generators")]
    unit_reserve, storage_reserve = (
        reserve_held(audit, table)[upward].sum(axis=0) for table in ("generators", "storage")
    )
    offered = np.zeros((len(unit_reserve), island.max() + 1))
    np.add.at(offered.T, np.r_[at, island[case.positions("storage")]], np.hstack([unit_reserve, storage_reserve]).T)
    lost = np.where(listed, audit.table("generators.p"), np.nan)
    audit.at_least("unit_outage", "generators", offered[:, at] - unit_reserve, lost)
