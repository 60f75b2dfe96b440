"""The networks. A new one is one file, and one line in NETWORKS."""

from __future__ import annotations

from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.model.networks.ac import AC
from dispatchmodels.model.networks.dc import DC
from dispatchmodels.model.networks.network import Network
from dispatchmodels.model.networks.one_node import BLoss, Copperplate
from dispatchmodels.model.networks.soc import SOC

__all__ = ["AC", "DC", "NETWORKS", "SOC", "BLoss", "Copperplate", "Network", "network_for", "network_named"]

NETWORKS: dict[str, type[Network]] = {
    "ac": AC,
    "dc": DC,
    "bloss": BLoss,
    "copperplate": Copperplate,
    "soc": SOC,
}


def network_named(given: Any) -> Network:
    if isinstance(given, Network):
        return given
    if isinstance(given, type) and issubclass(given, Network):
        return given()
    if isinstance(given, str) and given.lower() in NETWORKS:
        return NETWORKS[given.lower()]()
    raise CaseError(f"There is no network {given!r}. Choose one of {', '.join(NETWORKS)}, or pass a Network.")


def network_for(case: Case, given: Any) -> Network:
    """The one that was asked for, else the case's own, else the simplest that uses all of the case's data."""
    if given is not None or case.network:
        return network_named(case.network if given is None else given)
    if len(case.column("loss_coefficients", "term")):
        return BLoss()
    if not case.names("branches") and not case.names("links"):
        return Copperplate()  # a branch that is out of service still keeps its buses apart
    case = case.active
    return AC() if case.column("branches", "r").any() or case.array("loads", "q").any() else DC()
