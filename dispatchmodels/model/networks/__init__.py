"""The networks. Each has its equations in a module here, and a record in the registry."""

from __future__ import annotations

from typing import Any

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.model.networks.ac import AC
from dispatchmodels.model.networks.acr import ACR
from dispatchmodels.model.networks.dc import DC
from dispatchmodels.model.networks.network import Network
from dispatchmodels.model.networks.one_node import BLoss, Copperplate
from dispatchmodels.model.networks.qc import QC
from dispatchmodels.model.networks.soc import SOC

__all__ = ["AC", "ACR", "DC", "QC", "SOC", "BLoss", "Copperplate", "Network", "network_for", "network_named"]


def network_named(given: Any) -> Network:
    """Return the network that a name, a subclass of Network or an instance of one stands for."""
    if isinstance(given, Network):
        return given
    if isinstance(given, type) and issubclass(given, Network):
        return given()
    known = registry.networks()
    if isinstance(given, str) and (entry := known.get(given) or known.get(given.lower())):
        return registry.load(entry.network)()
    raise CaseError(f"There is no network {given!r}. Choose one of {', '.join(known)}, or pass a Network.")


def network_for(case: Case, given: Any) -> Network:
    """Return the network that was asked for, else the one that the case names, else the simplest for its data."""
    if given is not None or case.network:
        return network_named(case.network if given is None else given)
    if len(case.column("loss_coefficients", "term")):
        return BLoss()
    if not case.names("branches") and not case.names("links"):
        return Copperplate()  # a branch that is out of service still keeps its buses apart
    case = case.active
    return AC() if case.column("branches", "r").any() or case.array("loads", "q").any() else DC()
